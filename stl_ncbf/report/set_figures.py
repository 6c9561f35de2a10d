"""Figures of the state space: the runs over the task's regions, and the set as time passes."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.tree import Variable
from stl_ncbf.model.tube_shape import TubeShape
from stl_ncbf.problem.clearances import map_axes
from stl_ncbf.problem.problem import Box
from stl_ncbf.report import geometry, plot
from stl_ncbf.report.map_picture import map_picture
from stl_ncbf.report.plot import Figure, Json, View
from stl_ncbf.report.regions import FINE, changing_regions, is_constant, passed_over
from stl_ncbf.report.subject import Subject
from stl_ncbf.report.time_figures import RULED_OUT, over_time, ruled_out, state_axis
from stl_ncbf.stl.implication import Obligation

HEIGHT = 500
EVALUATIONS = 1_500_000
"""Of the barrier, shared among all planes and times."""
CLOSE_UP = 6
"""The width of the view that follows a tube, in the tube's own widths."""


def planes(subject: Subject) -> list[tuple[int, int]]:
    """Every pair of up to four states. Of more, each state appears in some pair. The map's two
    states are paired only with each other."""
    on_map = map_axes(subject.problem)
    rest = [i for i in range(len(subject.problem.states)) if i not in (on_map or ())]
    pairs = list(combinations(rest, 2))
    if (count := len(rest)) > 4:
        pairs = [(rest[i], rest[i + 1]) for i in sorted({*range(0, count - 1, 2), count - 2})]
    return [on_map, *pairs] if on_map else pairs


def plane_view(subject: Subject, axes: tuple[int, int], data: list[Json]) -> View:
    """Two states against each other, to one scale if they look like two of a kind."""
    problem, (first, second) = subject.problem, axes
    floor = problem.map if axes == map_axes(problem) else None
    alike = 0.5 <= problem.domain.radius[first] / problem.domain.radius[second] <= 2 and all(
        problem.dynamics[one] != Variable(problem.states[other])
        for one, other in (axes, axes[::-1])
    )
    scale = {"scaleanchor": "x"} if alike or floor else {}
    x = state_axis(subject, first, constrain="domain")
    y = state_axis(subject, second, constrain="domain", **scale)
    label = f"{problem.states[first]}, {problem.states[second]}"
    view = plot.view(data, x, [y], HEIGHT + 100 * bool(floor), label=label)
    if floor:
        box = Box(*zip(x["range"], y["range"], strict=True))
        view.layout["images"] = [map_picture(floor.grid, box)]
    return view


def barred_area(
    subject: Subject,
    due: list[Obligation],
    axes: tuple[int, int],
    state: Array,
    size: int,
    time: float = 0.0,
) -> Json:
    """What the obligations rule out at a time, on the slice through `state`."""
    fixed, read = subject.problem.domain.center, geometry.hidden(subject.problem, due, axes)
    fixed[read] = state[read]
    moving = any(subject.problem.moves(each.condition) for each in due)
    size = size if read or moving else FINE
    return _barred_area(subject, tuple(due), axes, tuple(fixed), size, time if moving else 0.0)


@lru_cache(16)
def _barred_area(
    subject: Subject,
    due: tuple[Obligation, ...],
    axes: tuple[int, int],
    state: tuple[float, ...],
    size: int,
    time: float,
) -> Json:
    x, y = lines = geometry.grid_around(subject, due, axes, size, time)
    states = geometry.through(np.array(state), axes, lines)
    return plot.outline(x, y, -geometry.allowed(subject.problem, due, states, time))


def regions_figure(subject: Subject) -> Figure:
    if len(subject.problem.states) == 1:
        return _line_over_time(subject)
    caption = (
        "Runs begin at the circles. Solid grey is ruled out throughout, and each dashed region is "
        "due in its window."
    )
    if any(geometry.moves(subject.problem, each, []) for each in subject.obligations):
        caption += (
            " A region that moves is drawn at a few times, and dots show a run at those times."
        )
    if passed_over(subject):
        caption += " A dotted outline belongs to a branch that the model does not take."
    if map_axes(subject.problem):
        caption += " Dark cells of the map are not free."
    if subject.tube:
        caption += " Green is all that the set covers on its way."
    if len(subject.problem.states) > 2:
        caption += " Each region is projected onto the plane."
    views = [_regions(subject, axes) for axes in planes(subject)]
    title = "Trajectories over the task's regions"
    return Figure("regions", title, caption, views, _is_wide(subject))


