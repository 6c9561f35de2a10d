"""When the safety filter stepped in on a recorded run, and by how much."""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import true_runs
from stl_ncbf.control.filter.decision import Action
from stl_ncbf.report import plot
from stl_ncbf.report.subject import RECORDED_COLOUR, Subject
from stl_ncbf.report.time_figures import over_time

NOMINAL_COLOUR = "#d98200"
_REASONS = {
    Action.BLENDED: ("stepped in for safety", plot.SET_COLOUR),
    Action.STALE: ("no fresh nominal command", plot.FORBIDDEN_COLOUR),
    Action.INVALID: ("invalid nominal command", plot.LIMIT_COLOUR),
    Action.LATE: ("check out of time", "#6d4fc2"),
}


def filter_figure(subject: Subject) -> plot.Figure | None:
    run = subject.check.run if subject.check else None
    if run is None or (steps := run.filter_steps) is None:
        return None
    problem, data = subject.problem, []
    ends = np.append(steps.times, min(problem.horizon, max(run.times[-1], steps.times[-1])))
    for action, (label, colour) in _REASONS.items():
        edges = true_runs(steps.actions == action.value)
        if spans := [(start, end, 0.0, 1.0) for start, end in ends[edges]]:
            data.append(plot.area(plot.boxes(spans), label, colour, 0.18, width=0))
    lines = [(steps.shares, "share", plot.SET_COLOUR, 0)]
    for row in range(len(problem.inputs)):
        lines.append((steps.nominal[:, row], "nominal", NOMINAL_COLOUR, row + 1))
        lines.append((steps.commands[:, row], "sent", RECORDED_COLOUR, row + 1))
    data += [
        plot.curve(plot.thinned(steps.times, values), name, colour, row, shape="hv", width=1.8)
        for values, name, colour, row in lines
    ]
    rows = [plot.axis("share", (-0.05, 1.05)), *map(plot.axis, problem.inputs)]
    caption = (
        "At a share of 0 the nominal command goes out, within the input limits. At 1 the "
        "certified controller's does. Commands are in the task's frame."
    )
    view = over_time(subject, data, rows)
    return plot.Figure("filter", "The safety filter", caption, [view], wide=True)
