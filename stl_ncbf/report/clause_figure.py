"""The clause timeline: when each clause is due, and each run's margin on it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_ncbf.problem.timeline import spans
from stl_ncbf.report import geometry, plot
from stl_ncbf.report.plot import Figure, Json
from stl_ncbf.report.subject import Subject
from stl_ncbf.report.time_figures import over_time
from stl_ncbf.stl.clauses import Clause, clauses


def clause_figure(subject: Subject) -> Figure:
    parts = clauses(subject.problem.spec)
    data = [trace for row, clause in enumerate(parts) for trace in _margins(subject, clause, row)]
    zero: Json = {"rangemode": "tozero", "zeroline": True, "zerolinecolor": plot.LIMIT_COLOUR}
    rows = [plot.axis(f"clause {clause.number}", nticks=4, **zero) for clause in parts]
    view = over_time(subject, data, rows, 90 + 100 * len(parts))
    bands = [band for row, clause in enumerate(parts) for band in _bands(subject, clause, row)]
    view.layout.setdefault("shapes", []).extend(bands)
    caption = (
        "Each clause is due in its shaded window. The lines are its margin, which must not be "
        "below the red zero line there; a cross marks the moment that sets its robustness."
    )
    if any(clause.choice for clause in parts):
        caption += " A dotted frame is the spec's window, within which the model chose its own."
    return Figure("clauses", "Clause timeline", caption, [view], wide=True)


def _margins(subject: Subject, clause: Clause, row: int) -> list[Json]:
    own = [each for each in subject.obligations if each.clause == clause.number]
    traces = []
    for run in subject.runs:
        margins = np.full(len(run.times), np.nan)
        for each in own:
            values = geometry.allowed(subject.problem, [each], run.states)
            due = (run.times >= each.start) & (run.times <= each.end)
            margins = np.where(due, np.fmin(margins, values), margins)
        # Outside the window, a faint line shows the run on its way.
        whole = geometry.allowed(subject.problem, own[-1:], run.states)
        faint = {"opacity": 0.25, "showlegend": False, "hoverinfo": "skip"}
        traces.append(plot.run_curve(run, run.times, whole, row) | faint)
        traces.append(plot.run_curve(run, run.times, margins, row))
        result = run.judgement.clauses[clause.number - 1]
        if result.time is not None and result.robustness is not None:
            cross = {"mode": "markers", "marker": {"symbol": "x", "size": 8, "color": run.colour}}
            spot = plot.run_curve(run, np.array([result.time]), np.array([result.robustness]), row)
            traces.append(spot | cross | {"showlegend": False, "cliponaxis": False})
    return traces


def _bands(subject: Subject, clause: Clause, row: int) -> list[Json]:
    colour = plot.clause_colour(clause.number)
    band = {"type": "rect", "y0": 0, "y1": 1, "layer": "below"}
    band["yref"] = f"y{row + 1} domain" if row else "y domain"
    shade = {"fillcolor": plot.tint(colour, 0.16), "line": {"color": colour, "width": 2}}
    bands = [
        band | shade | {"x0": each.start, "x1": each.end}
        for each in subject.obligations
        if each.clause == clause.number
    ]
    if clause.choice:
        own = [
            span
            for span in spans(replace(subject.problem, windows={}), True)
            if span.clause == clause.number
        ]
        first, last = own[-1].earliest, own[-1].latest
        frame = {"color": colour, "width": 1.5, "dash": "dot"}
        bands.append(band | {"x0": first, "x1": last, "line": frame})
    return bands
