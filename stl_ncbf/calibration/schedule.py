"""Which command was in force at each time of a drive, and where the bag cannot say."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.audit.pairing import in_task_frame
from stl_ncbf.calibration.drive import Drive
from stl_ncbf.control.command_windows import CommandWindows
from stl_ncbf.stl.monitor.trace import usual_silence

SETTLING = 1.0
"""Seconds for which the inputs stay unknown once the commands are known again."""
SLOWEST_STREAM, STREAM_SHARE = 0.25, 0.8
"""Commands are a stream if they come with at most this period, for this share of the time."""
SURE_PAUSE = 1.0
"""Seconds of silence on both topics that are a pause, even if commands are few."""
JUMP = 5.0
"""A step is a jump if it is so many times faster than those around it, and than nearly all."""


@dataclass(frozen=True)
class Schedule:
    """Each command stands until the next, or until the base's own `timeout` makes it idle."""

    drive: Drive
    timeout: float = np.inf
    braking: float = 1.0
    """The time that it then takes to stop, as a multiple of that under an idle command."""
    saturates: bool = False
    """Whether the base clips its commands to the problem's limits."""

    @cached_property
    def entries(self) -> tuple[Array, Array, Array]:
        """[j] times, [j, m] commands and [j] which are timeouts, from an idle one long before."""
        drive, problem = self.drive, self.drive.problem
        values = np.where(np.isfinite(drive.commands), drive.commands, problem.idle_command)
        if self.saturates:
            values = np.clip(values, problem.limits.lower, problem.limits.upper)
        late = np.flatnonzero(self.silences > self.timeout)
        rows = np.append(0, late + 1)
        first = min(drive.sent[0], drive.times[0]) - 10.0
        return (
            np.insert(drive.sent, rows, np.append(first, drive.sent[late] + self.timeout)),
            np.insert(values, rows, problem.idle_command, axis=0),
            np.insert(np.zeros(len(values), bool), rows, rows > 0),
        )

    @cached_property
    def silences(self) -> Array:
        """[j] the seconds for which each command that is not idle was the newest."""
        moving = (self.drive.commands != self.drive.problem.idle_command).any(axis=1)
        return np.where(moving, self._ends - self.drive.sent, 0.0)

    @cached_property
    def pauses(self) -> Array:
        """[k - 1] the steps in which the recorder seems to have heard nothing at all."""
        drive = self.drive
        heard = drive.times if drive.arrivals is None else drive.arrivals
        edge, steps = 1.5 * drive.period, np.diff(drive.times)
        before, after = np.searchsorted(drive.sent, [heard[:-1] + edge, heard[1:] - edge])
        telling = self._stream_gap < np.inf or steps > SURE_PAUSE
        return (steps > drive.max_gap) & (after <= before) & telling

    @cached_property
    def jumps(self) -> Array:
        """[k - 1] the steps in which a state leaps, as when the odometry is reset."""
        drive = self.drive
        durations = np.maximum(np.diff(drive.times), drive.period)[:, None]
        speeds = np.abs(np.diff(drive.path.states, axis=0)) / durations
        padded = np.pad(speeds, ((2, 2), (0, 0)))
        usual = np.maximum(np.maximum(padded[:-4], padded[4:]), np.percentile(speeds, 98, axis=0))
        return (speeds - JUMP * usual - 1e-3 * drive.problem.domain.radius).max(axis=1) > 0

    @cached_property
    def recorded(self) -> Array:
        """[k - 1] the steps whose commands were not before the bag, in a pause or unreadable."""
        drive = self.drive
        paused, damaged = np.flatnonzero(self.pauses), ~np.isfinite(drive.commands).all(axis=1)
        resumed = np.searchsorted(drive.sent, drive.times[paused + 1] - drive.period)
        starts = [np.array([-np.inf]), drive.times[paused], drive.sent[damaged]]
        ends = [drive.sent[:1], np.append(drive.sent, np.inf)[resumed], self._ends[damaged]]
        return ~self._touching(np.concatenate(starts), np.concatenate(ends) + SETTLING)

    @cached_property
    def known(self) -> Array:
        """[k - 1] nor in a hole in a stream, where the recorder may have lost some."""
        holes = self._ends - self.drive.sent > self._stream_gap
        lost = self._touching(self.drive.sent[holes], self._ends[holes] + SETTLING)
        return self.recorded & ~lost

    @cached_property
    def timed_out(self) -> Array:
        """[k - 1] the steps in which the base may be stopping in a way of its own."""
        late = self.silences > self._earliest_timeout
        return self._touching(self.drive.sent[late] + self._earliest_timeout, self._ends[late])

    def windows(self, yaw: Array, before: float, after: float) -> CommandWindows:
        """In the task's frame. A command may act from `before` it was sent to `after` the next."""
        drive = self.drive
        times, values, expired = replace(self, timeout=self._earliest_timeout).entries
        if drive.robot.rotates_commands:  # A command that is held turns with the base.
            every = np.union1d(times, drive.times)
            rows = np.searchsorted(times, every, side="right") - 1
            middles = (every + np.append(every[1:], every[-1])) / 2
            values = in_task_frame(drive.robot, values[rows], np.interp(middles, drive.times, yaw))
            times, expired = every, expired[rows]
        # However the base stops, it is between the last command and the idle one.
        replaced = np.append(np.where(expired, np.inf, times)[1:], np.inf)
        return CommandWindows(
            values, times - before, np.minimum.accumulate(replaced[::-1])[::-1] + after
        )

    @property
    def _earliest_timeout(self) -> float:
        return max(0.9 * self.timeout - self.drive.period, self.timeout / 2)

    @property
    def _ends(self) -> Array:
        sent = self.drive.sent
        return np.append(sent[1:], max(sent[-1], self.drive.times[-1]))

    @cached_property
    def _stream_gap(self) -> float:
        """The longest silence within a stream of commands; infinite if they are not one."""
        waits = np.diff(self.drive.sent)
        if not len(waits) or np.median(waits) > SLOWEST_STREAM:
            return np.inf
        gap = usual_silence(waits)
        return gap if waits[waits <= gap].sum() >= STREAM_SHARE * waits.sum() else np.inf

    def _touching(self, starts: Array, ends: Array) -> Array:
        times = self.drive.times
        begun = np.searchsorted(np.sort(starts), times[1:])
        return begun > np.searchsorted(np.sort(ends), times[:-1], side="right")
