"""What the commands sent so far say about the input that acts."""

from __future__ import annotations

from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.actuator import Response
from stl_ncbf.control.messages import NANOSECONDS
from stl_ncbf.control.timing import nanoseconds_over
from stl_ncbf.expressions.interval import Interval, stacked
from stl_ncbf.problem.problem import Problem
from stl_ncbf.proof.trusted.form import SLACK

if TYPE_CHECKING:
    from stl_ncbf.control.filter.motion_bounds import Question


def followed(problem: Problem, acting: Interval, commands: Interval, seconds: Any) -> Interval:
    """[..., m] holds the acting input after so long under any of the `commands`, and from then on.

    It may be at a command at once, and may be as slow as assumed to leave where it was.
    """
    rounding = SLACK * (np.abs(problem.limits.center) + problem.limits.radius)

    def greatest(start: Array, top: Array) -> Array:
        slowest = Response(np.maximum(start, top), top, problem.lags, problem.slew_rates)
        return slowest.at(seconds) + rounding

    return Interval(
        -greatest(-acting.lower, -commands.lower), greatest(acting.upper, commands.upper)
    )


class Sent:
    """For a batch of runs that share their stamps, from time 0 on."""

    def __init__(self, problem: Problem, runs: int) -> None:
        idle = np.tile(problem.idle_command, (runs, 1))
        self.time = 0.0
        self.commands: deque[tuple[float, Array]] = deque([(0.0, idle)])
        """Those that may still be in force, with their stamps. The newest is always kept."""
        first = (0 * idle + end for end in (problem.idle_inputs.lower, problem.idle_inputs.upper))
        self.acting = Interval(*first) if problem.lagging.any() else None
        """[runs, m] holds the acting input at `time`, if it may differ from the command."""
        self._age = nanoseconds_over(problem.assumptions.max_command_age)
        self._problem = problem

    def add(self, command: Array) -> None:
        """The answer to the measurement at `time`."""
        self.commands.append((self.time, command))

    def advance(self, time: float) -> None:
        """Forgets the commands that have expired by then."""
        commands = self.commands
        while len(commands) > 1 and round((time - commands[0][0]) * NANOSECONDS) > self._age:
            self._follow(max(commands[0][0] + self._age / NANOSECONDS, self.time))
            commands.popleft()
        self._follow(time)

    def _follow(self, time: float) -> None:
        seconds, self.time = max(time - self.time - SLACK * time, 0.0), time
        if self.acting:
            sent = np.array([command for _, command in self.commands])
            commands = Interval(sent.min(axis=0), sent.max(axis=0))
            self.acting = followed(self._problem, self.acting, commands, seconds)


def acting_at(problem: Problem, times: Array, commands: Array) -> Interval | None:
    """[steps, m] `Sent.acting` at each step of one run."""
    sent, found = Sent(problem, 1), []
    for time, command in zip(times.tolist(), commands, strict=True):
        sent.advance(time)
        if sent.acting is None:
            return None
        found.append(sent.acting)
        sent.add(command[None])
    return stacked(*found)


def input_range(problem: Problem, question: Question) -> Interval:
    """[rows, m] holds the acting input, from each stamp until the candidate takes effect."""
    ages = question.times[:, None] - question.older_times
    age = problem.assumptions.max_command_age
    expired = (ages > age + SLACK * (age + problem.horizon))[..., None]
    found = Interval(
        np.where(expired, np.inf, question.older).min(axis=1),
        np.where(expired, -np.inf, question.older).max(axis=1),
    )
    if not problem.lagging.any():
        return found
    limits = Interval(np.array(problem.limits.lower), np.array(problem.limits.upper))
    return (found | (question.acting or limits)) & limits
