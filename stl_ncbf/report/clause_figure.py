"""The clause timeline: when each clause is due, and each run's margin on it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_ncbf.problem.timeline import spans
from stl_ncbf.report import geometry, plot
from stl_ncbf.report.plot import Figure, Json
from stl_ncbf.report.regions import short_name
from stl_ncbf.report.subject import Subject
from stl_ncbf.report.time_figures import over_time
from stl_ncbf.stl.clauses import Clause, clauses
from stl_ncbf.stl.formula import children, is_temporal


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
    if any(_is_nested(clause) for clause in parts):
        caption += (
            " Where operators nest, the shaded windows are the visits and branches that the model "
            "chose, which together meet the clause."
        )
    return Figure("clauses", "Clause timeline", caption, [view], wide=True)


def _is_nested(clause: Clause) -> bool:
    return any(map(is_temporal, children(clause.formula)))


def _margins(subject: Subject, clause: Clause, row: int) -> list[Json]:
    own = [each for each in subject.obligations if each.clause == clause.number]
    traces = []
    for run in subject.runs:
        margins, whole = np.full((2, len(run.times)), np.nan)
        for each in sorted(own, key=lambda each: -each.end):
            values = geometry.allowed(subject.problem, [each], run.states, run.times)
            due = (run.times >= each.start) & (run.times <= each.end)
            margins = np.where(due, np.fmin(margins, values), margins)
            # Outside the windows, a faint line shows the run on its way to the next.
            whole = np.where(np.isnan(whole) | (run.times <= each.end), values, whole)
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
    own = [each for each in subject.obligations if each.clause == clause.number]
    bands = [
        band | shade | {"x0": each.start, "x1": each.end} | _label(short_name(subject, each))
        for each in own
    ]
    if clause.choice:
        frame = {"line": {"color": colour, "width": 1.5, "dash": "dot"}}
        every = spans(replace(subject.problem, windows={}), optional=True)
        for condition in dict.fromkeys(each.condition for each in own):
            same = [
                one for one in every if (one.clause, one.condition) == (clause.number, condition)
            ]
            if any(one.earliest < one.deadline for one in same):
                first, last = min(one.earliest for one in same), max(one.latest for one in same)
                bands.append(band | frame | {"x0": first, "x1": last})
    return bands


def _label(words: str) -> Json:
    label = {"text": plot.text(words), "textposition": "bottom center", "font": {"size": 11}}
    return {"label": label} if words else {}
