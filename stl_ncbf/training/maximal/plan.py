"""Settles the windows and the margins on a coarse grid, before any network is trained."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.fragment import Obligation, Windows, obligations
from stl_ncbf.training.maximal.grid import Grid
from stl_ncbf.training.maximal.reach import Reach, Value
from stl_ncbf.training.maximal.regions import Margins, Regions, SafeSet
from stl_ncbf.training.scaled import Scaled
from stl_ncbf.training.session import Abandoned, Impossible, Session
from stl_ncbf.training.windows import choose_windows, latest

COARSE = {1: 401, 2: 61, 3: 19}
FINE = {1: 801, 2: 121, 3: 35}
"""Nodes along each axis, by the number of states."""
GAPS = (0.04, 0.028, 0.02, 0.014, 0.01)
PUSHES = (0.16, 0.11, 0.08, 0.056, 0.04, 0.028, 0.02, 0.014, 0.01, 0.007, 0.005, 0.0035, 0.0025)
HASTES = (1.5, 2.5, 5.0, 12.0, 100.0)
PRICE = {1: (0.004, 0.006, 0.008), 2: (0.005, 0.032, 0.015), 3: (0.01, 0.11, 0.03)}
"""The share of the starts that may be given up for the phasing, the gap and the push."""


@dataclass(frozen=True, eq=False)
class Plan:
    regions: Regions
    reach: Reach
    windows: Windows
    obligations: tuple[Obligation, ...]
    margins: Margins

    @property
    def safe(self) -> SafeSet:
        reach = self.reach
        return SafeSet(self.regions, reach.grid, reach.times, self.obligations, self.margins)

    def solve(self, slices: int = 1) -> Value:
        return self.reach.best(self.safe, self.margins.push, slices)


def make_plan(
    task: Scaled,
    session: Session,
    random: np.random.Generator,
    windows: Windows | None = None,
    generosity: float = 1.0,
) -> Plan:
    """`generosity` multiplies the prices. Raises `Impossible`, or `Abandoned` where the grid cannot tell."""
    session.begin("planning")
    problem = task.problem
    required = obligations(problem.spec, latest(problem))
    regions = Regions(task, [one.condition for one in required], random)
    coarse = Reach(task, regions.grid(COARSE[task.states]))
    samples = random.uniform(-1, 1, (40000, task.states))
    starts = np.vstack([np.empty((0, task.states)), *task.starts()])

    def judge(windows: Windows, margins: Margins) -> tuple[float, float]:
        """The share of the domain that is viable, and the value at the worst required start."""
        session.check()
        required = obligations(problem.spec, windows)
        value = Plan(regions, coarse, windows, required, margins).solve()
        found = value.at_start(samples)
        worst = value.at_start(starts).min() if len(starts) else found.max()
        return float((found >= 0).mean()), float(worst)

    def merit(windows: Windows) -> float:
        share, worst = judge(windows, Margins(0.01, 0.06, HASTES[-2]))
        return share + 30 * min(worst, 0.02) + 8 * min(worst, 0.06)

    if windows is None:
        windows = choose_windows(problem, merit)
    required = obligations(problem.spec, windows)
    margins = Margins(0.0, 0.0, HASTES[-1])
    share, room = judge(windows, margins)
    if room <= 0 or share == 0:
        _explain(task, regions, required, session)
        raise Abandoned("the grid finds no room for the required starts")
    lenient = generosity * (2.0 if task.age or task.state_error.any() else 1.0)
    ladders = {"haste": HASTES, "gap": GAPS, "push": PUSHES}
    for (name, ladder), price in zip(ladders.items(), PRICE[task.states], strict=True):
        # Bisect for the first rung that is affordable; the last is taken in any case.
        low, high, outcome = 0, len(ladder) - 1, None
        while low < high:
            middle = (low + high) // 2
            found = judge(windows, replace(margins, **{name: ladder[middle]}))
            if found[0] >= (1 - lenient * price) * share and found[1] >= min(0.5 * room, 0.02):
                high, outcome = middle, found
            else:
                low = middle + 1
        margins = replace(margins, **{name: ladder[high]})
        share, room = outcome or judge(windows, margins)
    return Plan(regions, Reach(task, regions.grid(FINE[task.states])), windows, required, margins)


def _explain(
    task: Scaled, regions: Regions, required: tuple[Obligation, ...], session: Session
) -> None:
    """Raises `Impossible` at the first obligation that full input and no margins clearly miss."""
    grid = regions.grid(FINE[task.states] if task.states < 3 else 25)
    tolerance = 0.25 * 2 / (grid.shape[0] - 1)
    ordered = sorted(required, key=lambda one: (one.start, -one.end))
    for count, last in enumerate(ordered, start=1):
        session.check()
        reach = Reach(task, grid, task.time(max(last.start, 1e-3 * task.radius[-1])), gentle=False)
        for motion in (reach, Reach(task, grid, task.time(max(last.end, 1e-3)), gentle=False)):
            margins = Margins(0.0, 0.0, 1e6)
            safe = SafeSet(regions, grid, motion.times, tuple(ordered[:count]), margins)
            value = motion.best(safe, 0.0)
            if culprit := _lost_start(task, value, grid.nodes, tolerance):
                raise Impossible(_conflict(regions, grid, ordered[:count], culprit))


def _lost_start(task: Scaled, value: Value, nodes: Array, tolerance: float) -> str:
    for box, starts in zip(task.problem.must_cover, task.starts(), strict=True):
        if value.at_start(starts).min() < -tolerance:
            return f"the start {box}"
    return "any start" if value.at_start(nodes).max() < -tolerance else ""


def _conflict(regions: Regions, grid: Grid, required: list[Obligation], start: str) -> str:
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