def set_figure(subject: Subject) -> Figure:
    times, title = geometry.moments(subject, 45), f"The {subject.set_name} over time"
    if len(subject.problem.states) == 1:
        caption = "The barrier at one time. The set is where it is at or above zero."
        return Figure("set", title, caption, [_barrier_profile(subject, times)])
    caption = "Green is where B ≥ 0, and grey is ruled out at that time. Dots are the runs."
    if len(subject.problem.states) > 2 and subject.tube:
        caption += (
            " The set is projected onto the plane, so a state in the green may yet be outside it. "
            "Grey is a slice through the run with the large dot."
        )
    elif len(subject.problem.states) > 2:
        caption += (
            " This is a slice: the other states are those of the run with the large dot, so the "
            "small dots are off the slice and may lie outside the green."
        )
    size = min(int(np.sqrt(EVALUATIONS / len(times) / len(planes(subject)))), 161)
    views = [_slices(subject, axes, times, size) for axes in planes(subject)]
    if subject.tube and (axes := map_axes(subject.problem)):
        views.insert(0, _close_up(views[0], subject.tube, axes, times))
    return Figure("set", title, caption, views, _is_wide(subject))


def _is_wide(subject: Subject) -> bool:
    axes, radius = map_axes(subject.problem), subject.problem.domain.radius
    return bool(axes and radius[axes[0]] > 1.5 * radius[axes[1]])


def _close_up(view: View, tube: TubeShape, axes: tuple[int, int], times: Array) -> View:
    """The same view, with axes that follow the tube."""
    centres, spreads = tube.shadows(axes, times)
    half = CLOSE_UP * np.median(np.linalg.norm(spreads, axis=2).max(axis=1))
    ranges = np.round(centres[..., None] + [-half, half], 6).tolist()
    frames = [frame | {"ranges": pair} for frame, pair in zip(view.frames, ranges, strict=True)]
    return replace(view, label=f"{view.label}, close up", frames=frames)


def _ellipse(tube: TubeShape, axes: tuple[int, int], time: float) -> Json:
    (centre,), (spread,) = tube.shadows(axes, [time])
    turn = np.linspace(0, 2 * np.pi, 65)
    return plot.points(*(centre[:, None] + spread @ [np.cos(turn), np.sin(turn)]))


def _swept(subject: Subject, axes: tuple[int, int]) -> list[Json]:
    if not subject.tube:
        return []
    (x, y), field = subject.tube.swept(axes, 1001)
    name = f"{subject.set_name}, at any time"
    return [plot.area(plot.outline(x, y, field), name, plot.SET_COLOUR, 0.2, width=0.7)]


def _regions(subject: Subject, axes: tuple[int, int]) -> View:
    constant = [each for each in subject.obligations if is_constant(subject, each, axes)]
    if geometry.hidden(subject.problem, constant, axes):
        x, y = lines = geometry.grid(subject, axes, FINE)
        barred = plot.outline(x, y, -geometry.shadow(subject, constant, axes, lines))
    else:
        barred = barred_area(subject, constant, axes, subject.problem.domain.center, FINE)
    data = [plot.area(barred, RULED_OUT, plot.FORBIDDEN_COLOUR, 0.25, width=1)]
    data += _swept(subject, axes) + changing_regions(subject, axes)
    for run in subject.runs:
        path, start = run.states[:, axes].T, run.states[:1, axes].T
        circle = {"color": "white", "size": 9, "line": {"color": run.colour, "width": 2}}
        data.append(plot.run_curve(run, *path))
        data.append(plot.run_curve(run, *start) | {"mode": "markers", "marker": circle})
    return plane_view(subject, axes, data)


