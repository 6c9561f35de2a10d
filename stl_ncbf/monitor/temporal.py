"""The temporal operators on piecewise-linear functions, in time linear in the knots."""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.monitor.piecewise import (
    AFTER,
    BEFORE,
    Piecewise,
    align,
    maximum,
    merge,
    minimum,
    simplified,
)


def always(body: Piecewise, start: int, end: int) -> Piecewise:
    """t -> inf of `body` over [t + start, t + end]: at an edge, or in a dip between them."""
    if start == end:
        return body.advanced(start)
    result = minimum(_lowest_dip(body, end - start), body)
    return minimum(result, body.advanced(end - start)).advanced(start)


def eventually(body: Piecewise, start: int, end: int) -> Piecewise:
    return -always(-body, start, end)


def until(left: Piecewise, right: Piecewise, start: int, end: int) -> Piecewise:
    """t -> sup over s in [t + start, t + end] of min(right(s), inf of `left` over [t, s]).

    It rests on: L U[a,b] R = G[0,a] L and F[a,b] R and F[a,a] (L U R), with an unbounded U.
    """
    result = minimum(_unbounded_until(left, right).advanced(start), eventually(right, start, end))
    return minimum(result, always(left, 0, start)) if start else result


def _lowest_dip(body: Piecewise, width: int) -> Piecewise:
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
    last = np.stack([entered - 3 * enters, entered - enters, entered]) - 1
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
