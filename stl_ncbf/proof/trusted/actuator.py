"""The input a that acts, given bounds on the commands u that it has followed.

da/dt = clip((u - a) / c, -r, r), for any c up to the lag and any r from the rate up.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import Interval
from stl_ncbf.problem.problem import Problem
from stl_ncbf.proof.trusted.form import SLACK
from stl_ncbf.proof.trusted.system import column

LADDER = np.array([0.0, 0.3, 0.65, 1.1, 1.8, 2.8, 5.0])
"""In response times. Any numbers that rise from 0 are sound."""


def response_time(problem: Problem) -> float:
    """About the time that the slowest input loses on a step. Any time is sound."""
    return float(np.maximum(problem.lags, problem.limits.radius / problem.slew_rates / 2).max())


def horizons(problem: Problem) -> Array:
    """0 and, if an input lags, ever longer times over which its commands are bounded."""
    return LADDER * response_time(problem) if problem.lagging.any() else LADDER[:1]


def followed(problem: Problem, commands: Sequence[Interval]) -> Interval:
    """Encloses a now, if `commands` [m, boxes] enclose u throughout each of the `horizons`.

    At first a is anywhere in U. While u <= top, an excess e of a over top does not arise, and one
    that is there shrinks: de/dt <= -min(e / lag, rate) <= -e / max(lag, first e / rate).
    """
    lag, rate, limits = problem.lags[:, None], problem.slew_rates[:, None], column(problem.limits)
    steps = np.diff(horizons(problem))

    def greatest(bound: Array, tops: list[Array]) -> Array:
        for step, top in zip(steps[::-1], tops[::-1], strict=True):
            excess = np.maximum(bound - top, 0.0)
            left = excess * np.exp(-step / np.maximum(lag, excess / rate))
            bound = top + left + SLACK * limits.magnitude
        return bound

    lower = -greatest(-limits.lower, [-one.lower for one in commands[1:]])
    return Interval(lower, greatest(limits.upper, [one.upper for one in commands[1:]])) & limits
