"""The motion check during a mission: in batches, and in bounded memory."""

from __future__ import annotations

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.command_windows import CommandWindows
from stl_ncbf.control.motion import measure_drift
from stl_ncbf.control.timing import Fault
from stl_ncbf.expressions.interval import Interval, stacked
from stl_ncbf.expressions.tree import variables
from stl_ncbf.problem.problem import Problem
from stl_ncbf.proof.trusted.enclosure import velocity

BATCH_SECONDS, BATCH_STATES = 0.25, 64
"""A check is due after either. Its cost is mostly NumPy's overhead, which a batch shares."""
LOOK_BACK = 32
"""So many checked states are kept, so that one which comes out of order finds its place."""


class Break(NamedTuple):
    time: float
    fault: Fault


class MotionWatch:
    """Times are mission seconds. Recording is cheap; call `check` once a command has left."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._age = problem, problem.assumptions.max_command_age
        self._horizon = problem.horizon
        self._times: list[float] = []
        self._states: list[Array] = []
        self._answered, self._commands = [0.0], [problem.idle_command]
        """Each command that may still matter, and the time of the state that it answers."""
        self._rise: Array | float = 0.0
        """The drift's rise at the first state kept, which stands for all before it."""
        self._acting: tuple[float, Interval] | None = None
        """Likewise, the inputs that may act then."""
        self._checked, self._unchecked = 0.0, 0
        self._rivals: list[tuple[float, Array, Array]] = []
        """Pairs of states that share a stamp."""

    def record_state(self, time: float, state: Array) -> None:
        """Takes a finite state, whether or not the controller used it."""
        if self._times and time < self._times[0]:
            return
        row = bisect_left(self._times, time)
        if self._times[row : row + 1] == [time]:
            self._rivals.append((time, self._states[row], state))
        else:
            self._times.insert(row, time)
            self._states.insert(row, state)
        self._unchecked += 1

    def record_command(self, time: float, command: Array) -> None:
        """Takes the answer to the state at this time."""
        self._answered.append(time)
        self._commands.append(command)

    @property
    def is_due(self) -> bool:
        waited = bool(self._times) and self._times[-1] - self._checked >= BATCH_SECONDS
        return waited or self._unchecked >= BATCH_STATES

    def check(self) -> Break | None:
        """The first break in what has been recorded."""
        if not self._unchecked:
            return None
        found = [one for one in (self._check_drift(), self._check_rivals()) if one]
        self._checked, self._unchecked, self._rivals = self._times[-1], 0, []
        return min(found, default=None)

    def _check_drift(self) -> Break | None:
        if len(self._times) < 2:
            return None
        times, windows = np.array(self._times), self._windows()
        drift = measure_drift(self._problem, times, np.array(self._states), windows)
        unexplained, rise = drift.unexplained(self._rise), drift.rise(self._rise)
        first_kept = max(len(times) - LOOK_BACK, 0)
        if first_kept and self._problem.lagging.any():
            moment = times[first_kept] + np.array([0.0, 1e-9])
            self._acting = moment[0], windows.acting(self._problem, moment)[:, 0]
        self._forget(first_kept)
        self._rise = rise[..., first_kept, None]
        if not len(rows := np.flatnonzero(unexplained.any(axis=0) | drift.unknown)):
            return None
        time, axis = float(times[rows[0]]), int(unexplained[:, rows[0]].argmax())
        if not unexplained[axis, rows[0]]:
            detail = "the dynamics have no bound near the measured states"
            return Break(time, Fault("motion cannot be checked", detail))
        up, down = rise[:, axis, rows[0]] - drift.allowance[axis]
        detail = (
            f"{self._problem.states[axis]} is {max(up, down):.3g} "
            f"{'higher' if up > down else 'lower'} than the commands and the assumptions allow"
        )
        if names := _assumed_of(self._problem, axis):
            detail += f"; check {', '.join(names)} and state_error"
        return Break(time, Fault("unexplained motion", detail))

    def _windows(self) -> CommandWindows:
        """A command may act at any time within the certified age of its state.

        Nothing bounds when those that cover the horizon are replaced.
        """
        since = np.array(self._answered)
        until = since + self._age
        until[until >= self._horizon] = np.inf
        return CommandWindows(np.array(self._commands), since, until, self._acting)

    def _forget(self, count: int) -> None:
        del self._times[:count], self._states[:count]
        expired = max(bisect_left(self._answered, self._times[0] - self._age) - 1, 0)
        del self._answered[:expired], self._commands[:expired]

    def _check_rivals(self) -> Break | None:
        """A coarse clock gives one stamp to states that are up to a command age apart."""
        if not self._rivals:
            return None
        problem = self._problem
        times, firsts, seconds = (np.array(column).T for column in zip(*self._rivals, strict=True))
        seconds = firsts + problem.wrapped((seconds - firsts).T).T
        error = np.array(problem.assumptions.state_error)[:, None]
        both = Interval(np.minimum(firsts, seconds) - error, np.maximum(firsts, seconds) + error)
        during = Interval(*np.clip([times - self._age, times + self._age], 0.0, self._horizon))
        limits = Interval(np.array(problem.limits.lower), np.array(problem.limits.upper))
        with np.errstate(all="ignore"):
            reach = (
                2 * error
                + self._age * velocity(problem, stacked(both, during[None]), limits).magnitude
            )
        apart = np.abs(firsts - seconds)
        # Where the speed has no bound, the state error alone must do.
        rows, axes = np.nonzero((apart > np.fmax(reach, 2 * error)).T)
        if not len(rows):
            return None
        name, gap = problem.states[axes[0]], apart[axes[0], rows[0]]
        detail = f"two states with one stamp differ by {gap:.3g} in {name}"
        return Break(float(times[rows[0]]), Fault("unexplained motion", detail))


def _assumed_of(problem: Problem, axis: int) -> list[str]:
    """The assumptions that bear on one state. `check-bag` has the time to choose among them."""
    used, keys = variables(problem.dynamics[axis]), ("uncertain", "input_lag", "input_rate")
    return [
        f"{key}.{name}"
        for key in keys
        for name in getattr(problem.assumptions, key)
        if name in used
    ]
