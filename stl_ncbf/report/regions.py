"""The task's regions on one plane, for the whole mission: fixed, moving, and passed over."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.report import geometry, plot
from stl_ncbf.report.plot import Json
from stl_ncbf.report.subject import Subject
from stl_ncbf.stl.clauses import clauses, conditions
from stl_ncbf.stl.implication import Obligation
from stl_ncbf.stl.schedule import visits_by_region

FINE = 241
"""Points along each axis, for a region that is drawn once."""
SNAPSHOTS = 5
"""Of a region that moves, over the whole mission."""
MOST_WINDOWS = 4
"""Of one region, that are named one by one."""


def is_constant(subject: Subject, due: Obligation, axes: Sequence[int]) -> bool:
    whole = due.start == 0 and due.end == subject.problem.horizon
    return whole and not geometry.moves(subject.problem, due, axes)


def changing_regions(subject: Subject, axes: tuple[int, int]) -> list[Json]:
    """All but the constant ones. A region that is visited several times is drawn once."""
    changing = [each for each in subject.obligations if not is_constant(subject, each, axes)]
    data = []
    for visits in visits_by_region(changing):
        moving = geometry.moves(subject.problem, visits[0], axes)
        data += _moving(subject, visits, axes) if moving else _fixed(subject, visits, axes)
    for each in passed_over(subject):
        if not geometry.moves(subject.problem, each, axes):
            lines = geometry.grid_around(subject, [each], axes, FINE)
            if ((values := geometry.shadow(subject, [each], axes, lines)) < 0).any():
                name, colour = f"clause {each.clause}, not taken", plot.clause_colour(each.clause)
                data.append(
                    plot.area(plot.outline(lines[0], lines[1], values), name, colour, 0, dash="dot")
                )
    return data


def passed_over(subject: Subject) -> list[Obligation]:
    """The conditions of the branches that the model does not take."""
    taken = {(each.clause, each.condition) for each in subject.obligations}
    return [
        Obligation(clause.number, clause.text, 0.0, subject.problem.horizon, condition)
        for clause in clauses(subject.problem.spec)
        for condition in conditions(clause.formula)
        if (clause.number, condition) not in taken and subject.model.certificate.certified
    ]


def short_name(subject: Subject, due: Obligation) -> str:
    """Of its condition, if its clause has others."""
    own = {each.condition for each in subject.obligations if each.clause == due.clause}
    return textwrap.shorten(due.condition.text, 24, placeholder=" …") * (len(own) > 1)


def _fixed(subject: Subject, visits: list[Obligation], axes: tuple[int, int]) -> list[Json]:
    first, colour = visits[0], plot.clause_colour(visits[0].clause)
    lines = geometry.grid_around(subject, [first], axes, FINE)
    values = geometry.shadow(subject, [first], axes, lines)
    if not (values < 0).any():
        return []
    name = _name(subject, visits)
    data = [plot.area(plot.outline(lines[0], lines[1], values), name, colour, 0.16, dash="dash")]
    if words := short_name(subject, first):
        data.append(_label(words, name, colour, lines, values >= 0))
    return data


def _moving(subject: Subject, visits: list[Obligation], axes: tuple[int, int]) -> list[Json]:
    """At a few times. An obstacle is drawn as what it rules out, and a goal as what it allows."""
    problem, due, data = subject.problem, visits[0], []
    colour, whole = plot.clause_colour(due.clause), geometry.grid(subject, axes, FINE)

    def margins(time: float, lines: Sequence[Array]) -> Array:
        states = geometry.through(subject.followed_at(time), axes, lines)
        return geometry.allowed(problem, [due], states, time)

    times = _snapshots(visits, problem.horizon)
    is_obstacle = np.mean([margins(time, whole) >= 0 for time in times]) > 0.5
    name = _name(subject, visits) + ", to avoid" * bool(is_obstacle)
    for time in times:
        lines = whole if is_obstacle else geometry.grid_around(subject, [due], axes, FINE, time)
        values = margins(time, lines) * (-1 if is_obstacle else 1)
        if (values < 0).any() and (values > 0).any():
            data.append(
                plot.area(plot.outline(lines[0], lines[1], values), name, colour, 0.1, dash="dash")
            )
            data.append(_label(f"{time:.3g} s", name, colour, lines, values > 0))
            data.append(_meanwhile(subject.followed_at(time)[list(axes)], time, name, colour))
    return data


def _snapshots(visits: list[Obligation], horizon: float) -> list[float]:
    times: list[float] = []
    for each in visits:
        count = 1 + round((SNAPSHOTS - 1) * (each.end - each.start) / horizon)
        times += np.linspace(each.start, each.end, count).tolist()
    return times[:: -(-len(times) // (2 * SNAPSHOTS))]


def _name(subject: Subject, visits: list[Obligation]) -> str:
    first, last = visits[0], visits[-1]
    when = ", ".join(
        f"at {each.end:.4g}" if each.start == each.end else f"{each.start:.4g} to {each.end:.4g}"
        for each in visits
    )
    if len(visits) > MOST_WINDOWS:
        when = f"{len(visits)} times from {first.start:.4g} to {last.end:.4g}"
    return ", ".join(
        filter(None, (f"clause {first.clause}", short_name(subject, first), f"{when} s"))
    )


def _label(words: str, name: str, colour: str, lines: Sequence[Array], inside: Array) -> Json:
    """Just above the region that is marked on a grid."""
    columns, rows = np.nonzero(inside)
    x, y = lines[0][columns], lines[1][rows]
    place = plot.points([x.mean()], [y.max()]) if len(x) else plot.points([], [])
    text = {"text": [plot.text(words)], "textposition": "top center", "textfont": {"color": colour}}
    quiet = {"mode": "text", "showlegend": False, "hoverinfo": "skip"}
    return plot.curve(place, name, colour) | text | quiet


def _meanwhile(place: Array, time: float, name: str, colour: str) -> Json:
    """Where the run is at that time. Its line may cross a region that is then elsewhere."""
    text = {"text": [f"{time:.3g} s"], "textposition": "middle right", "textfont": {"size": 10}}
    dot = {"mode": "markers+text", "marker": {"size": 6, "color": colour}, "zorder": 1}
    return (
        plot.curve(plot.points(*place[:, None]), name, colour) | text | dot | {"showlegend": False}
    )
