"""One HTML page that draws a calibration's fit."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from stl_ncbf.arrays import Array, true_runs
from stl_ncbf.calibration.fit import Fit
from stl_ncbf.calibration.result import Calibration
from stl_ncbf.files import require_replaceable, write_whole
from stl_ncbf.report import plot
from stl_ncbf.report.shell import render

MARK = b'<meta name="generator" content="stl_ncbf calibrate '
MEASURED, FITTED, TOLD = "#2563eb", "#ea580c", "#94a3b8"
TONES = {"measured": "good", "at most": "unsure", "at least": "unsure", "not measured": "bad"}
MOST_SHADES = 200
_TIME = "seconds into the drive"


def check_place(out: Path) -> None:
    """Only an earlier page of this kind may be replaced."""
    require_replaceable(
        out,
        lambda data: data.startswith(b"<!DOCTYPE html>") and MARK in data[:1024],
        "a page by calibrate",
    )


def write_calibration(result: Calibration, out: Path) -> None:
    with np.errstate(all="ignore"):
        drawn = (each(result.fit) for each in (_motion, _inputs, _misfit, _timing, _corrections))
        figures = {figure.name: figure for figure in drawn if figure}
    page = render("calibration.html", figures, result=result, tones=TONES)
    check_place(out)
    write_whole(out, page)


def _motion(fit: Fit) -> plot.Figure:
    drive, predictor = fit.drive, fit.predictor
    durations = np.diff(drive.times)[:, None]
    ideal = predictor.predicted(fit.layout.nominal)
    shown = np.where(predictor.schedule.jumps[:, None], np.nan, predictor.steps)
    lines = [
        ("the file's dynamics, with no lag", TOLD, ideal / durations),
        ("measured", MEASURED, shown / durations),
        ("fitted", FITTED, predictor.predicted(fit.values) / durations),
    ]
    caption = "Each state's rate of change, from one state to the next. Grey times are not fitted."
    view = _rows(fit, [f"d{name}/dt" for name in drive.problem.states], lines)
    return plot.Figure("motion", "The motion and its fit", caption, [view], wide=True)


def _inputs(fit: Fit) -> plot.Figure:
    lines = [
        ("command", TOLD, fit.predictor.acting(fit.layout.nominal)),
        ("acting, as fitted", FITTED, fit.predictor.acting(fit.values)),
    ]
    caption = "The commands as they were sent, and after the dead time, the lag and the rate limit."
    view = _rows(fit, list(fit.drive.problem.inputs), lines)
    return plot.Figure("inputs", "The inputs", caption, [view], wide=True)


def _misfit(fit: Fit) -> plot.Figure:
    total = np.cumsum(np.where(fit.usable[:, None], fit.misfit, 0.0), axis=0)
    caption = "Measured less fitted, added up. Noise is a band; a slope is an error in the motion."
    view = _rows(fit, list(fit.drive.problem.states), [("misfit", MEASURED, total)])
    return plot.Figure("misfit", "What the fit leaves", caption, [view])


def _timing(fit: Fit) -> plot.Figure:
    drive = fit.drive
    steps = np.where(fit.predictor.schedule.pauses, np.nan, np.diff(drive.times))
    columns = {"period, ms": steps}
    if drive.arrivals is not None:
        columns["latency, ms"] = (drive.arrivals - drive.times)[1:]
    values = np.round(1000 * np.stack([*columns.values()], axis=1), 3)
    view = _rows(fit, list(columns), [("each state", MEASURED, values)], rangemode="tozero")
    caption = "The time since the last stamp and, if the clocks agree, from stamp to receipt."
    return plot.Figure("timing", "When the states came", caption, [view])


def _corrections(fit: Fit) -> plot.Figure | None:
    if (localized := fit.drive.localized) is None:
        return None
    view = _rows(fit, list(fit.drive.problem.states), [("correction", MEASURED, localized.jumps)])
    caption = "How far each moved the state. Two that are both right differ by at most two errors."
    return plot.Figure("corrections", "The localiser's corrections", caption, [view])


def _rows(
    fit: Fit, titles: list[str], lines: list[tuple[str, str, Array]], **options: str
) -> plot.View:
    """Each line has a value [k - 1, rows] for each step."""
    times = fit.drive.times
    middles = (times[:-1] + times[1:]) / 2
    data = [
        plot.curve(plot.thinned(middles, values[:, row]), name, colour, row)
        for row in range(len(titles))
        for name, colour, values in lines
    ]
    rows = [plot.axis(title, None, **options) for title in titles]
    view = plot.view(data, plot.axis(_TIME, (times[0], times[-1])), rows, 110 + 120 * len(rows))
    unused = times[true_runs(~fit.usable)]
    shade = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    shade |= {"fillcolor": plot.tint(TOLD, 0.2), "line": {"width": 0}}
    longest = unused[np.argsort(unused[:, 0] - unused[:, 1])[:MOST_SHADES]]
    view.layout["shapes"] = [shade | {"x0": start, "x1": end} for start, end in longest.tolist()]
    return view
