"""The problem as the tube route sees it: in its own units, with slopes, and with a quick map."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.functions import NUMPY, Algebra, evaluate
from stl_ncbf.expressions.tree import Constant, Expression, calls, variables
from stl_ncbf.problem.clearances import clearances
from stl_ncbf.problem.problem import Box, Problem
from stl_ncbf.proof.trusted.tube.theorem import inside_domain
from stl_ncbf.proof.trusted.unfold import unfolded
from stl_ncbf.stl.formula import (
    And,
    Formula,
    Not,
    Or,
    Predicate,
    Truth,
    conjuncts,
    predicates,
    reads,
)
from stl_ncbf.stl.implication import Obligation
from stl_ncbf.training.tube import tuning
from stl_ncbf.training.tube.clearance_table import ClearanceTable

DOMAIN = "the domain"
FAR = 1e3
"""The depth inside a condition that always holds."""
PROBE = 1e-6
"""Of finite differences, in units."""


@dataclass(frozen=True)
class Demand:
    """One conjunct of an obligation. Apart, conjuncts have fewer kinks than their minimum."""

    name: str
    condition: Formula
    whole: Formula
    """The obligation's condition."""
    start: float
    end: float

    def due(self, times: Array) -> Array:
        return (self.start <= times) & (times <= self.end)


def demands(problem: Problem, required: Iterable[Obligation]) -> list[Demand]:
    """Those of the obligations, and the domain's."""
    return [
        Demand(name, part, one.condition, one.start, one.end)
        for one in (*required, inside_domain(problem))
        for name in [f"clause {one.clause}, `{one.text}`" if one.clause else DOMAIN]
        for part in conjuncts(unfolded(one.condition))
        if part != Truth(True)
    ]


def events(required: list[Demand]) -> Array:
    return np.unique([0.0, *(time for one in required for time in (one.start, one.end))])


