"""How far the input that acts can be from the controller's command for the true state, now.

While the path has been in the set, |a(t) - g(x(t), t)| <= R in each slab, for any R that is above
`Deviation.following(R)`. No grid is needed, since the set bounds where the state has been.
"""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.problem import Problem
from stl_ncbf.proof.trusted.form import SLACK
from stl_ncbf.proof.trusted.tube.chart import Chart, Slabs, plus
from stl_ncbf.proof.trusted.tube.graphs import Tube
from stl_ncbf.proof.trusted.tube.rounding import command_error

PARTS = {2: 2, 3: 3, 4: 2, 5: 2, 6: 2}
"""Of each side of the cube, by the number of states. Any number is sound, and more is tighter."""
UNEVEN, FINER = 0.08, 4
"""A slab whose R differs by this share from a neighbour's is cut into so many."""
ROUNDS = 40
SPARE = 1.03
"""Any number above 1 is sound. A larger one finds R in fewer rounds."""


def memory(problem: Problem) -> float:
    """For how long a lagging input's past is followed. Any time is sound."""
    ramps = problem.limits.radius / problem.slew_rates / 2
    return float(np.maximum(3 * problem.lags, ramps).max())


def first_cuts(problem: Problem) -> Array:
    """Where the idle command ends, and where R no longer shows it."""
    age, past = problem.assumptions.max_command_age, memory(problem)
    ends = [age, (age + past) * (1 + SLACK) if past else 2 * age * (1 + 4 * SLACK)]
    return np.minimum(ends, problem.horizon)


def slabs_of(problem: Problem, tube: Tube) -> Slabs:
    """A slab's R is the greatest in it. So if no input has a long past, slabs are cut finer where R
    changes fast. Any cut is sound."""
    age, edges = problem.assumptions.max_command_age, np.union1d(tube.knots, first_cuts(problem))
    if age and not memory(problem):
        rough = np.pad(Deviation(Slabs(problem, tube, edges)).bound(), ((0, 0), (1, 1)), "edge")
        jumps = np.asarray((np.abs(np.diff(rough)) > UNEVEN * rough[:, 1:]).any(axis=0))
        uneven = (jumps[:-1] | jumps[1:]) & (np.diff(edges) > 2 * age)
        edges = np.union1d(edges, np.linspace(edges[:-1], edges[1:], FINER, False)[:, uneven])
    return Slabs(problem, tube, edges)


class Deviation:
    """Arrays are [m, slabs]."""

    def __init__(self, slabs: Slabs) -> None:
        problem, self._edges = slabs.problem, slabs.edges
        self._problem, self._age = problem, problem.assumptions.max_command_age
        self.chart = chart = Chart(slabs, slabs.cells(PARTS.get(len(problem.states), 1)))
        error = np.array(problem.assumptions.state_error)
        self.delta = command_error(
            problem, slabs.tube, chart.sizes(chart.error).max(axis=1) + error
        )
        self.noise = (
            np.array([error @ chart.sizes(row) for row in chart.gain]) + self.delta[:, None]
        )
        """N: the most by which state error and float32 move a command."""
        self.waiting = self._edges[:-1] < self._age
        """The slabs in which the idle command may still act."""
        self.idle_drift = chart.drift(chart.idle())
        self._idle_rate = np.where(
            self.waiting, chart.sizes(chart.command_rate(self.idle_drift)), 0.0
        )
        gaps = chart.sizes(
            [plus(a, g, -1.0) for a, g in zip(chart.idle(), chart.command, strict=True)]
        )
        self._first = gaps[:, : max(1, self.waiting.sum())].max(axis=1)[:, None]
        """The most by which the idle command is off when the first command comes."""
        self.span = 2 * problem.limits.radius[:, None] * (1 + SLACK)

    def bound(self) -> Array:
        """R. The limits' span needs no argument."""
        deviation = np.minimum(self.noise, self.span)
        for _ in range(ROUNDS):
            following = self.following(deviation)
            if ((following < deviation) | (deviation >= self.span)).all():
                return deviation
            deviation = np.fmin(np.maximum(deviation, SPARE * following), self.span)
        return self.span + 0 * self._edges[1:]

    def following(self, deviation: Array) -> Array:
        """A bound at any time, if `deviation` has held for the last age and `memory`.

        With S the speed of g along the path, a command is within eta = N + age * S of g. A lagging
        input's distance d from g obeys dd/dt <= S - min(r, (d - eta) / c). So it falls towards
        eta + c S, and its excess over that shrinks at the rate min(1 / c, (r - S) / excess).
        """
        problem, chart, age = self._problem, self.chart, self._age
        speed = chart.sizes(chart.command_rate(chart.drift(chart.near_command(deviation))))
        speed = np.maximum(speed, self._idle_rate)
        lag, rate, past = problem.lags[:, None], problem.slew_rates[:, None], memory(problem)
        at_once = self.recent(self.noise, age) + age * self.recent(speed, age)

        speed = self.recent(speed, age + past)
        level = self.recent(self.noise, age + past) + (age + lag) * speed
        excess = np.maximum(self.recent(deviation, past) - level, 0.0)
        lagging = level + excess * np.exp(-past * np.minimum(1 / lag, (rate - speed) / excess))
        early = self._edges[:-1] < (age + past) * (1 + SLACK)
        lagging = np.where(early, np.maximum(level, self._first), lagging)
        lagging = np.where(speed < rate, lagging, np.inf)
        return np.where((lag > 0) | (rate < np.inf), lagging, at_once) * (1 + SLACK)

    def recent(self, values: Array, seconds: float) -> Array:
        """The greatest of the values in each slab and in those up to `seconds` before it."""
        starts, index = self._edges[:-1], np.arange(len(self._edges) - 1)
        first = np.searchsorted(self._edges[1:], starts - seconds - SLACK * starts)
        shifted = (np.maximum(index - back, first) for back in range((index - first).max() + 1))
        return np.max([values[:, earlier] for earlier in shifted], axis=0)
