"""How a simulated loop departs from continuous control of an exactly known plant."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stl_ncbf.errors import InputError
from stl_ncbf.problem.problem import Assumptions, Problem
from stl_ncbf.simulation.vectors import state_vector

SHORTEST_PERIOD = 1e-6
LONGEST_TIME = 1e8


@dataclass(frozen=True)
class Imperfections:
    """A state is measured every `period`, and its command acts from `delay` after that moment."""

    period: float
    delay: float
    state_error: tuple[float, ...]
    """For each state, the most by which a measurement is off."""
    disturbance: tuple[float, ...]
    """For each state, the most that is added to its derivative."""

    def __post_init__(self) -> None:
        for name, least in (("period", SHORTEST_PERIOD), ("delay", 0.0)):
            if not least <= (value := getattr(self, name)) <= LONGEST_TIME:
                raise InputError(
                    f"{name}: got {value:g}, expected {least:g} to {LONGEST_TIME:g} seconds"
                )
        for name, bounds in (("noise", self.state_error), ("disturbance", self.disturbance)):
            if not all(0 <= bound < math.inf for bound in bounds):
                raise InputError(f"{name}: got {list(bounds)}, expected finite bounds of 0 or more")

    @classmethod
    def at_limits(cls, problem: Problem, delay_share: float = 0.5) -> Imperfections:
        """All that the problem's assumptions allow, with this share of the command age as delay.

        No sampled loop has a command age of zero: such a problem gets a short period instead.
        """
        assumed = problem.assumptions
        delay = assumed.max_command_age * delay_share
        period = assumed.max_command_age - delay or _short_period(problem)
        return cls(period, delay, assumed.state_error, assumed.disturbance)

    def changed(
        self,
        problem: Problem,
        period: float | None = None,
        delay: float | None = None,
        noise: Any = None,
        disturbance: Any = None,
    ) -> Imperfections:
        """With a user's choices in place of these. Bounds are one number, or one for each state."""

        def bounds(name: str, chosen: Any, default: tuple[float, ...]) -> tuple[float, ...]:
            if chosen is None:
                return default
            return state_vector(name, chosen, problem.states, spread=True)

        return Imperfections(
            self.period if period is None else period,
            self.delay if delay is None else delay,
            bounds("noise", noise, self.state_error),
            bounds("disturbance", disturbance, self.disturbance),
        )

    def describe(self) -> str:
        error, disturbance = (
            ", ".join(f"{bound:g}" for bound in bounds)
            for bounds in (self.state_error, self.disturbance)
        )
        return (
            f"period {self.period:g} s, delay {self.delay:g} s, "
            f"state error ({error}), disturbance ({disturbance})"
        )

    @property
    def command_age(self) -> float:
        return self.period + self.delay

    def exceeded(self, assumed: Assumptions) -> list[str]:
        """The assumptions that this loop breaks, by their keys in the problem file."""
        broken = {
            "max_command_age": self.command_age > assumed.max_command_age * (1 + 1e-12),
            "state_error": np.any(np.greater(self.state_error, assumed.state_error)),
            "disturbance": np.any(np.greater(self.disturbance, assumed.disturbance)),
        }
        return [name for name, is_broken in broken.items() if is_broken]


def nanoseconds(seconds: float) -> int:
    """Rounded down, so that a period and a delay never add up to more than they were."""
    return math.floor(seconds * 1e9 + 1e-3)


def _short_period(problem: Problem) -> float:
    """A round period in which no state crosses more than a tenth of the domain.

    A mission takes 1,000 to 50,000 of them.
    """
    random = np.random.default_rng(0)
    states, commands = (
        box.center + box.radius * random.uniform(-1, 1, (256, len(box.lower)))
        for box in (problem.domain, problem.limits)
    )
    times = np.linspace(0, problem.horizon, len(states))
    crossings = np.abs(problem.derivative(states, commands, time=times)) / (
        2 * problem.domain.radius
    )
    steps = np.clip(10 * crossings.max() * problem.horizon, 1_000, 20_000)
    longest = max(problem.horizon / steps, SHORTEST_PERIOD)
    exponent = math.floor(math.log10(longest))
    rounded = (
        float(f"{digit}e{power}") for digit in (1, 2, 5) for power in (exponent - 1, exponent)
    )
    return max(period for period in rounded if period <= longest)
