"""Outward-rounded interval arithmetic over arrays.

Each result encloses the exact one. Its ends are NaN where the function may be undefined or
overflows, so test a bound with a comparison that NaN fails. Call under `np.errstate(all="ignore")`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

# 32 units in the last place. NumPy's elementary functions err by at most 4.
ROUNDING = 2.0**-47
UNDERFLOW = 1e-300


@dataclass(frozen=True)
class Interval:
    lower: Any
    upper: Any

    def __add__(self, other: Interval) -> Interval:
        return _outward(self.lower + other.lower, self.upper + other.upper, underflow=0.0)

    def __neg__(self) -> Interval:
        return Interval(-self.upper, -self.lower)

    def __sub__(self, other: Interval) -> Interval:
        return self + -other

    def __mul__(self, other: Interval) -> Interval:
        if self is other:
            return power(self, 2.0)
        ends = [a * b for a in (self.lower, self.upper) for b in (other.lower, other.upper)]
        result = _outward(reduce(np.minimum, ends), reduce(np.maximum, ends))
        return not_negative(result, (self.lower >= 0) & (other.lower >= 0))

    def __and__(self, other: Interval) -> Interval:
        return Interval(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))

    def __or__(self, other: Interval) -> Interval:
        return Interval(np.minimum(self.lower, other.lower), np.maximum(self.upper, other.upper))

    def __getitem__(self, index: Any) -> Interval:
        return Interval(self.lower[index], self.upper[index])

    @property
    def count(self) -> int:
        """Of boxes [axes, boxes]."""
        return int(self.lower.shape[1])

    @property
    def empty(self) -> Any:
        """Which of the boxes [axes, boxes] hold no point."""
        return (self.lower > self.upper).any(axis=0)

    @property
    def center(self) -> Any:
        return (self.lower + self.upper) / 2

    @property
    def radius(self) -> Any:
        """At least the distance from `center`, as computed, to either end."""
        center = self.center
        return np.maximum(self.upper - center, center - self.lower) * (1 + ROUNDING)

    @property
    def magnitude(self) -> Any:
        return np.maximum(np.abs(self.lower), np.abs(self.upper))


def point(value: Any) -> Interval:
    value = np.asarray(value, np.float64)
    return Interval(value, value)


def within(radius: Any) -> Interval:
    """[-radius, radius]."""
    radius = np.asarray(radius, np.float64)
    return Interval(-radius, radius)


def stacked(*parts: Interval, axis: int = 0) -> Interval:
    return Interval(
        np.concatenate([part.lower for part in parts], axis),
        np.concatenate([part.upper for part in parts], axis),
    )


def halves(boxes: Interval, axis: Any) -> Interval:
    """Two boxes for each of [axes, boxes], which share the plane that parts them."""
    lower, upper = np.repeat(boxes.lower, 2, axis=1), np.repeat(boxes.upper, 2, axis=1)
    index = np.arange(len(axis))
    lower[axis, 2 * index + 1] = upper[axis, 2 * index] = boxes.center[axis, index]
    return Interval(lower, upper)


def _outward(lower: Any, upper: Any, underflow: float = UNDERFLOW) -> Interval:
    lower = lower - (np.abs(lower) * ROUNDING + underflow)
    upper = upper + (np.abs(upper) * ROUNDING + underflow)
    undefined = lower * 0.0 * upper  # NaN unless both ends are finite, and else 0.
    return Interval(lower + undefined, upper + undefined)


def only_where(value: Interval, where: Any) -> Interval:
    return Interval(np.where(where, value.lower, np.nan), np.where(where, value.upper, np.nan))


def not_negative(value: Interval, where: Any = True) -> Interval:
    return Interval(np.where(where, np.maximum(value.lower, 0.0), value.lower), value.upper)


def monotone(function: Callable[[Any], Any], x: Interval) -> Interval:
    """A monotone function takes its extremes at the ends."""
    first, last = function(x.lower), function(x.upper)
    return _outward(np.minimum(first, last), np.maximum(first, last))


def absolute(x: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(x.lower, -x.upper), 0.0), x.magnitude)


def power(x: Interval, exponent: float) -> Interval:
    """x^p is monotone on each side of 0, and needs x >= 0 unless p is an integer."""
    if exponent % 2 == 0:
        x = absolute(x)
    result = not_negative(monotone(lambda end: np.power(end, exponent), x), x.lower >= 0)
    defined = ~np.isnan(x.lower + x.upper)
    return only_where(result, defined & ((exponent >= 0) | (x.lower > 0) | (x.upper < 0)))


def may_contain(x: Interval, phase: float, period: float) -> Any:
    """False only if no `phase + k * period` lies in x."""
    slack = (x.magnitude / period + 1) * ROUNDING
    return np.floor((x.upper - phase) / period + slack) >= (x.lower - phase) / period - slack
