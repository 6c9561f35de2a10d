"""Midpoint-radius arithmetic that covers its own rounding.

A NaN stands for "may be undefined". It spreads through every rule and passes no comparison.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array

SLACK = 1e-12
"""Relative. Covers a sum of 4,096 products, NumPy's functions, and forming a ball's two ends."""
TINY = 1e-100
"""Covers underflow."""


@dataclass(frozen=True, eq=False)
class Ball:
    """All numbers within `radius` of `middle`, elementwise."""

    middle: Array
    radius: Array

    @property
    def lower(self) -> Array:
        return self.middle - self.radius

    @property
    def upper(self) -> Array:
        return self.middle + self.radius

    @property
    def largest(self) -> Array:
        """The largest magnitude."""
        return np.abs(self.middle) + self.radius

    @property
    def smallest(self) -> Array:
        """The smallest magnitude."""
        return np.maximum(np.abs(self.middle) - self.radius, 0.0)

    def __getitem__(self, index: Any) -> Ball:
        return Ball(self.middle[index], self.radius[index])

    def __neg__(self) -> Ball:
        return Ball(-self.middle, self.radius)

    def __add__(self, other: Ball) -> Ball:
        return around(self.middle + other.middle, self.radius + other.radius)

    def __sub__(self, other: Ball) -> Ball:
        return self + -other

    def __mul__(self, other: Ball) -> Ball:
        """|xy - ab| <= |x| |y - b| + |x - a| |b|."""
        radius = self.largest * other.radius + self.radius * np.abs(other.middle)
        return around(self.middle * other.middle, radius)

    def __and__(self, other: Ball) -> Ball:
        """For two balls that hold the same quantity."""
        return between(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))

    def __or__(self, other: Ball) -> Ball:
        return between(np.minimum(self.lower, other.lower), np.maximum(self.upper, other.upper))

    def widened(self, amount: Any) -> Ball:
        return around(self.middle, self.radius + amount)

    def mapped(self, weight: Array) -> Ball:
        """`weight @ self`. A sum's rounding is relative to its terms, not to its result."""
        spread = self.radius + SLACK * np.abs(self.middle)
        return around(weight @ self.middle, np.abs(weight) @ spread)

    def rising(self, function: Callable[[Array], Array]) -> Ball:
        """The image under a function that never falls."""
        return between(function(self.lower), function(self.upper))

    def power(self, exponent: float) -> Ball:
        """A power is monotone on each side of 0."""
        first, second = np.power(self.lower, exponent), np.power(self.upper, exponent)
        at_zero = np.nan if exponent < 0 else 0.0**exponent
        third = np.where(self.smallest > 0, first, at_zero)
        return between(
            np.minimum(np.minimum(first, second), third),
            np.maximum(np.maximum(first, second), third),
        )

    def sin(self) -> Ball:
        return self._wave(np.sin(self.middle), np.cos(self.middle))

    def cos(self) -> Ball:
        return self._wave(np.cos(self.middle), np.sin(self.middle))

    def tan(self) -> Ball:
        """A ball shorter than pi holds a pole only if cos changes sign across it."""
        smooth = (self.radius < 1.57) & (np.cos(self.lower) * np.cos(self.upper) > 0)
        return self.rising(np.tan).widened(np.where(smooth, 0.0, np.nan))

    def _wave(self, value: Array, slope: Array) -> Ball:
        """Taylor's theorem, with a second derivative of at most 1."""
        return around(value, self.radius * (np.abs(slope) + self.radius / 2) + SLACK) & WITHIN_ONE


def exact(value: Any) -> Ball:
    middle = np.asarray(value, float)
    return Ball(middle, np.zeros_like(middle))


def around(middle: Any, radius: Any) -> Ball:
    """For a middle and a radius that were rounded."""
    return Ball(middle, radius + SLACK * (np.abs(middle) + radius) + TINY)


def between(lower: Any, upper: Any) -> Ball:
    """For two ends that were rounded."""
    return around((lower + upper) / 2, (upper - lower) / 2)


def choose(where: Array, chosen: Ball, otherwise: Ball) -> Ball:
    return Ball(
        np.where(where, chosen.middle, otherwise.middle),
        np.where(where, chosen.radius, otherwise.radius),
    )


WITHIN_ONE = between(-1.0, 1.0)
