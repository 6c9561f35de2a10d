"""The rules that make one `Form` from others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import UNDERFLOW, Interval
from stl_ncbf.proof.trusted.form import SLACK, Form, Matrix, times

MOST_BENT = 13
"""With more symbols than this, their pairs take too much memory and forms stay affine."""


def box(sides: Interval, bent: int = 0) -> Form:
    """The coordinates of boxes [symbols, boxes], one symbol each.

    What is made from them is quadratic in the first `bent` symbols, so by default it is affine.
    """
    form = Form(sides.center, np.eye(len(sides.lower))[:, :, None] * sides.radius, sides.magnitude)
    form.bent = bent if bent <= MOST_BENT else 0
    return form


def exactly(values: Array) -> Form:
    """Known numbers [width, boxes]."""
    return Form(values, np.zeros((0, *values.shape)), np.abs(values))


def widened(x: Form, amount: Any) -> Form:
    """x plus anything in [-amount, amount]."""
    return Form(x.center, x.slopes, x.size + amount, amount, [(x, 1.0)], bends=x.bends)


def leading(x: Form, count: int) -> Form:
    """x less its linear part in the symbols from `count` on."""
    return Form(x.center, x.slopes[:count], x.size, parents=[(x, 1.0)], bends=x.bends)


def above_abs(x: Form) -> Form:
    """a x + b >= |x|. For any a, |x| - a x is convex, and so greatest at an end of the range."""
    low, high = x.range.lower, x.range.upper
    a = np.clip((high + low) / (high - low), -1.0, 1.0)
    return weighted([(a, x)], np.maximum(np.abs(low) - a * low, np.abs(high) - a * high))


def outermost(normal: Sequence[Form], rates: Sequence[Form], count: int, pushes: Any) -> Form:
    """At least normal . (r + w), for any |w_i| <= pushes[i], where r is the rates' linear part in
    the symbols from `count` on. Each such symbol or w_i adds at most the size of its factor."""
    extra = max(0, *(len(rate.slopes) - count for rate in rates))
    shoves = np.diag(pushes)[np.flatnonzero(pushes)]
    factors = np.zeros((len(rates), extra + len(shoves), normal[0].center.shape[1]))
    for own, rate, shove in zip(factors, rates, shoves.T, strict=True):
        own[: len(rate.slopes[count:])] = rate.slopes[count:, 0]
        own[extra:] = shove[:, None]
    ones = np.ones((factors.shape[1], 1))
    parts = [
        (own, linear([(ones, x)])) for own, x in zip(factors, normal, strict=True) if own.any()
    ]
    if not parts:
        return exactly(np.zeros_like(normal[0].center))
    return linear([(ones.T, above_abs(weighted(parts)))])


def _total(parts: Sequence[Array]) -> Array:
    """The sum of fresh arrays of slopes or bends, written into the longest."""
    result, *others = sorted(parts, key=len, reverse=True)
    for other in others:
        result[: len(other)] += other
    return result


def linear(terms: Sequence[tuple[Array, Form]], bias: Any = 0.0) -> Form:
    """sum(W @ x) + bias, which is exact but for rounding."""
    center, scale = bias, np.abs(bias)
    for weights, x in terms:
        center = center + times(weights, x.center)
        scale = scale + times(np.abs(weights), x.size)
    slopes = _total([times(weights, x.slopes) for weights, x in terms])
    bends = _total([times(weights, x.bends) for weights, x in terms])
    parents = [(x, Matrix(weights)) for weights, x in terms]
    return Form(center, slopes, scale, parents=parents, bends=bends)


def row(x: Form, index: int) -> Form:
    return linear([(np.eye(len(x.center))[index : index + 1], x)])


def weighted(terms: Sequence[tuple[Any, Form]], bias: Any = 0.0) -> Form:
    """sum(a * x) + bias for known numbers a, which is exact but for rounding."""
    center = sum((a * x.center for a, x in terms), bias)
    scale = sum((np.abs(a) * x.size for a, x in terms), np.abs(bias))
    slopes = _total([a * x.slopes for a, x in terms])
    bends = _total([a * x.bends for a, x in terms])
    return Form(center, slopes, scale, parents=[(x, a) for a, x in terms], bends=bends)


def _add_pairs(bends: Array, a: Array, b: Array) -> Array:
    """Adds a_i b_j to each bends[ij] of a fresh array."""
    count, start = len(a), 0
    if count and not len(bends):
        bends = np.zeros((count * (count + 1) // 2, *a.shape[1:]))
    for i in range(count):
        bends[start : start + count - i] += a[i] * b[i:]
        start += count - i
    return bends


def product(x: Form, y: Form) -> Form:
    """(a + p)(b + q) = ab + bp + aq + pq. The product of the leading linear parts of p and q is
    kept, and the rest of pq is at most radius(x) radius(y) - lead(x) lead(y)."""
    count = min(max(x.bent, y.bent), len(x.slopes), len(y.slopes))
    count = count if count == max(x.bent, y.bent) else 0
    p, q, scale = x.slopes[:count], y.slopes[:count], x.size * y.size
    slopes = _total([y.center * x.slopes, x.center * y.slopes])
    bends = _total([y.center * x.bends, x.center * y.bends])
    bends = _add_pairs(_add_pairs(bends, p, q), q, p)
    center = x.center * y.center + 0.5 * np.einsum("skb,skb->kb", p, q)
    local = x.radius * y.radius - x.lead(count) * y.lead(count)
    result = Form(center, slopes, scale, local, [(x, y.center), (y, x.center)], True, bends)
    result.size = scale * (1 + 2 * SLACK) + UNDERFLOW
    return result


def tangent(parts: Sequence[tuple[Form, Any]], value: Array, local: Any, scale: Any) -> Form:
    """f(x), given that |f(x) - value - sum(slope * d)| <= local wherever d = x - center can be."""
    slopes = _total([slope * x.slopes for x, slope in parts])
    return Form(value, slopes, scale, local, parts, True, _total([a * x.bends for x, a in parts]))


def parabola(x: Form, value: Array, slope: Array, second: Any, local: Any, scale: Any) -> Form:
    """f(x), given that |f(x) - value - slope * d - second * d^2 / 2| <= local.

    d = l + m, where l is the leading linear part, |l| <= L and |m| <= M. Then l^2 is kept, and
    d^2 - l^2 = 2 l m + m^2 is within M (2 L + M / 2) of M^2 / 2.
    """
    count = x.bent if x.bent <= len(x.slopes) else 0
    a, lead = x.slopes[:count], x.lead(count)
    tail = x.radius - lead
    value = value + 0.25 * second * (np.einsum("skb,skb->kb", a, a) + tail * tail)
    local = local + np.abs(second) * tail * (lead + 0.25 * tail)
    result = tangent([(x, slope)], value, local, scale)
    result.bends = _add_pairs(result.bends, second * a, a)
    return result


def square(x: Form) -> Form:
    return parabola(x, x.center * x.center, 2 * x.center, 2.0, 0.0, x.size * x.size)
