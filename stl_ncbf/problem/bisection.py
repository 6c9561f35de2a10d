"""A quick search, by interval bisection, for a point at which a condition holds.

It serves the checks on a problem file, the trainer and drawings. No certificate rests on it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, TypeAlias

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.functions import INTERVAL, Algebra, Function, evaluate, reading
from stl_ncbf.expressions.interval import Interval, point
from stl_ncbf.expressions.tree import Call, Expression
from stl_ncbf.problem.problem import TIME, Box, Problem
from stl_ncbf.stl.formula import Formula, combine, margin, predicates, reads

Region: TypeAlias = dict[str, tuple[float, float]]
Point: TypeAlias = dict[str, float]

_BOXES = 256
"""The most promising boxes that are kept from one round to the next."""
_SIDE = 32
"""Boxes along each axis, in one round of `hull`."""
_HALVINGS = 44
"""Of each side, after which a box counts as a point."""
_OPERATIONS = 12_000
"""Array operations for all the searches of one check, so that it ends in about a second."""
_MAP_SEARCH = 20
"""What one `clearance` counts for among them."""


def _clipped(x: Interval, ends: tuple[float, float]) -> Interval:
    return Interval(np.clip(x.lower, *ends), np.clip(x.upper, *ends))


def _where_defined(function: Function) -> Callable[..., Interval]:
    ends = function.ends
    return (lambda x: function.enclosure(_clipped(x, ends))) if ends else function.enclosure


def _power(base: Interval, exponent: Interval) -> Interval:
    return INTERVAL["pow"](_clipped(base, (0.0, np.inf)) if exponent.lower % 1 else base, exponent)


_WHERE_DEFINED: Algebra = reading(point, _where_defined) | {"pow": _power}
"""Bounds that take an argument to be in its function's domain, which is checked on its own."""


class Outcome(Enum):
    FOUND = auto()
    NOWHERE = auto()
    GRAZED = auto()
    """The condition holds at the point to within rounding."""
    UNKNOWN = auto()


@dataclass(frozen=True)
class Finding:
    outcome: Outcome
    point: Point = field(default_factory=dict)


def region_of(names: tuple[str, ...], box: Box) -> Region:
    return dict(zip(names, zip(box.lower, box.upper, strict=True), strict=True))


def state_region(
    problem: Problem, states: Box | None = None, times: tuple[float, float] | None = None
) -> Region:
    """Of every name that a predicate may read: by default, the domain during the whole mission."""
    region = region_of(problem.states, states or problem.domain)
    return {**region, TIME: times or (0.0, problem.horizon)} if problem.has_time else region


def whole_region(problem: Problem) -> Region:
    """Of every name that the dynamics may read."""
    return (
        state_region(problem)
        | region_of(problem.inputs, problem.limits)
        | dict(problem.assumptions.uncertain)
    )


def bound(expression: Expression, region: Mapping[str, tuple[Any, Any]]) -> Interval:
    """Bounds of the expression over a region, or over arrays of regions. NaN if there are none."""
    values = {name: Interval(*map(np.asarray, ends)) for name, ends in region.items()}
    with np.errstate(all="ignore"):
        return evaluate(expression, values, _WHERE_DEFINED)


def _size(expression: Expression) -> int:
    if not isinstance(expression, Call):
        return 1
    return (_MAP_SEARCH if expression.grid else 1) + sum(map(_size, expression.arguments))


def describe(place: Point) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in place.items())


class Searcher:
    """Searches that share one budget. It counts work, not time, so results are repeatable."""

    def __init__(self) -> None:
        self._operations = _OPERATIONS

    @property
    def spent(self) -> bool:
        return self._operations <= 0

    def find(self, condition: Formula, region: Region) -> Finding:
        """A point of the region where the condition's margin is not negative."""
        if self.spent:
            return Finding(Outcome.UNKNOWN)
        margins = [part.margin for part in predicates(condition)]
        used = reads(condition)
        names = [name for name in region if name in used]
        cost = 2 + sum(map(_size, margins))
        ends = np.array([region[name] for name in names]).reshape(-1, 2)
        lower, upper = ends[None, :, 0], ends[None, :, 1]
        complete = True
        # One hard search leaves half of the budget to those after it.
        rounds, needed = max(1, self._operations // (2 * cost)), _HALVINGS * len(names) + 1
        for turn in range(min(rounds, needed)):
            self._operations -= cost
            best = _best_case(condition, names, lower, upper)
            lower, upper, best = (array[~(best < 0)] for array in (lower, upper, best))
            if not len(best):
                return Finding(Outcome.NOWHERE if complete else Outcome.UNKNOWN)
            points = np.stack([(lower + upper) / 2, lower, upper])
            with np.errstate(all="ignore"):
                values = margin(condition, dict(zip(names, points.transpose(2, 0, 1), strict=True)))
            values = np.broadcast_to(np.where(np.isnan(values), -np.inf, values), points.shape[:2])
            top = points[np.unravel_index(np.argmax(values), values.shape)]
            place = dict(zip(names, map(float, top), strict=True))
            if values.max() >= 0:
                return Finding(Outcome.FOUND, place)
            if turn == needed - 1:
                grazed = np.isfinite(best).all()
                return Finding(Outcome.GRAZED if grazed else Outcome.UNKNOWN, place)
            complete = complete and len(best) <= _BOXES
            kept = np.argsort(-values.max(axis=0), kind="stable")[:_BOXES]
            lower, upper = _halves(lower[kept], upper[kept], turn % len(names))
        return Finding(Outcome.UNKNOWN)


def _best_case(condition: Formula, names: list[str], lower: Array, upper: Array) -> Array:
    """An upper bound of the margin on each box."""
    boxes = {name: (lower[:, index], upper[:, index]) for index, name in enumerate(names)}

    def leaf(expression: Expression, sign: float) -> Any:
        value = bound(expression, boxes)
        return value.upper if sign > 0 else -value.lower

    return np.broadcast_to(combine(condition, leaf), len(lower))


def may_hold(condition: Formula, region: Mapping[str, tuple[Any, Any]]) -> Array:
    """False for those of an array of regions in which the condition holds nowhere."""
    sides = np.broadcast_arrays(*(end for ends in region.values() for end in ends))
    lower, upper = (np.reshape(sides[k::2], (len(region), -1)).T for k in (0, 1))
    return ~(_best_case(condition, list(region), lower, upper) < 0).reshape(sides[0].shape)


def hull(
    condition: Formula,
    problem: Problem,
    axes: Sequence[int],
    times: tuple[float, float] | None = None,
) -> Box:
    """Along some axes, a part of the domain outside which the condition fails, with a border."""
    region, names = state_region(problem, times=times), [problem.states[i] for i in axes]
    low, high = whole = np.array([region[name] for name in names]).T
    cells = np.indices((_SIDE,) * len(axes)).reshape(len(axes), -1).T
    for _ in range(3):
        step = (high - low) / _SIDE
        lower = low + step * cells
        sides = {name: (lower[:, i], lower[:, i] + step[i]) for i, name in enumerate(names)}
        if len(kept := lower[may_hold(condition, region | sides)]):
            low, high = np.clip([kept.min(axis=0) - step, kept.max(axis=0) + 2 * step], *whole)
    return Box(tuple(low), tuple(high))


def _halves(lower: Array, upper: Array, axis: int) -> tuple[Array, Array]:
    raised, lowered = lower.copy(), upper.copy()
    raised[:, axis] = lowered[:, axis] = (lower[:, axis] + upper[:, axis]) / 2
    return np.concatenate([lower, raised]), np.concatenate([lowered, upper])
