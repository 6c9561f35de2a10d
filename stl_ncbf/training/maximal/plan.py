"""Settles the schedule and the margins on a coarse grid, before any network is trained."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.stl.clauses import clauses, conditions
from stl_ncbf.stl.implication import Obligation
from stl_ncbf.stl.schedule import Schedule
from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.maximal.diagnosis import diagnose
from stl_ncbf.training.maximal.regions import Margins, Regions, SafeSet
from stl_ncbf.training.maximal.timing import choose_schedule
from stl_ncbf.training.maximal.value_function import Reach, Value
from stl_ncbf.training.scaled import Scaled
from stl_ncbf.training.session import Hopeless, Session


@dataclass(frozen=True, eq=False)
class Plan:
    regions: Regions
    reach: Reach
    schedule: Schedule
    margins: Margins

    @property
    def obligations(self) -> tuple[Obligation, ...]:
        return self.schedule.obligations

    @property
    def safe(self) -> SafeSet:
        reach = self.reach
        return SafeSet(self.regions, reach.grid, reach.times, self.obligations, self.margins)

    @property
    def tempo(self) -> float:
        """How much quicker in time than usual the networks must start out, to follow the stops."""
        stops = len({one.start for one in self.obligations} - {0.0})
        return 1.0 + max(stops - tuning.FEW_STOPS, 0)

    @property
    def required_starts(self) -> Array:
        """The corners of `must_cover` and the nodes in it, as a slit may pass between corners."""
        nodes, boxes = self.reach.grid.nodes, self.reach.task.starts()
        inside = [((nodes >= b.min(axis=0)) & (nodes <= b.max(axis=0))).all(axis=1) for b in boxes]
        return np.vstack([nodes[:0], *boxes, *(nodes[mask] for mask in inside)])

    def solve(self, slices: int = 1) -> Value:
        return self.reach.best(self.safe, self.margins.push, slices)


def make_plan(
    task: Scaled,
    session: Session,
    random: np.random.Generator,
    schedule: Schedule | None = None,
    generosity: float = 1.0,
) -> Plan:
    """`generosity` multiplies the prices. Raises `Hopeless` if the grid finds no room."""
    session.begin("planning")
    problem = task.problem
    every = [one for clause in clauses(problem.spec) for one in conditions(clause.formula)]
    regions = Regions(task, every, random)
    coarse = Reach(task, regions.grid(tuning.COARSE[task.states]))
    samples = random.uniform(-1, 1, (40000, task.states))
    starts = np.vstack([np.empty((0, task.states)), *task.starts()])

    def judge(schedule: Schedule, margins: Margins) -> tuple[float, float]:
        """The share of the domain that is viable, and the value at the worst required start."""
        session.check()
        value = Plan(regions, coarse, schedule, margins).solve()
        found = value.at_start(samples)
        worst = value.at_start(starts).min() if len(starts) else found.max()
        return float((found >= 0).mean()), float(worst)

    def merit(schedule: Schedule) -> float:
        share, worst = judge(schedule, Margins(*tuning.TRIAL_MARGINS))
        return sum((worth * min(worst, depth) for worth, depth in tuning.ROOM_WORTH), share)

    schedule = schedule or choose_schedule(problem, merit)
    margins = Margins(0.0, 0.0, tuning.HASTES[-1])
    share, room = judge(schedule, margins)
    if room <= 0 or share == 0:
        session.setback("the grid finds no room")
        raise Hopeless(diagnose(regions, schedule.obligations, session))
    lenient = generosity * (tuning.IMPERFECT if task.delay or task.state_error.any() else 1.0)
    ladders = {"haste": tuning.HASTES, "gap": tuning.GAPS, "push": tuning.PUSHES}
    for (name, ladder), price in zip(ladders.items(), tuning.PRICE[task.states], strict=True):
        # Bisect for the first rung that is affordable; the last is taken in any case.
        low, high, outcome = 0, len(ladder) - 1, None
        needed = min(tuning.START_SHARE * room, tuning.START_ROOM)
        while low < high:
            middle = (low + high) // 2
            found = judge(schedule, replace(margins, **{name: ladder[middle]}))
            if found[0] >= (1 - lenient * price) * share and found[1] >= needed:
                high, outcome = middle, found
            else:
                low = middle + 1
        margins = replace(margins, **{name: ladder[high]})
        share, room = outcome or judge(schedule, margins)
    return Plan(regions, Reach(task, regions.grid(tuning.FINE[task.states])), schedule, margins)
