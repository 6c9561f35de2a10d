"""About how long it takes at full speed from one of the spec's conditions to another."""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.stl.clauses import clauses
from stl_ncbf.stl.formula import Formula, reads
from stl_ncbf.stl.unrolling import Unrolling
from stl_ncbf.training.tube import tuning
from stl_ncbf.training.tube.steering import Steering
from stl_ncbf.training.tube.stops import deep_point, least_depth
from stl_ncbf.training.tube.task import Task, demands

WIDE = 0.05
"""The share of the domain from which a condition is a region to cross, and not a spot."""
SHARED = 0.35
"""Two conditions can hold at once if, together, they leave this share of the room of each."""
LEAST = 0.02
"""Of the longest way from the starts. Even the shortest takes time to get going."""


class Efforts:
    """As the crow flies. A condition that moves is taken where it is when it is likely due."""

    def __init__(self, task: Task, random: np.random.Generator) -> None:
        problem, self._task, self._random = task.problem, task, random
        self._steering = Steering(task, True)
        unrolling = Unrolling(clauses(problem.spec), problem.windows)
        lasting = [need.condition for need in unrolling.needs if need.lasts(problem.horizon)]
        lasting += [one.condition for one in demands(problem, ())]
        self.always = [one for one in dict.fromkeys(lasting) if not task.moves(one)]
        """What holds throughout, and stays where it is."""
        self._times = {
            need.condition: float(
                np.mean([float(need.stretch.start.at(t)) for t in unrolling.bounds()])
            )
            for need in reversed(unrolling.needs)
            if not need.lasts(problem.horizon)
        }
        self._spots = {one: self._deep([one], task.start) for one in self._times}
        self._known: dict[frozenset[Formula | None], float] = {}
        ways = [
            self._between(corner, spot) for corner in task.corners for spot in self._spots.values()
        ]
        self.least = LEAST * max(ways, default=0.0) + 1e-6 * problem.horizon

    def __call__(self, first: Formula | None, second: Formula) -> float:
        if (pair := frozenset((first, second))) not in self._known:
            self._known[pair] = self._apart(first, second) if first else self._from_starts(second)
        return self._known[pair]

    def _from_starts(self, goal: Formula) -> float:
        corners = self._task.corners
        if self._task.depth(goal, 0.0, corners)[0].min() > SHARED * self._room([goal]):
            return 0.0
        return self.least + max(self._between(corner, self._spots[goal]) for corner in corners)

    def _apart(self, first: Formula, second: Formula) -> float:
        if first == second:
            return 0.0
        pairs, rooms = (
            ((first, second), (second, first)),
            [self._room([one]) for one in (first, second)],
        )
        here, there = self._spots[first], self._spots[second]
        wide = [pair for pair in pairs if self._is_wide(pair[1])]
        near = np.linalg.norm((here - there) / self._task.units) < 3 * sum(rooms)
        if wide or near or reads(first) != reads(second):
            both = self._deep([first, second], (here + there) / 2)
            if self._room([first, second], both) > SHARED * min(rooms):
                return 0.0
        ways = [(self._spots[one], self._deep([other], self._spots[one])) for one, other in wide]
        return self.least + min(self._between(*way) for way in [(here, there), *ways])

    def _is_wide(self, condition: Formula) -> bool:
        domain = self._task.problem.domain
        states = self._random.uniform(domain.lower, domain.upper, (400, self._task.n))
        return bool(
            (self._task.depth(condition, self._times[condition], states)[0] > 0).mean() > WIDE
        )

    def _deep(self, goals: list[Formula], near: Array) -> Array:
        return deep_point(self._task, goals, self.always, self._times[goals[0]], near, self._random)

    def _room(self, goals: list[Formula], point: Array | None = None) -> float:
        point = self._spots[goals[0]] if point is None else point
        depth = least_depth(self._task, [*goals, *self.always], self._times[goals[0]], point)
        return min(float(depth), tuning.ROOM)

    def _between(self, here: Array, there: Array) -> float:
        there = here + self._task.problem.wrapped(there - here) * ~self._task.clocks
        return float(self._steering.effort(np.array([here, there]))[-1])
