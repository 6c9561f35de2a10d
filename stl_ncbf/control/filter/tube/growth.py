"""How fast y and g can move inside a tube, when the input is further from g than the proof allows.

With each input within R + excess of g:  y . dy/dt <= fall / 2 + |y| * (leverage . excess),
and g's speed is at most `feedback` times the excess above its speed under R.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.functions import Function, evaluate, reading
from stl_ncbf.expressions.interval import Interval, halves, point, stacked
from stl_ncbf.proof.trusted.constraint import relaxed
from stl_ncbf.proof.trusted.form import SLACK, Form
from stl_ncbf.proof.trusted.system import column
from stl_ncbf.proof.trusted.tube.chart import Chart
from stl_ncbf.proof.trusted.tube.theorem import TubeFlow

SPLITS, ROUNDS = 64, 10
"""In each round, so many boxes of each slab are halved. Any numbers are sound."""
TIME_WEIGHT = 0.25
"""The bound varies less along a slab than across the ball."""
CHUNK = 2048


def fall(flow: TubeFlow) -> Array:
    """[slabs] at least 0 and -dB/dt, on the whole ball, for any input within R of g."""
    boxes, n = flow.region, len(flow.slabs.problem.states)
    weights = np.append(np.ones(n), TIME_WEIGHT)[:, None]
    for axis in range(min(n, 4)):
        boxes = halves(boxes, np.full(boxes.count, axis))
    falls = _falls(flow, boxes)
    for _ in range(ROUNDS):
        order = np.lexsort((-falls, boxes.lower[-1]))
        boxes, falls = boxes[:, order], falls[order]
        rank = np.arange(len(falls)) - np.searchsorted(boxes.lower[-1], boxes.lower[-1])
        if not (worst := (rank < SPLITS) & (falls > 0)).any():
            break
        split = boxes[:, worst]
        parts = halves(split, (weights * split.radius[: n + 1]).argmax(axis=0))
        boxes = stacked(boxes[:, ~worst], parts, axis=1)
        falls = np.append(falls[~worst], _falls(flow, parts))
    most = np.zeros(len(flow.slabs.edges) - 1)
    np.maximum.at(most, boxes.lower[-1].astype(np.int64), falls)
    return most


def _falls(flow: TubeFlow, boxes: Interval) -> Array:
    """A bound on -dB/dt in the part of each box that is in the ball."""
    falls = []
    for first in range(0, boxes.count, CHUNK):
        chart = Chart(flow.slabs, boxes[:, first : first + CHUNK])
        rise = relaxed(flow.rise(chart, flow.deviation), chart.barrier, equality=False)
        rise.tighten()
        lowest = np.where(np.isnan(rise.range.lower[0]), -np.inf, rise.range.lower[0])
        falls.append(np.where(chart.barrier.range.upper[0] < 0, 0.0, -lowest))
    return np.concatenate(falls)


class _Sloped(NamedTuple):
    """An expression's values, and its slopes along one input unless it does not depend on that."""

    value: Interval
    slope: Interval | None = None


def _chain_rule(function: Function, *arguments: _Sloped) -> _Sloped:
    values = [one.value for one in arguments]
    terms = [
        outer * one.slope
        for outer, one in zip(function.derivative(*values), arguments, strict=True)
        if one.slope is not None
    ]
    return _Sloped(function.enclosure(*values), sum(terms[1:], terms[0]) if terms else None)


_SLOPES = reading(lambda value: _Sloped(point(value)), lambda rule: partial(_chain_rule, rule))


def sensitivities(chart: Chart) -> tuple[Array, Array]:
    """The leverage [m, slabs], at least |L df/da| for each input a, and the feedback [m, m, slabs],
    at least the size of each entry of K df/da. The chart's boxes must cover the ball."""
    problem = chart.problem
    free = np.where(problem.is_angle, np.inf, 0.0)[:, None]
    domain = Interval(column(problem.domain).lower - free, column(problem.domain).upper + free)
    spans = {name: one.range[0] & domain[i] for i, (name, one) in enumerate(chart.states.items())}
    spans |= {name: one.range[0] for name, one in chart.time.items()}
    spans |= {name: column(problem.limits)[i] for i, name in enumerate(problem.inputs)}
    spans |= {name: Interval(*np.array(e)) for name, e in problem.assumptions.uncertain.items()}
    leverage, feedback = [], []
    for moved in problem.inputs:
        values = {n: _Sloped(x, point(1.0) if n == moved else None) for n, x in spans.items()}
        slopes = [evaluate(rate, values, _SLOPES).slope for rate in problem.dynamics]
        sizes = [_size(row, slopes) for row in chart.shape]
        leverage.append(_greatest(chart, np.linalg.norm(sizes, axis=0) * (1 + SLACK)))
        feedback.append([_greatest(chart, _size(row, slopes)) for row in chart.gain])
    return np.array(leverage), np.swapaxes(feedback, 0, 1)


def _size(row: list[Form], slopes: list[Interval | None]) -> Array:
    pairs = zip(row, slopes, strict=False)
    terms = (entry.range[0] * slope for entry, slope in pairs if slope is not None)
    return sum(terms, point(np.zeros_like(row[0].center[0]))).magnitude


def _greatest(chart: Chart, values: Array) -> Array:
    """[slabs] over the boxes that may meet the ball. It is infinite for a NaN."""
    most, outside = np.zeros(chart.slab.max() + 1), chart.barrier.range.upper[0] < 0
    np.maximum.at(most, chart.slab[~outside], np.where(np.isnan(values), np.inf, values)[~outside])
    return most
