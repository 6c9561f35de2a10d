"""How the input a that acts follows its command u: da/dt = clip((u - a) / c, -r, r)."""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.problem import Problem

SETTLING = 10
"""After this many time constants, less of a step is left than the proof allows for: `SETTLED`."""


class Response:
    """The exact solution from `acting` under one `command`: a ramp at the `rate`, then a decay.

    The arrays broadcast. A `lag` of 0 and an infinite `rate` stand for none.
    """

    def __init__(self, acting: Array, command: Array, lag: Array, rate: Array) -> None:
        gap = acting - command
        self._command, self._sign, self._gap = command, np.sign(gap), np.abs(gap)
        self._lag = np.maximum(lag, 1e-30)
        self._tail = np.minimum(self._gap, rate * self._lag)
        self._ramp = (self._gap - self._tail) / rate
        self._rate = np.where(self._ramp > 0, rate, 0.0)
        self._at_once = np.equal(lag, 0) & np.isinf(rate)

    def at(self, time: Array | float) -> Array:
        """The input that acts this many seconds on."""
        ramping, decay = self._stages(time)
        left = self._rate * (self._ramp - ramping) + self._tail * decay
        return self._command + np.where(self._at_once, 0.0, self._sign * left)

    def surplus(self, time: Array | float) -> Array:
        """The integral of a - u up to then."""
        ramping, decay = self._stages(time)
        ramp = ramping * (self._gap - self._rate * ramping / 2)
        return self._sign * (ramp + self._tail * self._lag * (1 - decay))

    def _stages(self, time: Array | float) -> tuple[Array, Array]:
        ramping = np.minimum(time, self._ramp)
        return ramping, np.exp(np.maximum((ramping - time) / self._lag, -50.0))


def settling_time(problem: Problem) -> float:
    """The seconds in which every input comes to a command from anywhere within its limits."""
    return float((2 * problem.limits.radius / problem.slew_rates + SETTLING * problem.lags).max())
