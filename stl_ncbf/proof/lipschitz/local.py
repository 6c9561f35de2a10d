"""A function on a cell: its value at the centre, and its Lipschitz constants there.

The one inequality is the paper's. For z in a cell with centre c and half-widths eps_i,

    |q(z) - q(c)| <= sum_i L_i eps_i,   where L_i bounds |dq/dz_i| on the cell.

The constants follow from the chain rule. At a kink they cover the slopes on both sides.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.proof.lipschitz.ball import WITHIN_ONE, Ball, around, between, choose, exact


@dataclass(frozen=True, eq=False)
class Local:
    center: Ball
    """Holds q(c), [width, cells]."""
    slopes: Ball
    """Holds eps_i dq/dz_i all over the cell, [axes, width, cells]."""
    span: Ball
    """Holds q all over the cell, [width, cells]."""

    @property
    def reach(self) -> Array:
        """L eps."""
        return self.slopes.largest.sum(axis=0)

    def __getitem__(self, index: int) -> Local:
        row = slice(index, index + 1)
        return Local(self.center[row], self.slopes[:, row], self.span[row])

    def __neg__(self) -> Local:
        return Local(-self.center, -self.slopes, -self.span)

    def __add__(self, other: Local) -> Local:
        return _joined(
            self.center + other.center, self.slopes + other.slopes, self.span + other.span
        )

    def __sub__(self, other: Local) -> Local:
        return self + -other

    def __mul__(self, other: Local) -> Local:
        """The paper's Lemma 2: a product's constant is M_1 L_2 + M_2 L_1."""
        slopes = self.span * other.slopes + other.span * self.slopes
        return _joined(self.center * other.center, slopes, self.span * other.span)

    def shifted(self, amount: Any) -> Local:
        return Local(self.center + exact(amount), self.slopes, self.span + exact(amount))

    def widened(self, amount: Any) -> Local:
        """Stands for q + d, for every constant |d| <= amount."""
        return Local(self.center.widened(amount), self.slopes, self.span.widened(amount))

    def mapped(self, weight: Array) -> Local:
        return _joined(*(part.mapped(weight) for part in (self.center, self.slopes, self.span)))

    def through(self, image: Callable[[Ball], Ball], slope: Callable[[Ball, Ball], Ball]) -> Local:
        """h(q), where `slope(x, image(x))` holds h' on x."""
        span = image(self.span)
        return _joined(image(self.center), slope(self.span, span) * self.slopes, span)

    def capped(self, limits: Array) -> Local:
        """For `limits` on |slopes| that are known otherwise. An infinite one says nothing."""
        limit = around(0.0, limits)
        slopes = choose(np.isfinite(limits), self.slopes & limit, self.slopes)
        return _joined(self.center, slopes, self.span)

    def extended(self, axes: int) -> Local:
        """On a cell with further axes, on which q does not depend."""
        padding = ((0, axes - len(self.slopes.middle)), (0, 0), (0, 0))
        slopes = Ball(np.pad(self.slopes.middle, padding), np.pad(self.slopes.radius, padding))
        return Local(self.center, slopes, self.span)


def _joined(center: Ball, slopes: Ball, span: Ball) -> Local:
    return Local(center, slopes, span & center.widened(slopes.largest.sum(axis=0)))


def constant(value: Any) -> Local:
    """For a number, or an array [width, 1 or cells]."""
    ball = exact(np.atleast_2d(value))
    return Local(ball, exact(np.zeros((1, *ball.middle.shape))), ball)


def coordinates(lower: Array, upper: Array) -> Local:
    """z itself, on cells with corners [axes, cells]."""
    span = between(lower, upper)
    return Local(exact(span.middle), exact(np.eye(len(lower))[:, :, None] * span.radius), span)


def maximum(a: Local, b: Local) -> Local:
    """Its slope is that of one operand, or between the two."""

    def larger(x: Ball, y: Ball) -> Ball:
        return between(np.maximum(x.lower, y.lower), np.maximum(x.upper, y.upper))

    slopes = choose(b.span.lower > a.span.upper, b.slopes, a.slopes | b.slopes)
    slopes = choose(a.span.lower > b.span.upper, a.slopes, slopes)
    return _joined(larger(a.center, b.center), slopes, larger(a.span, b.span))


def minimum(a: Local, b: Local) -> Local:
    return -maximum(-a, -b)


def norm(*parts: Local) -> Local:
    """d|x| = sum_i (x_i / |x|) dx_i, and no x_i / |x| is outside [-1, 1]."""

    def length(balls: list[Ball]) -> Ball:
        least, most = sum(x.smallest**2 for x in balls), sum(x.largest**2 for x in balls)
        return between(np.sqrt(least), np.sqrt(most))

    span, slopes = length([part.span for part in parts]), exact(0.0)
    for part in parts:
        direction = choose(span.lower > 0, part.span * span.power(-1) & WITHIN_ONE, WITHIN_ONE)
        slopes += direction * part.slopes
    return _joined(length([part.center for part in parts]), slopes, span)
