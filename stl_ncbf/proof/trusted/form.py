"""A form: an enclosure of a function over a batch of boxes, of the first or the second order.

A point of a box is `center + radius * xi` with every symbol xi_i in [-1, 1]. A form states

    value = center + sum_i slopes[i] xi_i + sum_{i <= j} bends[ij] q_ij + rest,    |rest| <= error,

where q_ij = xi_i xi_j and q_ii = xi_i^2 / 2 - 1 / 4, over the first `bent` symbols. It also states
how `rest` arose: a known linear map of its parents' rests, plus a new term of at most `local`.

Rounding: each rule names a `scale` that bounds every quantity it adds up. A sum of k products errs
by at most k * 2^-53 * scale, and `SLACK * scale` covers eight such sums of 4,096 terms.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, TypeAlias

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import UNDERFLOW, Interval

SLACK = 4e-12
_serial = itertools.count()
Terms: TypeAlias = "list[tuple[Form, Array]]"
"""A form and its ancestors, newest first, each with its share of that form's error."""


@dataclass(frozen=True)
class Matrix:
    """Marks a parent's coefficient as a matrix; any other coefficient acts elementwise."""

    weights: Array


def times(weights: Array, values: Array) -> Array:
    """weights @ values, which NumPy is slow at for a single column."""
    return weights * values if weights.shape[1] == 1 else weights @ values


@cache
def pairs(count: int) -> tuple[Array, Array, Array]:
    """For each bend of that many symbols: i, j and the largest |q_ij|."""
    first, second = np.triu_indices(count)
    return first, second, np.where(first == second, 0.25, 1.0)


def _reach(weights: Array, rows: Array) -> Array:
    """sum(weights[i] * |rows[i]|)."""
    width, boxes = rows.shape[1:]
    return (weights @ np.abs(rows).reshape(len(rows), width * boxes)).reshape(width, boxes)


class Form:
    """`center`, `error` and `local` are [width, boxes]; `slopes` and `bends` have an axis before.

    Slopes beyond the end of their array are zero, and so are the bends if there are none.
    """

    def __init__(
        self,
        center: Array,
        slopes: Array,
        scale: Any,
        local: Any = 0.0,
        parents: Sequence[tuple[Form, Any]] = (),
        curved: bool = False,
        bends: Array | None = None,
    ) -> None:
        self.center, self.slopes, self.parents = center, slopes, parents
        self.bends = np.empty((0, *center.shape)) if bends is None else bends
        self.curved = curved
        """Whether `local` shrinks with the box. Only the search reads it."""
        self.bent: int
        (self.bent,) = {one.bent for one, _ in parents} - {0} or {0}
        self.serial = next(_serial)
        self.error = self.local = SLACK * scale + (local + UNDERFLOW)
        for parent, factor in parents:
            if isinstance(factor, Matrix):
                self.error = self.error + times(np.abs(factor.weights), parent.error)
            else:
                self.error = self.error + np.abs(factor) * parent.error

    @cached_property
    def spread(self) -> Array:
        """Bounds the linear part."""
        return _reach(np.ones(len(self.slopes)), self.slopes)

    @cached_property
    def bending(self) -> Any:
        """Bounds the quadratic part."""
        return _reach(pairs(self.bent)[2], self.bends) if len(self.bends) else 0.0

    @cached_property
    def radius(self) -> Array:
        return self.spread + self.bending + self.error

    @cached_property
    def size(self) -> Any:
        """At least |center| + radius. A rule that knows such a bound sets it."""
        return np.abs(self.center) + self.radius

    @property
    def range(self) -> Interval:
        return Interval(self.center - self.radius, self.center + self.radius)

    def lead(self, count: int) -> Array:
        """Bounds the linear part in the first symbols."""
        return (
            self.spread
            if count >= len(self.slopes)
            else _reach(np.ones(count), self.slopes[:count])
        )

    def tighten(self, *others: Form) -> Terms:
        """Lowers `error` of forms of width 1 to sum(|d value / d term| * local) over all terms.

        Terms that reach the value by several paths then cancel. Each step's rounding is within the
        slack in its `local`. Several forms take one pass together, and the terms are the first's.
        """
        forms, terms = list(dict.fromkeys((self, *others))), []
        totals = np.zeros((len(forms), self.center.shape[1]))
        seeds = np.eye(len(forms))[:, :, None, None]
        adjoints = {form.serial: seed for form, seed in zip(forms, seeds, strict=True)}
        pending = sorted((-form.serial, form) for form in forms)
        while pending:
            form = heapq.heappop(pending)[1]
            adjoint = adjoints.pop(form.serial)
            share = np.abs(adjoint) * form.local
            totals += share.sum(axis=1) if len(form.local) > 1 else share[:, 0]
            terms.append((form, share[0]))
            for parent, factor in form.parents:
                matrix = isinstance(factor, Matrix)
                passed = times(factor.weights.T, adjoint) if matrix else factor * adjoint
                if parent.serial in adjoints:
                    passed = passed + adjoints[parent.serial]
                else:
                    heapq.heappush(pending, (-parent.serial, parent))
                adjoints[parent.serial] = passed
        for form, total in zip(forms, totals, strict=True):
            form.error = np.minimum(form.error, total * (1 + len(terms) * SLACK))
            form.radius = form.spread + form.bending + form.error
        return terms
