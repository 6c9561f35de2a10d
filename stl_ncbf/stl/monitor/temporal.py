"""The temporal operators on piecewise-linear functions, in time linear in the knots."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.stl.monitor.piecewise import (
    AFTER,
    AT,
    BEFORE,
    Piecewise,
    align,
    covering,
    joined,
    lowest,
    maximum,
    merge,
    minimum,
    parts_of,
    simplified,
)


def always(body: Piecewise, start: int, end: int, closed: bool = True) -> Piecewise:
    """t -> inf of `body` over [t + start, t + end]: at an edge, or in a dip between them.

    Unless `closed`, the moment t + end is left out.
    """
    return _extreme(body, start, end, closed, 1.0)


def eventually(body: Piecewise, start: int, end: int) -> Piecewise:
    return _extreme(body, start, end, True, -1.0)


def _extreme(body: Piecewise, start: int, end: int, closed: bool, sign: float) -> Piecewise:
    """The infimum over the window, or with a `sign` of -1 the supremum."""
    if start == end:
        return body.advanced(start) if closed else Piecewise.constant(sign * np.inf)

    def whole(part: Piecewise) -> Piecewise:
        part = part if sign > 0 else -part
        result = minimum(_lowest_dip(part, end - start, closed), part)
        edge = part if closed else Piecewise(part.times, part.values[[BEFORE, BEFORE, AFTER]])
        result = minimum(result, edge.advanced(end - start)).advanced(start)
        return result if sign > 0 else -result

    if not (stretches := parts_of(body.times, shifts=(-start, -end))):
        return whole(body)
    pick = np.min if sign > 0 else np.max
    extremes, parts = pick(body.values, axis=0), []
    for first, last in stretches:
        # All the windows of this stretch hold what lies between `near` and `far`.
        near = covering(body.times, first + start - 1, last + start + 1)
        far = covering(body.times, first + end - 1, last + end + 1)
        if near.stop >= far.start:
            part = body.cropped(first + start - 1, last + end + 1)
        else:
            knots = np.r_[near.start : near.stop, far.start : min(far.stop, len(extremes))]
            part, seam = Piecewise(body.times[knots], body.values[:, knots]), near.stop - near.start
            between = pick(extremes[near.stop - 1 : far.start + 1])
            part.values[AFTER, seam - 1] = part.values[BEFORE, seam] = between
        parts.append(whole(part).cropped(first, last).copy())
    return joined(parts, stretches)


def until(
    left: Piecewise, right: Piecewise, start: int, end: int, steps: Array | None = None
) -> Piecewise:
    """t -> sup over s in [t + start, t + end] of min(right(s), inf of `left` over [t, s]).

    If s is later than t and one of `steps`, then `left` is needed only over [t, s).
    """
    if steps is None or not len(steps):
        return _within(_unbounded_until(left, right), left, right, start, end)
    result = _unbounded_until(handed_over(left, right, steps), right)
    result = _within(result, left, right, start, end)
    return result if start else minimum(result, left)


def since(
    left: Piecewise, right: Piecewise, start: int, end: int, steps: Array | None = None
) -> Piecewise:
    """`until`, backwards. `left` may begin with one of `steps` just as `right` ends."""
    left = left.mirrored()
    result = _unbounded_until(
        left, (right if steps is None else lingering(right, steps)).mirrored()
    )
    return _within(result, left, right.mirrored(), start, end).mirrored()


def _within(
    unbounded: Piecewise, left: Piecewise, right: Piecewise, start: int, end: int
) -> Piecewise:
    """L U[a,b] R = G[0,a) L and F[a,b] R and F[a,a] (L U R), with an unbounded U."""
    result = minimum(unbounded.advanced(start), eventually(right, start, end))
    return minimum(result, always(left, 0, start, closed=False)) if start else result


def best_moment(left: Piecewise, right: Piecewise, now: int, start: int, end: int) -> int:
    """The first s in [start, end] with the greatest min(right(s), inf of `left` over [now, s])."""
    inner = (cut for cut, _ in parts_of(left.times, right.times) if start < cut < end)
    so_far, best = lowest(left, now, start)[0], (np.inf, start)
    for first, last in pairwise([start, *inner, end]):
        from_first = Piecewise(np.array([first]), np.array([[np.inf], [-np.inf], [-np.inf]]))
        running = always(maximum(left.cropped(first, last), from_first), first - last, 0)
        met = minimum(minimum(running, Piecewise.constant(so_far)), right.cropped(first, last))
        best = min(best, lowest(-met, first, last))
        so_far = min(so_far, running(last))
    return best[1]


def lingering(right: Piecewise, steps: Array) -> Piecewise:
    """`right`, but lasting through each of `steps` in which it ends."""
    if not len(drops := _drops(right, steps)):
        return right
    values = right.values.copy()
    values[AT, drops] = values[BEFORE, drops]
    return Piecewise(right.times, values)


def handed_over(left: Piecewise, right: Piecewise, steps: Array) -> Piecewise:
    """`left`, but lasting through each of `steps` in which it ends and `right` takes over."""
    if not len(drops := _drops(left, steps)):
        return left
    values = left.values.copy()
    taken = np.minimum(values[BEFORE, drops], right.on(left.times[drops])[AT])
    values[AT, drops] = np.maximum(values[AT, drops], taken)
    return Piecewise(left.times, values)


def _drops(function: Piecewise, steps: Array) -> Array:
    """The knots among `steps` at which the function jumps down."""
    if not len(steps):
        return steps
    drops = np.flatnonzero(function.values[AT] < function.values[BEFORE])
    nearest = np.minimum(np.searchsorted(steps, function.times[drops]), len(steps) - 1)
    return drops[steps[nearest] == function.times[drops]]


def _lowest_dip(body: Piecewise, width: int, closed: bool) -> Piecewise:
    """t -> the least of the body's local minima and jumps in [t, t + width]: a step function."""
    before, at, after = body.values
    dip = np.ones(len(at), bool)
    dip[1:] = after[:-1] >= before[1:]
    dip[:-1] &= after[:-1] <= before[1:]
    dip |= (before != at) | (at != after)
    if not dip.any():
        return Piecewise.constant(np.inf)
    times, values = body.times[dip], body.values.compress(dip, axis=1)

    # van Herk's method, in time: a window is the end of one block and the start of the next.
    # A limit counts as lying a third of a tick beside its knot.
    blocks = np.stack([(times - 1) // width, times // width, times // width], axis=1).ravel()
    sequence = values.T.ravel()
    from_start = _running_minimum(sequence, -blocks)
    to_end = _running_minimum(sequence[::-1], blocks[::-1])[::-1]

    knots, leaves, enters = merge(times, times - width)
    left, entered = 3 * np.cumsum(leaves), 3 * np.cumsum(enters)
    first = np.stack([left - 3 * leaves, left - 2 * leaves, left])
    last = np.stack([entered - 3 * enters, entered - (1 if closed else 2) * enters, entered]) - 1
    block = np.stack([(knots - 1) // width, knots // width, knots // width])
    head, tail = np.minimum(first, len(sequence) - 1), np.maximum(last, 0)
    steps = np.minimum(
        np.where(blocks[head] == block, to_end[head], np.inf),
        np.where(blocks[tail] == block + 1, from_start[tail], np.inf),
    )
    steps[first > last] = np.inf
    return simplified(knots, steps)


def _running_minimum(values: Array, labels: Array) -> Array:
    """The running minimum, begun afresh wherever the non-increasing `labels` drop."""
    pairs = np.empty(len(values), complex)  # NumPy orders complex numbers lexicographically.
    pairs.real[0], pairs.real[1:] = 0, -np.cumsum(labels[1:] != labels[:-1])
    pairs.imag = values
    return np.minimum.accumulate(pairs).imag


def _unbounded_until(left: Piecewise, right: Piecewise) -> Piecewise:
    """In parts from the last. Each one's value where it begins is the goal of the one before."""
    if not (stretches := parts_of(left.times, right.times)):
        return _whole_until(left, right)
    parts: list[Piecewise] = []
    for first, last in reversed(stretches):
        goal = right.cropped(first, last)
        if parts:
            rest = Piecewise.constant(parts[-1](last))
            goal = joined([goal, rest], [(first, last), (last, last + 1)])
        parts.append(_whole_until(left.cropped(first, last), goal))
    return joined(parts[::-1], stretches)


def _whole_until(left: Piecewise, right: Piecewise) -> Piecewise:
    """On each piece U = min(left, max(reached, U at the piece's end)), with reached <= left."""
    reached = minimum(left, right)
    return minimum(left, maximum(reached, _until_at_ends(left, reached)))


def _until_at_ends(left: Piecewise, reached: Piecewise) -> Piecewise:
    """The unbounded until at each knot, and on each piece its limit at that piece's end."""
    times, ceiling, floor, _, _ = align(left, reached)
    floor, ceiling = floor.T.ravel()[::-1], ceiling.T.ravel()[::-1]
    steps = _clamp_scan(floor, ceiling)[::-1].reshape(-1, 3).T
    steps[AFTER, :-1] = steps[BEFORE, 1:]
    return simplified(times, steps)


def _clamp_scan(floor: Array, ceiling: Array) -> Array:
    """y[i] = clamp(y[i-1], floor[i], ceiling[i]) from -inf. Two clamps make one, so halve."""
    result = np.minimum(floor, ceiling)
    if len(floor) > 1:
        low, high = floor[1::2], ceiling[1::2]
        result[1::2] = _clamp_scan(
            np.minimum(np.maximum(floor[:-1:2], low), high),
            np.minimum(np.maximum(ceiling[:-1:2], low), high),
        )
        result[2::2] = np.minimum(np.maximum(result[1:-1:2], floor[2::2]), ceiling[2::2])
    return result
