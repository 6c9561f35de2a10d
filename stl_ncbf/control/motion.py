"""Whether a measured motion can be explained by the commands and the assumptions.

A box holds the velocity at each moment, whichever input acts and whatever the disturbance and the
uncertain values. With V(t) the integral of its upper end and e the state error, the measurements
obey y(t) - y(s) <= V(t) - V(s) + 2 e for all s < t, and likewise from below. Comparing all pairs,
and not only neighbours, finds a drift that noise hides from step to step.

The controller node and `check-bag` both judge a motion here.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.command_windows import CommandWindows
from stl_ncbf.expressions.interval import Interval, stacked
from stl_ncbf.problem.problem import Problem
from stl_ncbf.proof.trusted.enclosure import velocity

PIECES = 4
"""Each step between measurements is cut into at least this many, since a box for the whole step
would hide as much as the velocity changes in it."""
GUESSES = 4
"""How often a box for a step's path is widened before the whole domain stands in for it."""
WIDENING = 0.5
"""The share of its width by which a guess grows on each side."""
NUMERICAL = 1e-3
"""The share of the motion that is put down to a simulator's integration."""
ROUNDING = 1e-6
"""The share of the domain's radius that is put down to a message's float32."""
TURNS = 1000.0
"""Radians either way that stand in for an angle's domain. Every turn has the same velocities."""


@dataclass(frozen=True)
class Drift:
    """How far the measurements have outrun the fastest motion that the assumptions allow."""

    values: Array
    """[2, n, k] upward and downward, at each measurement. Only their differences count."""
    allowance: Array
    """[n, 1] the rise that the state error explains."""
    unknown: Array
    """[k] whether the velocity has no bound in the step up to each. That step is excused."""

    def rise(self, before: Array | float = 0.0) -> Array:
        """[2, n, k] above the lowest so far, given the rise `before` [2, n, 1] at the first."""
        lowest = np.minimum.accumulate(self.values, axis=-1)
        return self.values - np.minimum(lowest, self.values[..., :1] - before)

    def unexplained(self, before: Array | float = 0.0) -> Array:
        """[n, k] whether an assumption has broken by each measurement."""
        return self.rise(before).max(axis=0) > self.allowance


def measure_drift(problem: Problem, times: Array, states: Array, commands: CommandWindows) -> Drift:
    """For finite `states` [k >= 2, n] at rising `times`."""
    with np.errstate(all="ignore"):
        moves = _Steps(problem, times, states, commands).displacements()
        most = np.stack([moves.upper, -moves.lower]) + NUMERICAL * moves.magnitude
    allowance = 2 * _column(problem.assumptions.state_error)
    allowance += ROUNDING * _column(problem.domain.radius)
    steps, bounded = np.diff(states.T), np.isfinite(most)
    telling = bounded
    if problem.angles:
        # An angle has taken the turns that fit best. If several fit, the step says nothing.
        angle, middle = problem.is_angle[:, None], (most[0] - most[1]) / 2
        steps = np.where(angle, middle + problem.wrapped((steps - middle).T).T, steps)
        telling = bounded & ~(angle & ~(most.mean(axis=0) + allowance < np.pi))
    # A fall of the whole allowance forgets all that came before the step.
    excess = np.where(telling, np.stack([steps, -steps]) - most, -allowance)
    return Drift(_running_total(excess), allowance, np.append(False, ~bounded.all(axis=(0, 1))))


class _Steps:
    """The steps between measurements, in pieces within which the possible commands do not change.

    Each step's path is enclosed by itself, from its first measurement on.
    """

    def __init__(
        self, problem: Problem, times: Array, states: Array, commands: CommandWindows
    ) -> None:
        cuts = times[:-1, None] + np.diff(times)[:, None] * (np.arange(PIECES) / PIECES)
        grid = commands.cuts(times[0], times[-1], cuts.ravel())
        self._problem, self._durations = problem, np.diff(grid)
        self._inputs = commands.acting(problem, grid)
        # Past the horizon a robot's `t` runs on, and a simulator's stands still.
        self._times = Interval(np.minimum(grid[:-1], problem.horizon), grid[1:])[None]
        self._firsts = np.searchsorted(grid, times[:-1])
        """[k - 1] the first piece of each step."""
        self._step = step = np.searchsorted(times, grid[:-1], side="right") - 1
        error = _column(problem.assumptions.state_error)
        states = problem.wrapped(states)
        measured = Interval(states.T - error, states.T + error)
        ends = (states[:-1] + problem.wrapped(np.diff(states, axis=0))).T
        self._start, self._end = measured[:, step], Interval(ends - error, ends + error)[:, step]
        # A mission stays in the domain. Where it is seen outside, nothing bounds it.
        low = _column(np.where(problem.is_angle, -TURNS, problem.domain.lower))
        high = _column(np.where(problem.is_angle, TURNS, problem.domain.upper))
        inside = ((measured.upper >= low) & (measured.lower <= high)).all(axis=0)
        inside = inside[step] & inside[step + 1]
        self._bounds = Interval(np.where(inside, low, -np.inf), np.where(inside, high, np.inf))
        self._rounding = ROUNDING * _column(problem.domain.radius)

    def displacements(self) -> Interval:
        """[n, k - 1] holds each step's; NaN where there is no bound."""
        rates = self._velocity(self._path())
        lower, upper = (
            np.add.reduceat(end * self._durations, self._firsts, axis=1)
            for end in (rates.lower, rates.upper)
        )
        return Interval(lower, upper)

    def _path(self) -> Interval:
        """[n, pieces] holds the path. A guess does if the velocities in it lead nowhere else."""
        path, reached = self._bounds, self._start | self._end
        settled = np.zeros(len(self._step), bool)
        for _ in range(GUESSES):
            room = WIDENING * (reached.upper - reached.lower) + self._rounding
            guess = self._bounded(reached.lower - room, reached.upper + room)
            reached = self._swept(self._velocity(guess))
            fits = ((reached.lower >= guess.lower) & (reached.upper <= guess.upper)).all(axis=0)
            fits = np.logical_and.reduceat(fits, self._firsts)[self._step] & ~settled
            path = Interval(
                np.where(fits, reached.lower, path.lower), np.where(fits, reached.upper, path.upper)
            )
            if (settled := settled | fits).all():
                break
        # The velocities in any box that holds the path give another, which is tighter.
        return self._swept(self._velocity(path))

    def _swept(self, rates: Interval) -> Interval:
        """[n, pieces] where these velocities lead, from the start of each piece's step."""
        moves = np.stack([-rates.lower, rates.upper]) * self._durations
        known = np.isfinite(moves)
        totals = _running_total(np.where(known, moves, 0.0))
        furthest = totals[..., :-1] - totals[..., self._firsts[self._step]] + np.maximum(moves, 0)
        known = np.logical_and.reduceat(known, self._firsts, axis=-1)[..., self._step]
        down, up = np.where(known, furthest, np.inf)
        return self._bounded(self._start.lower - down, self._start.upper + up)

    def _bounded(self, lower: Array, upper: Array) -> Interval:
        low, high = self._bounds.lower, self._bounds.upper
        return Interval(*(np.minimum(np.maximum(end, low), high) for end in (lower, upper)))

    def _velocity(self, states: Interval) -> Interval:
        return velocity(self._problem, stacked(states, self._times), self._inputs)


def _column(values: Array | tuple[float, ...]) -> Array:
    return np.array(values, float)[:, None]


def _running_total(values: Array) -> Array:
    """[..., k + 1] from zero."""
    totals = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=totals[..., 1:])
    return totals
