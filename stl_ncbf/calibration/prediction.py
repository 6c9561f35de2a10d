"""The step from each state to the next that the dynamics predict, for given parameters."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.audit.pairing import in_task_frame
from stl_ncbf.calibration.drive import Path
from stl_ncbf.calibration.schedule import Schedule
from stl_ncbf.control.actuator import Response
from stl_ncbf.problem.problem import Problem

PIECES = 2
"""Of each step. Within one, the inputs are their exact means and the state is interpolated."""
NUDGE = 1e-6


class Layout:
    """Where each parameter is in a vector of them.

    `delay` runs from a command's time in the bag until it begins to act. A ramp is the seconds
    that an input's rate limit takes over half its range, so 0 is no limit. `gains` multiply the
    inputs and `pushes` add to the derivatives: they keep errors that the dynamics have no name
    for out of the other parameters.
    """

    def __init__(self, problem: Problem) -> None:
        inputs, names = len(problem.inputs), problem.uncertainty
        sizes = np.cumsum([1, inputs, inputs, inputs, len(names.lower), len(problem.states)])
        self.size, self.delay = int(sizes[-1]), 0
        parts = np.split(np.arange(self.size), sizes[:-1])
        self.lags, self.ramps, self.gains, self.names, self.pushes = parts[1:]
        self.nominal, self.scales = np.zeros(self.size), np.ones(self.size)
        self.nominal[self.gains], self.nominal[self.names] = 1.0, names.center
        extent = np.abs(names.center) + names.radius
        self.scales[self.names] = np.where(extent > 0, extent, 1.0)


class Predictor:
    """An input lags in the frame in which it is sent, and is then turned into the task's."""

    def __init__(self, schedule: Schedule, path: Path | None = None) -> None:
        self.schedule, self.drive = schedule, schedule.drive
        self.layout = Layout(self.drive.problem)
        path, times = path or self.drive.path, self.drive.times
        self.steps = np.diff(path.states, axis=0)
        """[k - 1, n] as measured."""
        rows = np.arange(len(times))
        self._edges = np.interp(np.arange(PIECES * rows[-1] + 1) / PIECES, rows, times)
        self._durations = np.diff(self._edges)
        self._middles = self._edges[:-1] + self._durations / 2
        columns = [np.interp(self._middles, times, each) for each in (*path.states.T, path.yaw)]
        self._states, self._yaw = np.stack(columns[:-1], axis=1), columns[-1]
        sent, commands, expired = schedule.entries
        paces = np.where(expired, 1 / schedule.braking, 1.0)
        changes = [np.append(True, (np.diff(u) != 0) | (np.diff(paces) != 0)) for u in commands.T]
        self._changes = [(sent[new], commands[new, i], paces[new]) for i, new in enumerate(changes)]
        """For each input: when its command changes, to what, and how fast its time then runs."""
        self._means = lru_cache(4 * len(changes))(self._mean_input)

    def predicted(self, values: Array) -> Array:
        """[k - 1, n]."""
        layout, problem = self.layout, self.drive.problem
        acting = in_task_frame(
            self.drive.robot, self._acting(values) * values[layout.gains], self._yaw
        )
        rates = problem.derivative(self._states, acting, values[layout.names], self._middles)
        moves = (rates + values[layout.pushes]) * self._durations[:, None]
        return sum((moves[piece::PIECES] for piece in range(1, PIECES)), moves[::PIECES])

    def misfit(self, values: Array) -> Array:
        return self.steps - self.predicted(values)

    def slopes(self, values: Array, indices: Array) -> Array:
        """[k - 1, n, len(indices)] of the predicted steps in those parameters."""
        base, result = self.predicted(values), np.empty((*self.steps.shape, len(indices)))
        for column, index in enumerate(indices):
            moved, nudge = values.copy(), NUDGE * self.layout.scales[index]
            moved[index] += nudge
            result[..., column] = (self.predicted(moved) - base) / nudge
        return np.nan_to_num(result, posinf=0.0, neginf=0.0)

    def acting(self, values: Array) -> Array:
        """[k - 1, m] the mean inputs in each step, in the frame in which they are sent."""
        return self._acting(values).reshape(len(self.steps), PIECES, -1).mean(axis=1)

    def largest_gap(self, values: Array, index: int, usable: Array) -> float:
        """The furthest that an input was from a new command, in the `usable` steps."""
        delay, lag, rate = self._response(values, index)
        sent, goals, paces = self._changes[index]
        gaps = np.abs(_starts(goals, np.diff(sent) * paces[:-1], lag, rate) - goals)
        seen = np.pad(usable, 1)[
            np.searchsorted(self.drive.times, sent + delay + self.drive.period)
        ]
        return float(gaps[seen].max(initial=0.0))

    def _acting(self, values: Array) -> Array:
        inputs = range(len(self._changes))
        return np.stack([self._means(i, *self._response(values, i)) for i in inputs], axis=1)

    def _response(self, values: Array, index: int) -> tuple[float, float, float]:
        layout, radius = self.layout, self.drive.problem.limits.radius[index]
        delay, lag, ramp = values[[layout.delay, layout.lags[index], layout.ramps[index]]].tolist()
        return delay, lag, float(radius) / ramp if ramp > 1e-9 and radius else math.inf

    def _mean_input(self, index: int, delay: float, lag: float, rate: float) -> Array:
        sent, goals, paces = self._changes[index]
        starts = _starts(goals, np.diff(sent) * paces[:-1], lag, rate)

        def integral(rows: Array | slice, seconds: Array) -> Array:
            response = Response(starts[rows], goals[rows], np.array(lag), np.array(rate))
            return goals[rows] * seconds + response.surplus(seconds * paces[rows]) / paces[rows]

        before = np.append(0.0, np.cumsum(integral(slice(-1), np.diff(sent))))
        rows = np.searchsorted(sent, self._edges - delay, side="right") - 1
        totals = before[rows] + integral(rows, self._edges - delay - sent[rows])
        return np.diff(totals) / self._durations


def _starts(goals: Array, waits: Array, lag: float, rate: float) -> Array:
    """The input as each command begins. This is `Response.at`, in floats for speed."""
    starts, knee = [float(goals[0])], rate * lag if lag else 0.0
    for goal, wait in zip(goals.tolist(), waits.tolist(), strict=False):
        gap = abs(starts[-1] - goal)
        tail = min(gap, knee)
        if (ramp := (gap - tail) / rate) > wait:
            left = gap - rate * wait
        else:
            left = tail * math.exp((ramp - wait) / lag) if lag else 0.0
        starts.append(goal + math.copysign(left, starts[-1] - goal))
    return np.array(starts)
