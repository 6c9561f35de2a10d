"""Which commands may be in force at each time, and so which input may act."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.actuator import Response
from stl_ncbf.expressions.interval import Interval
from stl_ncbf.problem.problem import Problem


@dataclass(frozen=True)
class CommandWindows:
    """When each command may be in force. The times rise, and the newest to have begun always may
    be. The first is the idle command, since before any measurement."""

    values: Array
    """[j, m]."""
    since: Array
    """[j]."""
    until: Array
    """[j]."""
    known: tuple[float, Interval] | None = None
    """A time, and [m] the inputs that may act then. By default the first command acts at 0."""

    def inputs(self, times: Array) -> Interval:
        """[m, k] holds the command in force at each of `times`."""
        last = np.searchsorted(self.since, times, side="right") - 1
        first = np.minimum(np.searchsorted(self.until, times), last)
        edges = np.stack([first, last + 1], axis=1).ravel()
        padded = np.vstack([self.values, self.values[-1:]]).T
        lower, upper = (end.reduceat(padded, edges, axis=1) for end in (np.minimum, np.maximum))
        return Interval(lower[:, ::2], upper[:, ::2])

    def cuts(self, start: float, end: float, more: Array) -> Array:
        """These times, and those between `start` and `end` at which the commands change, rising."""
        edges = np.concatenate([self.since, self.until])
        # Not np.unique, whose first call imports a module and would make a command late.
        grid = np.sort(np.concatenate([[start, end], more, edges[(edges > start) & (edges < end)]]))
        return grid[np.append(True, np.diff(grid) > 0)]

    def acting(self, problem: Problem, grid: Array) -> Interval:
        """[m, k - 1] holds the input that acts throughout each piece of `grid` [k], from `cuts`.

        The input may take any command at once. Above all the commands in force it falls at least
        as fast as under the highest, with the longest lag and the least rate. Likewise from below.
        """
        if not problem.lagging.any():
            return self.inputs(grid[:-1] + np.diff(grid) / 2)
        start, first = self.known or (0.0, Interval(self.values[0], self.values[0]))
        changes = self.cuts(min(start, grid[0]), grid[-1], grid[:0])
        durations = np.diff(changes)
        commands = self.inputs(changes[:-1] + durations / 2)
        lags, rates = problem.lags, problem.slew_rates
        latest = np.searchsorted(changes, grid[:-1], side="right") - 1
        ends = []
        for now, goals in ((-first.lower, -commands.lower), (first.upper, commands.upper)):
            tops = np.array(
                [_tops(*each, durations) for each in zip(now, goals, lags, rates, strict=True)]
            )
            falling = Response(tops[:, latest], goals[:, latest], lags[:, None], rates[:, None])
            ends.append(falling.at(grid[:-1] - changes[latest]))
        return Interval(-ends[0], ends[1])


def _tops(top: float, goals: Array, lag: float, rate: float, durations: Array) -> list[float]:
    """The most that one input can be as each stretch begins, given each one's highest command.

    This is `Response` in plain floats, since NumPy would take 30 times as long over each.
    """
    top, lag, rate, tops = float(top), float(lag), float(rate), []
    for goal, duration in zip(goals.tolist(), durations.tolist(), strict=True):
        gap = max(top - goal, 0.0)  # With NaN first, `max` keeps it.
        tops.append(goal + gap)
        tail = min(gap, rate * lag) if lag else 0.0
        if (ramp := (gap - tail) / rate) > duration:
            top = goal + gap - rate * duration
        else:
            top = goal + (tail * math.exp((ramp - duration) / lag) if lag else 0.0 * gap)
    return tops
