"""Piecewise-linear functions of time, with jumps and infinite values.

Time is counted in whole picoseconds, so that shifting by a window is exact and an edge that falls
on a sample stays on it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stl_ncbf.arrays import Array

SECOND = 10**12
NANOSECOND = 10**3
BEFORE, AT, AFTER = range(3)
KNOTS = 50_000
"""A function with more knots is worked on in parts, to save memory."""


@dataclass(frozen=True)
class Piecewise:
    """Linear between its knots and constant outside them. An infinite piece is constant."""

    times: Array
    """[k] increasing ticks."""
    values: Array
    """[3, k]: the limit from the left, the value, and the limit from the right."""

    @staticmethod
    def constant(value: float) -> Piecewise:
        return Piecewise(np.zeros(1, np.int64), np.full((3, 1), value))

    def __neg__(self) -> Piecewise:
        return Piecewise(self.times, -self.values)

    def __call__(self, time: int) -> float:
        return float(self.cropped(time, time).on(np.array([time]))[AT, 0])

    def advanced(self, ticks: int) -> Piecewise:
        """t -> f(t + ticks)."""
        return Piecewise(self.times - ticks, self.values)

    def copy(self) -> Piecewise:
        """One that does not keep alive the function from which it was cropped."""
        return Piecewise(self.times.copy(), self.values.copy())

    def mirrored(self) -> Piecewise:
        """t -> f(-t)."""
        return Piecewise(-self.times[::-1], self.values[::-1, ::-1])

    def cropped(self, start: int, end: int) -> Piecewise:
        """The same function on [start, end], without the knots that are not needed there."""
        span = covering(self.times, start, end)
        return Piecewise(self.times[span], self.values[:, span])

    def on(self, times: Array) -> Array:
        """The limits and values [3, k] at `times`."""
        last = np.searchsorted(self.times, times, side="right") - 1
        values = np.tile(self._between(times, last), (3, 1))
        on_knot = self.times[last] == times
        values[:, on_knot] = self.values[:, last[on_knot]]
        return values

    def _between(self, times: Array, last: Array) -> Array:
        """The values at `times`, each of which lies strictly after the knot `last` (or -1)."""
        slopes = np.zeros(len(self.times) + 1)
        with np.errstate(invalid="ignore"):
            rise = self.values[BEFORE, 1:] - self.values[AFTER, :-1]
        np.divide(rise, np.diff(self.times), out=slopes[1:-1], where=np.isfinite(rise))
        origins = np.concatenate([self.values[BEFORE, :1], self.values[AFTER]])
        piece = last + 1
        return origins[piece] + slopes[piece] * (times - self.times[last])

    def _refined(self, times: Array, own: Array) -> Array:
        """`on(times)` for a superset of the knots, which `own` marks."""
        last = np.cumsum(own) - 1
        values = self.values.take(last, axis=1)
        np.copyto(values, self._between(times, last), where=~own)
        return values


def covering(times: Array, start: float, end: float) -> slice:
    """The shortest run of `times` that spans as much of [start, end] as they all do."""
    first = max(int(np.searchsorted(times, start, side="right")) - 1, 0)
    return slice(first, int(np.searchsorted(times, end, side="left")) + 1)


def ticks_of(seconds: float) -> int:
    return round(seconds * 1e9) * NANOSECOND


def parts_of(*knots: Array, shifts: Sequence[int] = (0,)) -> list[tuple[int, int]]:
    """Adjoining stretches that cover the knots under each of the shifts, each with few of them.

    There are none if the knots are few already.
    """
    if (most := max(map(len, knots))) <= KNOTS:
        return []
    step = max(KNOTS, most // 64)
    marks = np.concatenate([np.append(each[::step], each[-1]) for each in knots])
    cuts = sorted({int(mark) + shift for mark in marks for shift in shifts})
    return list(pairwise([cuts[0] - 1, *cuts[1:-1], cuts[-1] + 1]))


def joined(functions: Sequence[Piecewise], stretches: Sequence[tuple[int, int]]) -> Piecewise:
    """Each function on its own one of adjoining stretches, and constant outside them all."""
    times, values, before = [], [], None
    for function, (start, end) in zip(functions, stretches, strict=True):
        first, last = (function.cropped(t, t).on(np.array([t])) for t in (start, end))
        first[BEFORE] = first[BEFORE] if before is None else before
        inside = slice(*np.searchsorted(function.times, [start + 1, end]))
        times += [np.array([start]), function.times[inside]]
        values += [first, function.values[:, inside]]
        before = last[BEFORE]
    return Piecewise(np.concatenate([*times, [end]]), np.concatenate([*values, last], axis=1))


def merge(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """The union of two increasing arrays, and which of its entries each of them holds."""
    both = np.concatenate([first, second])
    order = np.argsort(both, kind="stable")  # Timsort: linear on two sorted runs.
    both, from_first = both[order], order < len(first)
    distinct = np.ones(len(both) + 1, bool)
    distinct[1:-1] = both[1:] != both[:-1]
    return both[distinct[:-1]], from_first[distinct[:-1]], ~from_first[distinct[1:]]


def align(first: Piecewise, second: Piecewise) -> tuple[Array, Array, Array, Array, Array]:
    """Common knots, both functions' values there, and which of the knots are each one's own."""
    if np.array_equal(first.times, second.times):
        every = np.ones(len(first.times), bool)
        return first.times, first.values, second.values, every, every
    times, in_first, in_second = merge(first.times, second.times)
    values = first._refined(times, in_first), second._refined(times, in_second)
    return times, *values, in_first, in_second


def simplified(times: Array, values: Array) -> Piecewise:
    """The function with these knots, less those inside a constant stretch."""
    before, at, after = values
    keep = (before != at) | (at != after)
    slanted = after[:-1] != before[1:]
    keep[1:] |= slanted
    keep[:-1] |= slanted
    keep[0] = True
    if keep.all():
        return Piecewise(times, values)
    return Piecewise(times[keep], values.compress(keep, axis=1))


def minimum(first: Piecewise, second: Piecewise) -> Piecewise:
    """The pointwise minimum, with a new knot wherever the two cross."""
    if stretches := parts_of(first.times, second.times):
        parts = [_minimum(first.cropped(*each), second.cropped(*each)) for each in stretches]
        return joined(parts, stretches)
    return _minimum(first, second)


def _minimum(first: Piecewise, second: Piecewise) -> Piecewise:
    times, one, other, in_first, in_second = align(first, second)
    below, above = one < other, one > other
    keep = (in_first & ~above.all(axis=0)) | (in_second & ~below.all(axis=0))
    piece = np.flatnonzero(
        (below[AFTER, :-1] & above[BEFORE, 1:]) | (above[AFTER, :-1] & below[BEFORE, 1:])
    )
    start, end = one[AFTER, piece], one[BEFORE, piece + 1]
    lead, trail = start - other[AFTER, piece], end - other[BEFORE, piece + 1]
    share = lead / (lead - trail)
    flat = other[AFTER, piece] == other[BEFORE, piece + 1]
    level = np.where(flat, other[AFTER, piece], start + share * (end - start))
    width = times[piece + 1] - times[piece]
    offset = np.rint(share * width).astype(np.int64)
    keep[piece[offset <= 0]] = keep[piece[offset >= width] + 1] = keep[0] = True
    inside = (offset > 0) & (offset < width)

    crossings, least = (times[piece] + offset)[inside], np.minimum(one, other)
    if not keep.all():
        times, least = times[keep], least.compress(keep, axis=1)
    if len(crossings):
        times = np.concatenate([times, crossings])
        order = np.argsort(times, kind="stable")
        least = np.concatenate([least, np.tile(level[inside], (3, 1))], axis=1)
        times, least = times[order], least.take(order, axis=1)
    return simplified(times, least)


def maximum(first: Piecewise, second: Piecewise) -> Piecewise:
    if stretches := parts_of(first.times, second.times):
        parts = [-_minimum(-first.cropped(*each), -second.cropped(*each)) for each in stretches]
        return joined(parts, stretches)
    return -_minimum(-first, -second)


def lowest(function: Piecewise, start: int, end: int) -> tuple[float, int]:
    """The infimum over [start, end], and the first time at which it is reached or approached."""
    edges = np.hstack([function.cropped(t, t).on(np.array([t])) for t in (start, end)])
    if start == end:
        return float(edges[AT, 0]), start
    edges[BEFORE, 0] = edges[AFTER, 1] = np.inf
    inside = slice(*np.searchsorted(function.times, [start + 1, end]))
    values = np.concatenate([edges[:, :1], function.values[:, inside], edges[:, 1:]], axis=1)
    times = np.concatenate([[start], function.times[inside], [end]])
    knot = int(np.argmin(values.min(axis=0)))
    side = min((AT, BEFORE, AFTER), key=lambda row: values[row, knot])
    return float(values[side, knot]), int(times[knot]) + side - AT


def holds(margin: Piecewise, strict: bool) -> Piecewise:
    """+1 where `margin >= 0` (`> 0` if strict) and -1 elsewhere. Roots go to the nanosecond."""
    times, (before, at, after) = margin.times, margin.values
    start, end = np.append(before[0], after), np.append(before, after[-1])
    tie = -1.0 if strict else 1.0
    opening = np.sign(np.where(start == 0, np.where(end == 0, tie, end), start))
    closing = np.where(end == 0, opening, np.sign(end))
    values = np.stack([closing[:-1], np.where(at == 0, tie, np.sign(at)), opening[1:]])

    piece = np.flatnonzero(opening != closing)
    left, right = times[piece - 1], times[piece]
    offset = start[piece] / (start[piece] - end[piece]) * (right - left)
    roots = (left + np.rint(offset).astype(np.int64) + NANOSECOND // 2) // NANOSECOND * NANOSECOND
    at_roots = np.stack([opening[piece], np.full(len(piece), tie), closing[piece]])
    return simplified(
        np.insert(times, piece, np.clip(roots, left + 1, right - 1)),
        np.insert(values, piece, at_roots, axis=1),
    )
