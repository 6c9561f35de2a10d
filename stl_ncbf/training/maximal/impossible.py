"""Finds the clause and the start that make a task impossible, as far as a grid can tell."""

from __future__ import annotations

import numpy as np

from stl_ncbf.stl.implication import Obligation
from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.maximal.grid import Grid
from stl_ncbf.training.maximal.regions import Margins, Regions, SafeSet
from stl_ncbf.training.maximal.value_function import Reach
from stl_ncbf.training.session import Impossible, Session


def refuse_if_impossible(
    regions: Regions, required: tuple[Obligation, ...], session: Session
) -> None:
    """Raises `Impossible` at the first obligation that full input and no margins clearly miss."""
    task = regions.task
    grid = regions.grid(tuning.VERDICT_NODES[task.states])
    ordered = sorted(required, key=lambda one: (one.start, -one.end))
    for count, last in enumerate(ordered, start=1):
        for end in (last.start, last.end):
            session.check()
            reach = Reach(task, grid, task.time(max(end, 1e-4 * task.radius[-1])), gentle=False)
            if culprit := _lost_start(regions, reach, tuple(ordered[:count])):
                raise Impossible(_explanation(regions, grid, ordered[:count], culprit))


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
    message = f"clause {last.clause}, `{last.text}`, cannot be met from {start}"
    own = regions.distance(grid, last.condition)
    for other in earlier:
        both = np.minimum(own, regions.distance(grid, other.condition))
        if other.end >= last.start and both.max() < 0 <= own.max():
            return (
                f"{message}: at t = {last.start:g} it conflicts with clause {other.clause}, "
                f"`{other.text}`"
            )
    others = sorted({one.clause for one in earlier} - {last.clause})
    kept = f" and clause {', '.join(map(str, others))}" if others else ""
    return f"{message}: no input found within the limits does it in time and keeps the domain{kept}"
