"""Who has the command topic outside a mission: the safe command, another source, or nobody."""

from __future__ import annotations

import math
from collections.abc import Callable

from stl_ncbf.control.mission import Mission, Phase
from stl_ncbf.control.timing import Instant, nanoseconds_over

ANSWERING, PASSING, SILENT = "answering", "passing", "silent"


class Standby:
    """A mission that waits or drives always has the topic: the proof needs each of its commands.

    In lockstep every state needs its answer, so the node neither passes nor falls silent.
    """

    def __init__(self, mission: Mission, unheard: Callable[[], object] = lambda: None) -> None:
        """`unheard` is true while nothing listens to the commands."""
        options = mission.options
        self._mission, self._unheard = mission, unheard
        self._passes = options.pass_through and not options.lockstep
        self._repeats = math.inf if options.lockstep else options.silent_after or math.inf
        self._timeout = nanoseconds_over(options.nominal_timeout)
        self._stall = max(options.stall_timeout or math.inf, options.nominal_timeout)
        self._passed_at: Instant | None = None
        """When the command in force was passed through, if it was."""
        self._silent_from: float | None = -math.inf if self._repeats < math.inf else None
        """In wall time. None until the safe command has been heard after the last that drove."""
        self._cleared: object = None
        """The fault that `~/stop` has acknowledged."""

    @property
    def is_held(self) -> bool:
        """Whether a fault keeps nominal commands from the robot."""
        faulted = self._mission.phase is Phase.FAULT
        return self._passes and faulted and self._mission.reason is not self._cleared

    def output(self, wall: float) -> str:
        """What the node is doing on the command topic."""
        if self._passed_at is not None:
            return PASSING
        silent = self._silent_from is not None and wall > self._silent_from
        return SILENT if silent and not self._is_mission_on else ANSWERING

    def stop(self) -> None:
        """Lets the next safe command go out, whoever was driving."""
        self._passed_at = self._silent_from = None

    def acknowledge(self) -> None:
        self._cleared = self._mission.reason

    def passes(self, now: Instant) -> bool:
        """Whether a nominal command that has just come goes to the robot."""
        if not self._passes or self._is_mission_on or self.is_held:
            return False
        self._passed_at, self._silent_from = now, None
        return True

    def lapses(self, now: Instant) -> bool:
        """Whether a command that was passed through must now give way to the safe one."""
        if self._passed_at is None:
            return False
        fresh = 0 <= now.ros - self._passed_at.ros <= self._timeout
        stalled = now.wall - self._passed_at.wall > self._stall
        return self._is_mission_on or stalled or not fresh

    def sends(self, now: Instant) -> bool:
        """Whether a command of the mission's goes to the robot. Outside one, it is the safe one."""
        if self._passed_at is not None and not self.lapses(now):
            return False
        self._passed_at = None
        if self._is_mission_on:
            self._silent_from = None
        elif self._silent_from is None and not self._unheard():
            self._silent_from = now.wall + self._repeats
        return self.output(now.wall) == ANSWERING

    @property
    def _is_mission_on(self) -> bool:
        return self._mission.phase is Phase.WAITING or self._mission.in_charge is not None