@dataclass(frozen=True, eq=False)
class Task:
    problem: Problem

    def read_by(self, conditions: Iterable[Formula]) -> Array:
        """[n] which states these read."""
        return np.isin(self.problem.states, [name for one in conditions for name in reads(one)])

    @property
    def n(self) -> int:
        return len(self.problem.states)

    @property
    def m(self) -> int:
        return len(self.problem.inputs)

    @cached_property
    def on_map(self) -> Array:
        """[n] whether `clearance` reads each state."""
        looks = clearances(self.problem.spec)
        return np.isin(self.problem.states, [name for call in looks for name in variables(call)])

    @cached_property
    def curved(self) -> Array:
        """[n] whether the dynamics take the sine or the cosine of each state."""
        waves = [
            c for rate in self.problem.dynamics for c in calls(rate) if c.function in ("sin", "cos")
        ]
        return np.isin(self.problem.states, [name for call in waves for name in variables(call)])

    @cached_property
    def _ticks(self) -> Array:
        rates = self.problem.dynamics
        return np.array([rate.value if isinstance(rate, Constant) else 0.0 for rate in rates])

    @property
    def clocks(self) -> Array:
        """[n] whether each state changes at a fixed rate, and so only tells the time."""
        return self._ticks != 0

    def ticked(self, time: Any, state: Array) -> Array:
        """`state` [..., n], with each clock at what it shows at `time` [...]."""
        return np.where(self.clocks, self.start + np.multiply.outer(time, self._ticks), state)

    def moves(self, condition: Formula) -> bool:
        """Whether it reads the time or a clock."""
        return bool(reads(condition) - set(itertools.compress(self.problem.states, ~self.clocks)))

    @cached_property
    def units(self) -> Array:
        """[n] a distance that counts as large. On a map, that does not grow with the building."""
        radius = self.problem.domain.radius
        return np.where(self.on_map, np.minimum(radius, tuning.MAP_UNIT), radius)

    @cached_property
    def corners(self) -> Array:
        """[count, n] of `must_cover`, with angles as near to the first start's as they can be."""
        middle = tuple(self.problem.domain.center)
        boxes = self.problem.must_cover or (Box(middle, middle),)
        first, found = boxes[0].center, []
        for box in boxes:
            shift = first + self.problem.wrapped(box.center - first) - box.center
            sides = zip(box.lower, box.upper, strict=True)
            found += [shift + corner for corner in sorted(set(itertools.product(*sides)))]
        return np.array(found)

    @property
    def start(self) -> Array:
        return (self.corners.min(axis=0) + self.corners.max(axis=0)) / 2

    @cached_property
    def _algebra(self) -> Algebra:
        if not self.on_map.any() or self.problem.map is None:
            return NUMPY
        # How far from obstacles the spec looks: what its margins lack where the clearance is 0.
        blocked = {**NUMPY, "clearance": lambda grid, x, y: 0.0}
        here = self.problem.named(self.start, 0.0)
        looks = [p.margin for p in predicates(self.problem.spec) if clearances(p)]
        needed = max(abs(float(evaluate(one, here, blocked))) for one in looks)
        table = ClearanceTable(self.problem.map.grid, needed + tuning.MAP_UNIT)
        return {**NUMPY, "clearance": lambda grid, x, y: table(x, y)}

    def rates(
        self, time: Any, state: Array, command: Array, uncertain: Array | None = None
    ) -> Array:
        return self.problem.derivative(state, command, uncertain, time)

    def slopes(
        self,
        time: Any,
        state: Array,
        command: Array,
        uncertain: Array | None = None,
        kinds: int = 3,
    ) -> list[Array]:
        """f [..., n], and its derivatives [..., n, k] in the state, input and uncertain names."""
        problem, box = self.problem, self.problem.uncertainty
        point = [state, command, box.center if uncertain is None else uncertain]
        found = [self.rates(time, *point)]
        for index, scale in enumerate(
            (self.units, problem.limits.radius, box.radius + PROBE)[:kinds]
        ):
            slope = np.empty((*found[0].shape, len(scale)))
            for axis, step in enumerate(PROBE * np.diag(scale)):
                moved = [part + step if k == index else part for k, part in enumerate(point)]
                slope[..., axis] = (self.rates(time, *moved) - found[0]) / step[axis]
            found.append(np.nan_to_num(slope, nan=0.0, posinf=0.0, neginf=0.0))
        return found

    def depth(
        self,
        condition: Formula,
        time: Any,
        state: Array,
        ruler: Array | None = None,
        sign: float = 1.0,
    ) -> tuple[Array, Array]:
        """To first order, how deep each state [..., n] is inside the condition, and the gradient.

        A length of 1 is that of `ruler` [..., n, n] times a unit vector; by default, of a unit.
        Without a ruler the state is a planned one, whose clocks show the `time` [...].
        """
        if isinstance(condition, Not):
            return self.depth(condition.body, time, state, ruler, -sign)
        if isinstance(condition, Truth):
            return np.full(state.shape[:-1], sign * (FAR if condition.value else -FAR)), 0 * state
        if isinstance(condition, Predicate):
            return self._depth(condition.margin, time, state, ruler, sign)
        assert isinstance(condition, And | Or)
        better = np.less if isinstance(condition, And) == (sign > 0) else np.greater
        depth, normal = self.depth(condition.parts[0], time, state, ruler, sign)
        for part in condition.parts[1:]:
            other, slope = self.depth(part, time, state, ruler, sign)
            taken = better(other, depth)
            depth, normal = np.where(taken, other, depth), np.where(taken[..., None], slope, normal)
        return depth, normal

    def _depth(
        self, margin: Expression, time: Any, state: Array, ruler: Array | None, sign: float
    ) -> tuple[Array, Array]:
        fixed = self.clocks & (ruler is None)
        values = self.problem.named(self.ticked(time, state) if fixed.any() else state, time)
        value, read = evaluate(margin, values, self._algebra), variables(margin)
        slope = np.zeros(state.shape)
        for axis, name in enumerate(self.problem.states):
            if name in read and not fixed[axis]:
                step = PROBE * self.units[axis]
                moved = evaluate(margin, values | {name: values[name] + step}, self._algebra)
                slope[..., axis] = (moved - value) / step
        slope = np.nan_to_num(slope, nan=0.0, posinf=0.0, neginf=0.0)
        seen = slope * self.units if ruler is None else (slope[..., None, :] @ ruler)[..., 0, :]
        steepness = np.linalg.norm(seen, axis=-1)
        if any(call.grid for call in calls(margin)):  # A clearance is flat on ridges and in walls.
            across = self.units if ruler is None else np.linalg.norm(ruler, axis=-1)
            steepness = np.maximum(steepness, 0.7 * across[..., self.on_map].min(axis=-1))
        steepness = np.maximum(steepness, np.abs(value) / FAR + 1e-300)
        return np.nan_to_num(sign * value / steepness, nan=-FAR), sign * slope / steepness[
            ..., None
        ]

    def place(self, state: Array) -> str:
        """In words: where on the map, if there is one."""
        shown = self.on_map | ~self.on_map.any()
        pairs = zip(self.problem.states, self.problem.wrapped(state), shown, strict=True)
        return "(" + ", ".join(f"{name} = {value:.4g}" for name, value, on in pairs if on) + ")"