def _slices(subject: Subject, axes: tuple[int, int], times: Array, size: int) -> View:
    problem, runs = subject.problem, subject.runs
    x, y = lines = geometry.grid(subject, axes, size)
    followed, centre, frames = subject.followed, problem.domain.center, []
    for time in times:
        centre = here if np.isfinite(here := followed.at(time)).all() else centre
        if subject.tube:
            inside = _ellipse(subject.tube, axes, time)
        else:
            states = geometry.through(centre, axes, lines)
            inside = plot.outline(x, y, subject.model.barrier(states, time))
        others = [
            f"{name} = {centre[i]:.3g}" for i, name in enumerate(problem.states) if i not in axes
        ]
        traces = [
            barred_area(subject, subject.active(time), axes, centre, size, time),
            inside,
            plot.points(*np.array([run.at(time) for run in runs])[:, axes].T),
        ]
        frames.append({"label": ", ".join([f"t = {time:g} s", *others]), "traces": traces})
    large = [14 if run is followed and len(problem.states) > 2 else 9 for run in runs]
    data = [
        plot.area({}, RULED_OUT, plot.FORBIDDEN_COLOUR, 0.25, width=1),
        plot.area({}, subject.set_name, plot.SET_COLOUR, 0.25, width=2),
        _dots(subject, large),
    ]
    faint = {"opacity": 0.45, "showlegend": False, "hoverinfo": "skip"}
    data += [plot.run_curve(run, *run.states[:, axes].T) | faint for run in runs]
    return replace(plane_view(subject, axes, data), frames=plot.shared(frames))


def _dots(subject: Subject, sizes: list[int] | int) -> Json:
    colours = [run.colour for run in subject.runs]
    marker = {"color": colours, "size": sizes, "opacity": 1, "line": {"color": "white", "width": 1}}
    dots = {"mode": "markers", "marker": marker, "showlegend": False, "zorder": 1}
    return plot.curve({}, "runs", plot.SET_COLOUR) | dots


def _line_over_time(subject: Subject) -> Figure:
    """With one state, the whole set fits in one picture."""
    (line,) = geometry.grid(subject, [0], 401)
    times = np.linspace(0, subject.problem.horizon, 401)
    inside = plot.outline(times, line, subject.model.barrier(line[:, None], times[:, None]))
    data = [ruled_out(subject, 0), plot.area(inside, subject.set_name, plot.SET_COLOUR, 0.25)]
    data += [plot.run_curve(run, run.times, run.states[:, 0]) for run in subject.runs]
    view = over_time(subject, data, [state_axis(subject, 0)], HEIGHT)
    caption = "Grey is ruled out at that time, and green is where B ≥ 0."
    return Figure("regions", "Trajectories over the task's regions", caption, [view])


def _barrier_profile(subject: Subject, times: Array) -> View:
    model, problem = subject.model, subject.problem
    (line,) = geometry.grid(subject, [0], 301)
    values = model.barrier(line[:, None], times[:, None])
    reach = 1.1 * np.abs(np.nan_to_num(values, posinf=0, neginf=0)).max() or 1.0
    span, frames = np.array([-reach, reach]), []
    for time, row in zip(times, values, strict=True):
        barred = -geometry.allowed(problem, subject.active(time), line[:, None], time)
        here = np.array([run.at(time) for run in subject.runs])
        traces = [
            plot.outline(line, span, np.stack([barred, barred], axis=1)),
            plot.outline(line, span, np.stack([row, row], axis=1)),
            plot.points(line, row),
            plot.points(here[:, 0], model.barrier(here, time)),
        ]
        frames.append({"label": f"t = {time:g} s", "traces": traces})
    data = [
        plot.area({}, RULED_OUT, plot.FORBIDDEN_COLOUR, 0.25, width=0),
        plot.area({}, subject.set_name, plot.SET_COLOUR, 0.25, width=0),
        plot.curve({}, "B(x, t)", plot.SET_COLOUR, width=2.2),
        _dots(subject, 9),
    ]
    y = plot.axis("B(x, t)", span.tolist(), zeroline=True, zerolinecolor=plot.LIMIT_COLOUR)
    return plot.view(data, state_axis(subject, 0), [y], HEIGHT, frames=frames)
