"""Affine forms: first-order enclosures of a function over a batch of boxes.

A point of a box is `center + radius * xi` with every xi_i in [-1, 1]. A form states

    value = center + sum_i slopes[i] * xi_i + rest,      |rest| <= error,

and how `rest` arose: a known linear map of its parents' rests, plus a new term of at most `local`.
`tighten` follows those maps backwards, so that errors which reach the result by several paths
cancel, where the forward bound `error` would add them up.

Rounding: each rule names a `scale` that bounds every quantity it adds up. A sum of k products errs
by at most k * 2^-53 * scale, and `SLACK * scale` covers that for k up to 9,000.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.interval import UNDERFLOW, Interval

SLACK = 4e-12
_serial = itertools.count()


@dataclass(frozen=True)
class Matrix:
    """Marks a parent's coefficient as a matrix; any other coefficient acts elementwise."""

    weights: Array


class Form:
    """`center`, `error` and `local` are [width, boxes]; `slopes` is [symbols, width, boxes].

    Symbols beyond the end of `slopes` have slope zero.
    """

    def __init__(
        self,
        center: Array,
        slopes: Array,
        scale: Any,
        local: Any = 0.0,
        parents: Sequence[tuple[Form, Any]] = (),
        curved: bool = False,
    ) -> None:
        self.center, self.slopes, self.parents = center, slopes, parents
        self.curved = curved
        """Whether `local` shrinks with the box."""
        self.follows_curve = any(parent.curved or parent.follows_curve for parent, _ in parents)
        self.serial = next(_serial)
        self.local = SLACK * scale + (local + UNDERFLOW)
        self.error = self.local
        for parent, factor in parents:
            if isinstance(factor, Matrix):
                self.error = self.error + np.abs(factor.weights) @ parent.error
            else:
                self.error = self.error + np.abs(factor) * parent.error
        self.spread = np.abs(slopes).sum(axis=0)
        self.radius = self.spread + self.error
        self.size = np.abs(center) + self.radius

    @property
    def range(self) -> Interval:
        return Interval(self.center - self.radius, self.center + self.radius)

    def tighten(self, symbols: int = 0) -> Array:
        """Lowers `error` of a form of width 1 to sum(|d value / d term| * local) over all terms.

        Returns [symbols, boxes]: the part of that error that each symbol is to blame for.
        """
        blame = np.zeros((symbols, self.center.shape[1]))
        first, total, inherited = blame.copy(), *np.zeros((2, self.center.shape[1]))
        adjoints = {self.serial: np.ones_like(self.center)}
        pending = [(-self.serial, self)]
        steps = 0
        while pending:
            form = heapq.heappop(pending)[1]
            adjoint = adjoints.pop(form.serial)
            share = np.abs(adjoint) * form.local
            total += share.sum(axis=0)
            steps += 1
            for parent, factor in form.parents:
                is_matrix = isinstance(factor, Matrix)
                passed = factor.weights.T @ adjoint if is_matrix else factor * adjoint
                if parent.serial in adjoints:
                    passed = passed + adjoints[parent.serial]
                else:
                    heapq.heappush(pending, (-parent.serial, parent))
                adjoints[parent.serial] = passed
                if symbols and form.curved:
                    slopes, width = np.abs(parent.slopes), parent.radius * len(form.parents)
                    weight = share / width
                    blame[: len(slopes)] += np.einsum("skb,kb->sb", slopes, weight)
                    if form.follows_curve:
                        inherited += np.einsum("kb,kb->b", parent.error, weight)
                    else:
                        first[: len(slopes)] += np.einsum("skb,kb->sb", slopes, form.local / width)
        # Each step rounds the adjoints by at most SLACK of what the forward bound adds up.
        self.error = np.minimum(self.error, total + steps * SLACK * self.error)
        self.radius = self.spread + self.error
        # What is due to earlier errors goes to the symbols that bend the first layer.
        return blame + inherited * first / (first.sum(axis=0) + UNDERFLOW)


def box(sides: Interval) -> Form:
    """The coordinates of boxes [symbols, boxes], one symbol each."""
    count = len(sides.lower)
    return Form(sides.center, np.eye(count)[:, :, None] * sides.radius, sides.magnitude)


def exactly(values: Array) -> Form:
    """Known numbers [width, boxes]."""
    return Form(values, np.zeros((0, *values.shape)), np.abs(values))


def widened(x: Form, amount: Any) -> Form:
    """x plus anything in [-amount, amount]."""
    return Form(x.center, x.slopes, x.size + amount, amount, [(x, 1.0)])


def _total(slopes: Sequence[Array]) -> Array:
    """The sum of fresh arrays of slopes, written into the one with the most symbols."""
    result, *others = sorted(slopes, key=len, reverse=True)
    for other in others:
        result[: len(other)] += other
    return result


def linear(terms: Sequence[tuple[Array, Form]], bias: Any = 0.0) -> Form:
    """sum(W @ x) + bias, which is exact but for rounding."""
    center, scale = bias, np.abs(bias)
    for weights, x in terms:
        center = center + weights @ x.center
        scale = scale + np.abs(weights) @ x.size
    slopes = _total([weights @ x.slopes for weights, x in terms])
    return Form(center, slopes, scale, parents=[(x, Matrix(weights)) for weights, x in terms])


def weighted(terms: Sequence[tuple[Any, Form]], bias: Any = 0.0) -> Form:
    """sum(a * x) + bias for known numbers a, which is exact but for rounding."""
    center = sum((a * x.center for a, x in terms), bias)
    scale = sum((np.abs(a) * x.size for a, x in terms), np.abs(bias))
    slopes = _total([a * x.slopes for a, x in terms])
    return Form(center, slopes, scale, parents=[(x, a) for a, x in terms])


def product(x: Form, y: Form) -> Form:
    """(a + p)(b + q) = ab + bp + aq + pq, with |pq| <= radius(x) * radius(y)."""
    slopes = _total([y.center * x.slopes, x.center * y.slopes])
    parents = [(x, y.center), (y, x.center)]
    return Form(x.center * y.center, slopes, x.size * y.size, x.radius * y.radius, parents, True)


def tangent(x: Form, value: Array, slope: Array, local: Array, scale: Any) -> Form:
    """f(x), given that |f(x) - value - slope * (x - center)| <= local wherever x can be."""
    return Form(value, slope * x.slopes, scale, local, [(x, slope)], curved=True)


def row(x: Form, index: int) -> Form:
    return linear([(np.eye(len(x.center))[index : index + 1], x)])
