"""Warnings about a problem's map, and about starts and goals that are blocked or cut off on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.grid import OccupancyGrid
from stl_ncbf.expressions.text import quoted
from stl_ncbf.problem.bisection import bound, may_hold, state_region, whole_region
from stl_ncbf.problem.clearances import clearances, least_clearances
from stl_ncbf.problem.floor import Floor
from stl_ncbf.problem.nav2_map import Map
from stl_ncbf.problem.problem import Box, Problem
from stl_ncbf.problem.timeline import Span
from stl_ncbf.stl.clauses import clauses
from stl_ncbf.stl.formula import Formula, Until, is_temporal

MOST_SEARCHES = 4
"""Of clearances that are looked at, and of starts from which the map is searched for each."""


def free_grey(floor: Map) -> Iterator[str]:
    if floor.free_grey:
        yield (
            f"the map's `free_thresh` makes {floor.free_grey:,} grey cells free, though that grey "
            "marks what SLAM has not seen: set it to 0.196 to keep the robot out of them"
        )


class MapAdviser:
    def __init__(self, problem: Problem, spans: list[Span], never: Callable[..., bool]) -> None:
        """`never` tells whether some conditions surely exclude each other."""
        self.problem, self.spans, self.never = problem, spans, never
        self.explained: set[tuple[Box | Span, Span]] = set()
        """The starts and the goals that were found at odds with a span."""

    def advise(self) -> Iterator[str]:
        if not (floor := self.problem.map):
            return
        if not clearances(self.problem.spec):
            yield "the spec ignores the map: add a clause like `always[0,T] (clearance(x, y) > r)`"
            return
        yield from free_grey(floor)
        rules = [
            _Rule(self.problem, floor.grid, span, *asked)
            for span in self.spans
            if span.deadline == 0
            for asked in least_clearances(span.condition)
            if set(asked[1]) <= set(self.problem.states)
        ]
        for rule in rules[:MOST_SEARCHES]:
            starts = []
            for start in self.problem.must_cover:
                if fault := rule.blocks(start):
                    self.explained.add((start, rule.span))
                    yield fault
                else:
                    starts.append(start)
            goals = []
            for goal in filter(rule.guards, self.spans):
                due = state_region(self.problem, times=(goal.earliest, goal.latest))
                if self.never([goal.condition], due):
                    continue
                if rule.meets(goal, rule.floor.open) and not self.never(
                    [goal.condition, rule.part], due
                ):
                    goals.append(goal)
                else:
                    self.explained |= {(goal, rule.span), (rule.span, goal)}
                    yield f"{_named(goal)} is blocked on the map: no point of it has {rule}"
            yield from self._ways(rule, starts[:MOST_SEARCHES], goals)

    def _ways(self, rule: _Rule, starts: list[Box], goals: list[Span]) -> Iterator[str]:
        region = whole_region(self.problem)
        rates = (bound(self.problem.dynamics[axis], region).magnitude for axis in rule.axes)
        speed = np.nan_to_num(math.hypot(*rates), nan=1e100, posinf=1e100)
        for start in starts if goals else ():
            ways = rule.floor.ways(*start.center[rule.axes])
            for goal in goals:
                # Tiles may lengthen a way a little.
                farthest = 1.1 * speed * goal.deadline + 4 * rule.floor.side
                if not rule.meets(goal, np.isfinite(ways)):
                    fault = f"is cut off from {_named(goal)} on the map: no way keeps {rule}"
                elif not rule.meets(goal, ways <= farthest):
                    fault = f"cannot reach {_named(goal)} by {goal.deadline:g} s, on the map's ways"
                else:
                    continue
                self.explained.add((start, goal))
                yield f"the start {start} {fault}"


class _Rule:
    """A least clearance, which `part` of a span asks for from time 0."""

    def __init__(
        self,
        problem: Problem,
        grid: OccupancyGrid,
        span: Span,
        part: Formula,
        names: tuple[str, ...],
        radius: float,
    ) -> None:
        self.problem, self.grid, self.span = problem, grid, span
        self.part, self.names, self.radius = part, names, radius
        self.axes = [problem.states.index(name) for name in names]

    def __str__(self) -> str:
        return f"the clearance of {self.radius:g} m that clause {self.span.clause} asks for"

    @cached_property
    def floor(self) -> Floor:
        return Floor(self.grid, self.radius, self.problem.domain.along(self.axes))

    def blocks(self, start: Box) -> str:
        lines = (np.linspace(start.lower[axis], start.upper[axis], 5) for axis in self.axes)
        if (least := self.grid.clearance(*np.meshgrid(*lines)).min()) > self.radius:
            return ""
        fault = f"has only {least:.3g} m of {self}" if least else "is not on free cells"
        return f"the start {start} is blocked on the map: it {fault}"

    def guards(self, goal: Span) -> bool:
        """Whether this rule holds all the way to the goal, as an `until`'s does to its end."""
        span, formula = self.span, clauses(self.problem.spec)[self.span.clause - 1].formula
        until = isinstance(formula, Until) and not is_temporal(formula.left)
        ends_it = until and span.clause == goal.clause and goal.deadline <= span.latest
        return goal.deadline > 0 and (span.release >= goal.deadline or ends_it)

    def meets(self, goal: Span, tiles: Array) -> bool:
        return self.floor.meets(tiles, partial(self._may_hold, goal))

    def _may_hold(self, goal: Span, *sides: Any) -> Array:
        """At some time at which the goal may begin to be due."""
        region = state_region(self.problem, times=(goal.earliest, goal.deadline))
        return may_hold(goal.condition, region | dict(zip(self.names, sides, strict=True)))


def _named(goal: Span) -> str:
    return f"clause {goal.clause}, {quoted(goal.condition.text)},"
