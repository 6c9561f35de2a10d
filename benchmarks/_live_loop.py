"""The controller's `Mission` in a closed loop without ROS, with a delay for each message."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.filter.live import LiveFilter
from stl_ncbf.control.messages import NANOSECONDS
from stl_ncbf.control.mission import Mission, Phase
from stl_ncbf.control.timing import Instant

EPOCH = 1_700_000_000 * NANOSECONDS + 1
"""The first stamp. It is not exact as a float."""
MOST_STATES = 100_000


class Surroundings:
    """A sensor, a network and a drive that are exact and regular. Durations are in nanoseconds,
    and `time` is in mission seconds, or -1 before the mission."""

    def __init__(self, period: int, latency: int = 0, delay: int = 0) -> None:
        self.period, self.latency, self.delay = period, latency, delay

    def timing(self) -> tuple[int, int]:
        """From the last stamp to the next, and from that to the controller."""
        return self.period, self.latency

    def acting_delay(self, state: Array, old: Array, new: Array) -> int:
        """From sending the `new` command until it replaces the `old`."""
        return self.delay

    def measure(self, state: Array, time: float) -> Array:
        return state

    def obey(self, command: Array, time: float) -> Array:
        return command

    def disturbance(self, state: Array, time: float) -> Array:
        return np.zeros_like(state)

    def nominal(self, state: Array, time: float) -> Array:
        """The command that a safety filter is offered."""
        raise NotImplementedError


@dataclass
class LiveLoop:
    mission: Mission
    world: Surroundings
    state: Array
    """The true one."""
    acting: Array
    held: bool = True
    """Whether the plant stays where it is, and is measured exactly, until a mission runs."""
    filter: LiveFilter | None = None
    stamp: int = EPOCH
    now: int = EPOCH
    states: list[tuple[int, int, Array]] = field(default_factory=list)
    """Each one's stamp, arrival and measurement."""
    commands: list[tuple[int, Array]] = field(default_factory=list)
    """When each was sent."""
    path: list[tuple[int, Array, Array]] = field(default_factory=list)
    """From each of these times: the true state, and the command in force."""
    _under_way: deque[tuple[int, Array]] = field(default_factory=deque)

    def run(self) -> Mission:
        """Until the mission has ended, one way or another."""
        for _ in range(MOST_STATES):
            if self.mission.phase not in (Phase.WAITING, Phase.RUNNING):
                return self.mission
            self.step()
        raise RuntimeError(f"the mission is still {self.mission.phase.value}")

    def step(self) -> None:
        """One state, after a tick of the watchdog at the last moment before it."""
        gap, latency = self.world.timing()
        self._move(self.stamp + gap)
        self.now = max(self.now, self.stamp + latency)
        now, time = Instant(self.now, (self.now - EPOCH) / NANOSECONDS), self._time()
        measured = self.state if self._is_held else self.world.measure(self.state, time)
        self.states.append((self.stamp, self.now, measured))
        if self.filter:
            nominal = self.world.nominal(measured, time)
            self.filter.offer(SimpleNamespace(data=nominal.tolist()), self.now)
            self.filter.observe(self.now, 0.0)
        self._send(self.mission.on_tick(now))
        self._send(self.mission.on_state(self.stamp, measured, now))
        self._send(self.mission.on_sent(now))

    @property
    def _is_held(self) -> bool:
        return self.held and self.mission.run is None

    def _time(self) -> float:
        run = self.mission.in_charge
        return run.timeline.time(self.stamp) if run else -1.0

    def _send(self, command: Array | None) -> None:
        if command is not None:
            last, old = self._under_way[-1] if self._under_way else (0, self.acting)
            acts = self.now + self.world.acting_delay(self.state, old, command)
            self._under_way.append((max(acts, last), command))
            self.commands.append((self.now, command))

    def _move(self, until: int) -> None:
        while self.stamp < until:
            while self._under_way and self._under_way[0][0] <= self.stamp:
                self.acting = self._under_way.popleft()[1]
            end = min(until, self._under_way[0][0]) if self._under_way else until
            self.path.append((self.stamp, self.state, self.acting))
            if not self._is_held:
                self._integrate((end - self.stamp) / NANOSECONDS)
            self.stamp = end

    def _integrate(self, duration: float) -> None:
        """One classical Runge-Kutta step."""
        state, time, problem = self.state, self._time(), self.mission.model.problem
        command, push = self.world.obey(self.acting, time), self.world.disturbance(state, time)

        def rate(seconds: float, slope: Array | float) -> Array:
            now = min(max(time + seconds, 0.0), problem.horizon)
            return problem.derivative(state + seconds * slope, command, time=now) + push

        first = rate(0.0, 0.0)
        second = rate(duration / 2, first)
        third = rate(duration / 2, second)
        fourth = rate(duration, third)
        self.state = state + duration / 6 * (first + 2 * second + 2 * third + fourth)
