"""The safe set S(t) as training sees it: a little smaller, and with each window phased in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.stl.formula import Formula
from stl_ncbf.stl.implication import Obligation
from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.maximal.grid import Grid, graded_axis
from stl_ncbf.training.scaled import Scaled, at_time


@dataclass(frozen=True)
class Margins:
    """What the grid solution holds in reserve, so that an inexact fit is still valid."""

    gap: float
    """The distance kept from each predicate's edge."""
    push: float
    """An extra disturbance, as a share of each state's speed."""
    haste: float
    """A window starts to close in at 1/haste of the time since the one before it."""


class Regions:
    """The shape of each condition of the spec, from samples."""

    def __init__(self, task: Scaled, conditions: list[Formula], random: np.random.Generator):
        self.task = task
        self.depth: dict[Formula, float] = {}
        """About the radius of the largest ball inside the condition."""
        self._features: list[Array] = []
        self._distances: dict[tuple[Grid, Formula, int], Array] = {}
        states = random.uniform(-1, 1, (8000, task.states))
        for condition in dict.fromkeys(conditions):
            moves = task.problem.moves(condition)
            uniform = at_time(states, random.uniform(-1, 1, len(states))) if moves else states
            # Steps towards the edge find a region that is too small for uniform samples.
            edge = task.onto_edge(condition, uniform[:1500])
            edge = edge[np.abs(task.distance(condition, edge)) < 1e-3]
            chords = (edge + random.permutation(edge)) / 2
            samples = np.vstack([uniform, chords])
            distance = task.distance(condition, samples)
            self.depth[condition] = float(np.clip(distance.max(), 0.0, 1.0))
            self._features += [samples[distance >= 0], samples[distance < 0]]

    def grid(self, count: int) -> Grid:
        features = range(self.task.states)
        return Grid(tuple(graded_axis(count, [f[:, i] for f in self._features]) for i in features))

    def gap(self, condition: Formula, margins: Margins) -> float:
        return min(margins.gap, tuning.GAP_SHARE * self.depth[condition])

    def distance(self, grid: Grid, condition: Formula, time: float) -> Array:
        """Of each node. For a condition that moves, it is interpolated between some times."""
        if not self.task.problem.moves(condition):
            return self._frame(grid, condition, 0)
        index, share = divmod((time + 1) / 2 * tuning.FRAMES, 1)
        before, after = (self._frame(grid, condition, int(index) + k) for k in (0, share > 0))
        return before + np.float32(share) * (after - before)

    def _frame(self, grid: Grid, condition: Formula, index: int) -> Array:
        if (grid, condition, index) not in self._distances:
            points = at_time(grid.nodes, 2 * index / tuning.FRAMES - 1)
            distance = self.task.distance(condition, points)
            self._distances[grid, condition, index] = distance.astype(np.float32)
        return self._distances[grid, condition, index]


class SafeSet:
    """The depth of each node inside S at each of `times`."""

    def __init__(
        self,
        regions: Regions,
        grid: Grid,
        times: Array,
        obligations: tuple[Obligation, ...],
        margins: Margins,
    ) -> None:
        task = regions.task
        self._always = (1 - np.abs(grid.nodes).max(axis=1) - margins.gap).astype(np.float32)

        def depths(one: Obligation) -> Callable[[int], Array]:
            """By step. Outside its window, a condition stands where the window finds it."""
            gap = regions.gap(one.condition, margins)
            if not task.problem.moves(one.condition):
                fixed = regions.distance(grid, one.condition, -1.0) - gap
                return lambda step: fixed
            due = times.clip(task.time(one.start), task.time(one.end))
            return lambda step: regions.distance(grid, one.condition, due[step]) - gap

        self._parts: list[tuple[Callable[[int], Array], Array, float]] = []
        timed = []
        for one in obligations:
            if one.start > 0 or one.end < task.problem.horizon:
                timed.append((task.time(one.start), task.time(one.end), depths(one)))
            elif task.problem.moves(one.condition):
                self._parts.append((depths(one), np.zeros(len(times), np.float32), np.inf))
            else:
                self._always = np.minimum(self._always, depths(one)(0))
        half_step = (times[1] - times[0]) / 2
        for start, end, depth in timed:
            before = start - max((e for _, e, _ in timed if e < start), default=-1.0)
            after = min((s for s, _, _ in timed if s > end), default=3.0) - end
            early = np.maximum(start - half_step - times, 0) / max(before, half_step)
            late = np.maximum(times - end - half_step, 0) / max(min(after, 1.0), half_step)
            least = np.minimum(depth(0), depth(-1))
            shortfall = max(tuning.LEAST_CLOSING, -least[self._always >= 0].min(initial=0.0))
            relief = np.minimum(margins.haste * shortfall * (early + late), 10.0)
            self._parts.append((depth, relief.astype(np.float32), 0.5 - least.min()))

    def __getitem__(self, step: int) -> Array:
        result = self._always
        for depth, relief, irrelevant in self._parts:
            if relief[step] < irrelevant:
                result = np.minimum(result, depth(step) + relief[step])
        return result
