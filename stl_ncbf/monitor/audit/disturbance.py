"""The least disturbance that explains a recorded motion.

With r(t) = x(t) - x(0) - (the integral of f), the assumptions imply, for each state and all s < t,
|r(t) - r(s)| <= d (t - s) + 2 e + (what the state error e does to the integral).
Comparing all pairs, and not only neighbours, finds a drift that noise hides from step to step.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.monitor.audit.commands import Commands
from stl_ncbf.problem.problem import Problem

MAX_FITS = 8
NUMERICAL = 1e-3
"""The share of each step's motion that is put down to integration and rounding."""


@dataclass(frozen=True)
class Implied:
    size: Array
    """[n] the least disturbance on each state."""
    exceeded_at: Array
    """[n] when the motion first needs more than is certified; inf if it never does."""


def implied_disturbance(
    problem: Problem,
    times: Array,
    states: Array,
    commands: Commands,
    spare_age: float,
    resolution: float,
) -> Implied:
    """For finite `states` [k >= 2, n].

    A recording shows when a command was sent, not when it acted. So all may be shifted by one
    latency, from that of an instant answer up to `spare_age` more than was recorded, and each by
    their jitter and half the clock's `resolution`.
    """
    lags = (commands.times - commands.measured)[~commands.blind | commands.blind.all()]
    low, high = -max(float(lags.min()), 0.0), max(spare_age, 0.0)
    jitter = float(np.subtract(*np.percentile(lags, [90, 10])) + resolution) / 2
    certified = np.array(problem.assumptions.disturbance)
    allowance = 2 * np.array(problem.assumptions.state_error) + 1e-6 * problem.domain.radius

    def drifts(shift: float) -> Array:
        with np.errstate(all="ignore"):
            return _drifts(problem, times, states, commands.times + shift, commands.values, jitter)

    def excess(shift: float) -> Array:
        """[k, n], over 1 where the motion needs more than is certified."""
        return _rise(drifts(shift) - certified * times[:, None]).max(axis=0) / allowance

    shift = _best_shift(excess, low, high)
    drift, over = drifts(shift), excess(shift) > 1
    sizes = [
        max(_steepest(times, side[:, index], allowance[index]) for side in drift)
        for index in range(len(certified))
    ]
    return Implied(np.array(sizes), np.where(over.any(axis=0), times[over.argmax(axis=0)], np.inf))


def _best_shift(excess: Callable[[float], Array], low: float, high: float) -> float:
    """The shift in [low, high] that explains the motion for longest, preferring none."""

    def explained(shift: float) -> int:
        return int(np.logical_and.accumulate((excess(shift) <= 1).all(axis=1)).sum())

    best, count, total = 0.0, explained(0.0), len(excess(0.0))
    for _ in range(MAX_FITS):
        if count == total or low == high:
            break
        # Up to the first sample that is not explained, the excess is nearly convex in the shift.
        start, end = low, high
        for _ in range(12):
            middle, step = (start + end) / 2, (end - start) / 100
            left, right = (excess(middle + side)[: count + 1].max() for side in (-step, step))
            start, end = (start, middle + step) if left < right else (middle - step, end)
        if (reached := explained((start + end) / 2)) <= count:
            break
        best, count = (start + end) / 2, reached
    return best


def _drifts(
    problem: Problem, times: Array, states: Array, switches: Array, values: Array, jitter: float
) -> Array:
    """[2, k, n]: r(t) and -r(t), each less the running total of what is uncertain in it."""
    grid = np.union1d(times, switches[(switches > times[0]) & (switches < times[-1])])
    acting = np.searchsorted(switches, grid[:-1], side="right")
    inputs, steps = np.vstack([problem.idle_command, values])[acting], np.diff(grid)[:, None]
    sample, rows = np.searchsorted(times, grid[:-1], side="right") - 1, np.searchsorted(grid, times)

    # Each sample is carried to the next, through the commands between them, by Picard iteration.
    path = states[sample]
    for _ in range(3):
        moves = _runge_kutta(problem, path, inputs, steps)
        travelled = _running_total(np.nan_to_num(moves, posinf=0.0, neginf=0.0))
        path = states[sample] + travelled[:-1] - travelled[rows[sample]]

    assumed, rate = problem.assumptions, problem.derivative(path, inputs)
    elapsed = (grid[1:] - times[sample])[:, None]
    errors = np.array(assumed.state_error) + np.array(assumed.disturbance) * elapsed
    doubt = NUMERICAL * np.abs(moves)
    for axis in np.eye(len(problem.states)):
        sides = [problem.derivative(path + sign * errors * axis, inputs) for sign in (-1, 1)]
        doubt += np.abs(np.array(sides) - rate).max(axis=0) * steps
    doubt[1:] += jitter * np.abs(rate[1:] - problem.derivative(path[1:], inputs[:-1]))
    # Where the dynamics are undefined, any motion is excused.
    doubt = np.where(np.isfinite(doubt), doubt, 4 * problem.domain.radius)
    residual = states - travelled[rows]
    return np.stack([residual, -residual]) - _running_total(doubt)[rows]


def _runge_kutta(problem: Problem, states: Array, inputs: Array, steps: Array) -> Array:
    first = problem.derivative(states, inputs)
    second = problem.derivative(states + steps / 2 * first, inputs)
    third = problem.derivative(states + steps / 2 * second, inputs)
    fourth = problem.derivative(states + steps * third, inputs)
    return steps / 6 * (first + 2 * second + 2 * third + fourth)


def _running_total(values: Array) -> Array:
    return np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])


def _rise(values: Array) -> Array:
    """How far each of `values` [2, k, n] lies above the lowest before it."""
    return values - np.minimum.accumulate(values, axis=1)


def _steepest(times: Array, drift: Array, allowance: float) -> float:
    """max(0, (drift(t) - drift(s) - allowance) / (t - s)) over s < t, by Dinkelbach's method."""
    slope = 0.0
    for _ in range(50):
        tilted = drift - slope * times
        end = int(np.argmax(tilted - np.minimum.accumulate(tilted)))
        start = int(np.argmin(tilted[: end + 1]))
        if tilted[end] - tilted[start] <= allowance * (1 + 1e-9):
            break
        slope = float(drift[end] - drift[start] - allowance) / float(times[end] - times[start])
    return slope
