"""The page for a file of requirements on one recording. It needs no model."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from stl_ncbf.audit.bag_options import BagOptions
from stl_ncbf.audit.requirements import judge_each, load_requirements
from stl_ncbf.audit.result import Coverage, RequirementsCheck
from stl_ncbf.audit.spec_check import Judged
from stl_ncbf.bags.dates import date_of
from stl_ncbf.bags.reader import open_bag
from stl_ncbf.files import write_whole
from stl_ncbf.report import plot
from stl_ncbf.report.plot import Figure, Json
from stl_ncbf.report.shell import check_place, render
from stl_ncbf.report.summary import TONES
from stl_ncbf.stl.monitor.piecewise import SECOND
from stl_ncbf.stl.monitor.trace import Signal
from stl_ncbf.stl.monitor.verdict import Verdict

MAX_LABELS = 12
"""Of a string's values, on its axis."""
MAX_SHADED = 200
_COLOURS = {
    Verdict.SATISFIED: plot.SET_COLOUR,
    Verdict.VIOLATED: plot.LIMIT_COLOUR,
    Verdict.INCONCLUSIVE: "#a8741a",
}
_SIGNAL_COLOUR = "#1f4e8c"


def write_requirements_report(
    bag_path: str | Path, requirements_path: str | Path, out: Path, options: BagOptions
) -> RequirementsCheck:
    check_place(out)
    file, checks, figures = load_requirements(Path(requirements_path), options), {}, {}
    with open_bag(bag_path, options.msg_paths) as bag:
        for name, judged in judge_each(str(bag_path), bag, file, options):
            checks[name] = judged.check
            figure = _figure(f"figure-{len(checks)}", name, judged)
            figures[figure.name] = figure
        first, last = bag.first_receive_time(), bag.last_receive_time()
    result = RequirementsCheck(str(bag_path), str(requirements_path), checks)
    page = render(
        "requirements.html",
        figures,
        result=result,
        title=Path(requirements_path).name,
        formulas={name: " ".join(node.text.split()) for name, node in file.formulas.items()},
        date=date_of(first),
        duration=(last - first) / 1e9,
        tones=TONES,
    )
    write_whole(out, page)
    return result


def _figure(key: str, name: str, judged: Judged) -> Figure:
    """A row for each signal, on an axis that spans the whole recording."""
    check, trace = judged
    if not trace or check.coverage is None:
        return Figure(key, name, "", [])
    start, end = check.coverage.start, check.coverage.end
    data, rows, shapes = [], [], []
    for row, (label, signal) in enumerate(trace.items()):
        data += _curves(label, signal, row)
        rows.append(plot.axis(label, automargin=True, **_ticks(signal)))
    for first, last in _unjudged(check.coverage)[:MAX_SHADED]:
        shapes.append(
            _band(first, last) | {"type": "rect", "fillcolor": "#e9edf2", "line": {"width": 0}}
        )
    for clause in check.judgement.clauses:
        if clause.time is not None:
            line = {"color": _COLOURS[clause.verdict], "width": 2, "dash": "dot"}
            shapes.append(_band(clause.time, clause.time) | {"type": "line", "line": line})
    margin = 0.01 * (end - start) or 1.0
    seconds = plot.axis("seconds from time zero", (start - margin, end + margin))
    view = plot.view(data, seconds, rows, 70 + 110 * len(rows))
    view.layout.update(shapes=shapes, showlegend=False)
    view.layout["margin"]["t"] = 12
    return Figure(key, name, "", [view])


def _curves(name: str, signal: Signal, row: int) -> list[Json]:
    """The signal, broken where it is unknown. Where it is out of range, its bound is dotted."""
    under, over = signal.envelope
    curves = [plot.curve(_points(signal), name, _SIGNAL_COLOUR, row)]
    if under is not over:
        bound = np.where(np.isfinite(over.values), over.values, under.values)
        beyond = Signal(
            signal.times, np.where(np.isnan(signal.values), bound, np.nan), signal.max_gap
        )
        curves.append(
            plot.curve(_points(beyond), f"{name}, out of range", _SIGNAL_COLOUR, row, dash="dot")
        )
    if len(signal.times) < 50:
        curves[0] |= {"mode": "lines+markers", "marker": {"size": 4}}
    return curves


def _points(signal: Signal) -> Json:
    if not len(ticks := signal.knots):
        return plot.points([], [])
    start, end, known = signal.course(ticks)
    times = ticks / SECOND
    if signal.held:
        # Each piece as its two ends, and a break after one that is unknown.
        ends = np.append(times[1:], times[-1])
        times = np.stack([times, ends], axis=1).ravel()
        values = np.stack([start, np.where(known, end, np.nan)], axis=1).ravel()
    else:
        breaks = np.flatnonzero(~known[:-1])
        times, values = (
            np.insert(times, breaks + 1, times[breaks]),
            np.insert(start, breaks + 1, np.nan),
        )
    keep = plot.kept(times, values)
    return {"x": np.round(times[keep], 6).tolist(), "y": plot.numbers(values[keep])}


def _ticks(signal: Signal) -> Json:
    if signal.texts is None:
        return {"nticks": 5}
    labels = [plot.text(text[:30]) or '""' for text in signal.texts[:MAX_LABELS]]
    return {"tickvals": list(range(len(labels))), "ticktext": labels}


def _unjudged(coverage: Coverage) -> list[tuple[float, float]]:
    edges = [coverage.start, *(time for each in coverage.judged for time in each), coverage.end]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]


def _band(first: float, last: float) -> Json:
    return {"x0": first, "x1": last, "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
