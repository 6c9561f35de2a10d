"""Figures over mission time: states, inputs, the barrier and the age of commands."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from stl_ncbf.arrays import Array, true_runs
from stl_ncbf.report import geometry, plot
from stl_ncbf.report.plot import Figure, Json
from stl_ncbf.report.subject import Subject
from stl_ncbf.stl.formula import Eventually, Until, walk

RULED_OUT = "ruled out by the task"
STEPS = 50
"""In a mission, in which a region that moves is drawn."""


def time_axis(subject: Subject) -> Json:
    return plot.axis("mission time, s", (0, subject.problem.horizon))


def state_axis(subject: Subject, index: int, **options: object) -> Json:
    name, span = (
        subject.problem.states[index],
        (subject.extent.lower[index], subject.extent.upper[index]),
    )
    return plot.axis(name + ", rad" * (name in subject.problem.angles), span, **options)


def over_time(subject: Subject, data: list[Json], rows: list[Json], height: int = 0) -> plot.View:
    """Rows over mission time, with a mark where a recorded run first broke an assumption."""
    view = plot.view(data, time_axis(subject), rows, height or 120 + 140 * max(len(rows), 2))
    if subject.check and (first := subject.check.first_broken) and first.time is not None:
        line = {"color": plot.LIMIT_COLOUR, "width": 1.2, "dash": "dash"}
        place = {"x0": first.time, "x1": first.time, "y0": 0, "y1": 1, "yref": "paper"}
        legend = {"name": plot.text(f"first to break: {first.label}"), "showlegend": True}
        view.layout["shapes"] = [{"type": "line", "line": line} | place | legend]
    return view


def ruled_out(subject: Subject, index: int, row: int = 0) -> Json:
    """The values of one state that the task rules out at each time, whatever the others are."""
    problem = subject.problem
    (line,) = geometry.grid(subject, [index], 801)
    edges = {time for each in subject.obligations for time in (each.start, each.end)}
    for each in subject.obligations:
        if problem.moves(each.condition):
            edges |= {
                t for t in np.linspace(0, problem.horizon, STEPS + 1) if each.start < t < each.end
            }
    instants = {each.start for each in subject.obligations if each.start == each.end}
    spans = [(a, b, (a + b) / 2) for a, b in pairwise(sorted(edges))]
    spans += [(t - problem.horizon / 120, t + problem.horizon / 120, t) for t in instants]
    corners = []
    for start, end, time in spans:
        barred = geometry.barred(subject, time, index, line)
        changes = true_runs(barred)
        corners += [(start, end, line[first], line[last - 1]) for first, last in changes]
    return plot.area(plot.boxes(corners), RULED_OUT, plot.FORBIDDEN_COLOUR, 0.25, row, width=0)


def states_figure(subject: Subject) -> Figure:
    count, data = len(subject.problem.states), []
    for row in range(count):
        data.append(ruled_out(subject, row, row))
        data += [plot.run_curve(run, run.times, run.states[:, row], row) for run in subject.runs]
    caption = "Grey values are ruled out at that time"
    caption += ", whatever the other states are." if count > 1 else "."
    if subject.problem.angles:
        caption += " Angles count on past a whole turn."
    if any(isinstance(part, Eventually | Until) for part in walk(subject.problem.spec)):
        caption += " An eventually or until is drawn in the window that the model chose for it."
    rows = [state_axis(subject, row) for row in range(count)]
    return Figure("states", "States and windows", caption, [over_time(subject, data, rows)])


def inputs_figure(subject: Subject) -> Figure:
    problem, data, rows = subject.problem, [], []
    recorded = subject.check.run.commands if subject.check and subject.check.run else None
    for row, name in enumerate(problem.inputs):
        low, high = problem.limits.lower[row], problem.limits.upper[row]
        data.append(_levels(subject, [low, high], "limits", row))
        data += [
            plot.run_curve(run, run.command_times, run.commands[:, row], row, shape="hv")
            for run in subject.runs
        ]
        if recorded is not None and recorded.foreign.any():
            wanted = plot.thinned(recorded.times, recorded.expected[:, row])
            label = "the model's, for the recorded states"
            data.append(plot.curve(wanted, label, plot.SET_COLOUR, row, shape="hv", dash="dot"))
        rows.append(plot.axis(name))
    caption = "Each command is held until the next. The limits are part of the controller."
    return Figure("inputs", "Inputs and their limits", caption, [over_time(subject, data, rows)])


def barrier_figure(subject: Subject) -> Figure:
    data = [_levels(subject, [0], "zero", 0)]
    data += [plot.run_curve(run, run.times, run.barrier) for run in subject.runs]
    caption = "While B stays at or above zero, the state is inside the set."
    view = over_time(subject, data, [plot.axis("B(x, t)")], 360)
    return Figure("barrier", "The barrier along each run", caption, [view])


def flow_figure(subject: Subject) -> Figure:
    data = [_levels(subject, [0], "zero", 0), _levels(subject, [0], "zero", 1)]
    for run in subject.runs:
        rows = slice(None, None, len(run.times) // 1000 + 1)
        times, states = run.times[rows], run.states[rows]
        data.append(plot.run_curve(run, times, geometry.flow(subject.model, states, times)))
    times = geometry.moments(subject, 60)
    least = plot.points(times, geometry.least_flow_on_edge(subject, times))
    data.append(plot.curve(least, "least where B = 0", plot.SET_COLOUR, 1, width=2.2))
    caption = (
        "The rate of B by the equations, under the controller and the worst assumed disturbance. "
        "It must be positive on the edge of the set (below), and may be negative inside it "
        "(above). These are samples, by finite differences, and not the proof."
    )
    if subject.problem.assumptions.input_lag or subject.problem.assumptions.input_rate:
        caption += " They leave out the inputs' lag."
    axes = [plot.axis("dB/dt, runs"), plot.axis("dB/dt, edge", rangemode="tozero")]
    return Figure("flow", "The flow condition", caption, [over_time(subject, data, axes, 360)])


def age_figure(subject: Subject) -> Figure | None:
    if subject.check is None or (run := subject.check.run) is None or run.commands is None:
        return None
    ages = run.commands.ages(min(subject.problem.horizon, run.times[-1]))
    data = [
        _levels(subject, [subject.problem.assumptions.max_command_age], "assumed limit", 0),
        plot.run_curve(subject.runs[-1], run.commands.times, ages, shape="hv"),
    ]
    view = over_time(subject, data, [plot.axis("age, s", rangemode="tozero")], 220)
    caption = "For each recorded command, the time from its state's stamp to its last use."
    return Figure("age", "Command age", caption, [view], wide=True)


def _levels(subject: Subject, values: list[float] | Array, name: str, row: int) -> Json:
    times = [0, subject.problem.horizon, np.nan] * len(values)
    line = plot.curve(
        plot.points(times, np.repeat(values, 3)), name, plot.LIMIT_COLOUR, row, dash="dot"
    )
    return line | ({"showlegend": False} if name == "zero" else {})
