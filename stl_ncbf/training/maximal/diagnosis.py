"""Why the grid finds no room: at which clause, and from which start.

A grid blurs, and tries one schedule. So this explains a failure, and shows nothing about the task.
"""

from __future__ import annotations

import numpy as np

from stl_ncbf.stl.implication import Obligation
from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.maximal.grid import Grid
from stl_ncbf.training.maximal.regions import Margins, Regions, SafeSet
from stl_ncbf.training.maximal.value_function import Reach
from stl_ncbf.training.session import Session


def diagnose(regions: Regions, required: tuple[Obligation, ...], session: Session) -> str:
    """Names the first obligation that full input and no margins clearly miss."""
    task = regions.task
    grid = regions.grid(tuning.VERDICT_NODES[task.states])
    ordered = sorted(required, key=lambda one: (one.start, -one.end))
    for count, last in enumerate(ordered, start=1):
        for end in (last.start, last.end):
            session.check()
            reach = Reach(task, grid, task.time(max(end, 1e-4 * task.radius[-1])), gentle=False)
            if culprit := _lost_start(regions, reach, tuple(ordered[:count])):
                return _explanation(regions, grid, ordered[:count], culprit)
    return "the grid finds no room for the required starts"


def _lost_start(regions: Regions, reach: Reach, required: tuple[Obligation, ...]) -> str:
    task, grid = reach.task, reach.grid
    safe = SafeSet(regions, grid, reach.times, required, Margins(0.0, 0.0, 1e6))
    if reach.pace < 1:
        # Slow motion would wrong the system. Let it jump anywhere, and find only conflicts.
        value = reach.sweep(safe, lambda _, values: values.max(), 1)
    else:
        value = reach.best(safe, 0.0)
    tolerance = 0.5 / (grid.shape[0] - 1)
    for box, starts in zip(task.problem.must_cover, task.starts(), strict=True):
        if value.at_start(starts).min() < -tolerance:
            return f"the start {box}"
    return "any start" if value.at_start(grid.nodes).max() < -tolerance else ""


def _explanation(regions: Regions, grid: Grid, required: list[Obligation], start: str) -> str:
    *earlier, last = required
    message = f"the grid finds no way to meet clause {last.clause}, `{last.text}`, from {start}"
    time = regions.task.time(last.start)
    own = regions.distance(grid, last.condition, time)
    for other in earlier:
        both = np.minimum(own, regions.distance(grid, other.condition, time))
        if other.end >= last.start and both.max() < 0 <= own.max():
            return (
                f"{message}: at t = {last.start:g}, no node also meets clause {other.clause}, "
                f"`{other.text}`"
            )
    others = sorted({one.clause for one in earlier} - {last.clause})
    kept = f" and clause {', '.join(map(str, others))}" if others else ""
    return f"{message}, in time and while keeping the domain{kept}"
