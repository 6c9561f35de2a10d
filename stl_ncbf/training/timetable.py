"""Which branches to take, in which order and when, given how long the ways between conditions take.

A way's *effort* is its time at full speed, and its *ease* is the time allowed over that.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from itertools import chain, combinations, islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import dok_array

from stl_ncbf.problem.problem import Problem
from stl_ncbf.stl.clauses import clauses
from stl_ncbf.stl.formula import Formula
from stl_ncbf.stl.unrolling import Key, Moment, Need, Unrolling

EffortBetween: TypeAlias = Callable[[Formula | None, Formula], float]
"""From a condition, or from the starts, to another. 0 if both can hold at once."""

EASE = "ease"
MOST_EASE = 10.0
"""Orders are compared only up to this. Beyond it, the one that is done soonest wins."""
COMFORT = 2.0
"""The ease with which an `or` need not change branches any more often."""
ROUNDS = (0, 1, 2, 4)
HASTE, BRANCH = 0.1, 0.01
"""The ease that is given up to do everything a whole mission sooner, and to take a branch less."""
SOLVER = {"mip_rel_gap": 0.005, "mip_max_nodes": 300}
"""Counting nodes, not seconds, keeps runs the same."""
LEVELS = 12
"""Of ease that are told apart among the ways."""


class Gap(NamedTuple):
    """A way that must fit between two moments."""

    before: Moment
    after: Moment
    effort: float


class Draft(NamedTuple):
    """Branches and an order."""

    ease: float
    unrolling: Unrolling
    gaps: list[Gap]


def drafts(problem: Problem, efforts: EffortBetween) -> Iterator[Draft]:
    """The least hurried first, and always at least one."""
    found = []
    for rounds in ROUNDS:
        unrolling = Unrolling(clauses(problem.spec), problem.windows, rounds)
        others = _Orders(unrolling, efforts, problem.horizon).drafts()
        found.append((next(others, Draft(0.0, unrolling.taking([]), [])), others))
        if found[-1][0].ease >= COMFORT or not unrolling.can_alternate:
            break
    found.sort(key=lambda pair: -round(pair[0].ease, 2))
    for first, others in found:
        yield from chain([first], islice(others, 2) if len(found) > 1 else others)


def paced(
    unrolling: Unrolling, gaps: Sequence[Gap], slowest: float, horizon: float
) -> tuple[float, dict[Key, float]]:
    """Times that give the most hurried way all the ease they can, up to `slowest`, then the next,
    and are otherwise early. That first ease comes with them."""
    fixed = [gap for gap in gaps if gap.before.key == gap.after.key and gap.effort]
    eases = [float(gap.after.offset - gap.before.offset) / gap.effort for gap in fixed]
    gaps = [gap for gap in gaps if gap.before.key != gap.after.key]
    levels = {index: 0.0 for index, gap in enumerate(gaps) if not gap.effort}

    def solve(costs: Mapping[Any, float]) -> tuple[dict[Any, float], Any]:
        program = _Program(unrolling, horizon, (-1e3, min(slowest, 1e3)))
        for index, (before, after, effort) in enumerate(gaps):
            share = effort / horizon
            if index in levels:
                program.apart(before, after, {}, levels[index] * share - 1e-7)
            else:
                program.apart(before, after, {EASE: share})
        return program.solve(costs)

    for turn in range(LEVELS):
        if len(levels) == len(gaps) or not (solved := solve({EASE: -1.0}))[0]:
            break
        eases.append(ease := solved[0][EASE])
        tight = np.flatnonzero(solved[1].ineqlin.marginals[-len(gaps) :] < -1e-9)
        done = tight if len(tight) and turn < LEVELS - 1 else range(len(gaps))
        levels = dict.fromkeys(map(int, done), ease) | levels
    times = solve(dict.fromkeys(unrolling.ranges, 1.0))[0]
    wishes = {key: float(f"{times[key] * horizon:.6g}") for key in unrolling.ranges if times}
    return min(eases, default=slowest), wishes


class _Program:
    """A linear program over an unrolling's times, as shares of the horizon, and an ease."""

    def __init__(self, unrolling: Unrolling, horizon: float, eases: tuple[float, float]) -> None:
        self._horizon = horizon
        self._bounds: dict[Hashable, tuple[float, float]] = {EASE: eases, (): (0.0, 0.0)}
        self._bounds |= dict.fromkeys(unrolling.ranges, (0.0, 1.001))
        self._flags: set[Hashable] = set()
        self._rows: list[tuple[Mapping[Any, float], float]] = []
        for key, (after, before) in unrolling.ranges.items():
            for moment in after:
                self.apart(moment, Moment(key), {})
            for moment in before:
                self.apart(Moment(key), moment, {})

    def flag(self, name: Hashable) -> Hashable:
        """A variable that is 0 or 1."""
        self._bounds[name] = (0.0, 1.0)
        self._flags.add(name)
        return name

    def at_most(self, terms: Mapping[Any, float], limit: float) -> None:
        self._rows.append((terms, limit))

    def apart(
        self, before: Moment, after: Moment, terms: Mapping[Any, float], plus: float = 0.0
    ) -> None:
        """after - before >= the terms, plus a number."""
        row = defaultdict(float, terms)
        row[before.key] += 1
        row[after.key] -= 1
        self.at_most(row, float(after.offset - before.offset) / self._horizon - plus)

    def solve(self, costs: Mapping[Any, float]) -> tuple[dict[Any, float], Any]:
        """The values, or none if no solution was found, and the solver's result."""
        index = {name: column for column, name in enumerate(self._bounds)}
        matrix = dok_array((len(self._rows) + (not self._rows), len(index)))
        for row, (terms, _) in enumerate(self._rows):
            for name, factor in terms.items():
                matrix[row, index[name]] = factor
        result = linprog(
            [costs.get(name, 0.0) for name in index],
            matrix,
            [limit for _, limit in self._rows] or [0.0],
            bounds=list(self._bounds.values()),
            integrality=[name in self._flags for name in index],
            options=SOLVER,
        )
        return {} if result.x is None else dict(zip(index, result.x, strict=True)), result


class _Way(NamedTuple):
    before: Need | None
    after: Need
    effort: float
    flags: dict[Hashable, int]
    """The way is travelled if each of these has its value."""


class _Orders:
    """Needs that cannot hold at once are a way apart, in one order or the other."""

    def __init__(self, unrolling: Unrolling, efforts: EffortBetween, horizon: float) -> None:
        self._unrolling, self._horizon = unrolling, horizon
        self._program = program = _Program(unrolling, horizon, (0.0, MOST_EASE))
        self._earliest, self._latest = unrolling.bounds()
        self._costs: dict[Any, float] = {
            key: HASTE / len(unrolling.ranges) for key in unrolling.ranges
        }
        self._costs[EASE] = -1.0
        for fork in unrolling.forks:
            options = [program.flag(("taken", option)) for option in fork]
            program.at_most(dict.fromkeys(options, -1.0), -1.0)
            self._costs |= dict.fromkeys(options, BRANCH)
        for option, (start, end) in unrolling.lengths.items():
            program.apart(end, start, {("taken", option): -1.0})
        self._ways: list[_Way] = []
        needs = [need for need in unrolling.needs if not need.lasts(horizon)]
        for need in needs:
            self._separate(None, need, efforts)
        for first, second in combinations(needs, 2):
            self._separate(first, second, efforts)

    def _separate(self, first: Need | None, second: Need, efforts: EffortBetween) -> None:
        def fits(before: Need | None, after: Need) -> bool:
            return _end(before).at(self._earliest) < after.stretch.start.at(self._latest)

        options = [*(first.stretch.options if first else ()), *second.stretch.options]
        pairs = [(first, second), *([(second, first)] if first else [])]
        possible = [pair for pair in pairs if fits(*pair)] or pairs[: bool(options)]
        if not possible or not (
            effort := efforts(first.condition if first else None, second.condition)
        ):
            return
        order = self._program.flag(("order", len(self._ways))) if len(possible) > 1 else None
        for value, (before, after) in enumerate(possible):
            flags: dict[Hashable, int] = {("taken", option): 1 for option in options}
            flags |= {order: value} if order else {}
            self._ways.append(_Way(before, after, effort, flags))
            ends = _end(before), after.stretch.start
            overlap = float(ends[0].at(self._latest) - ends[1].at(self._earliest))
            if (lack := (overlap + MOST_EASE * effort) / self._horizon) > 0:
                terms = {flag: lack if wanted else -lack for flag, wanted in flags.items()}
                terms[EASE] = effort / self._horizon
                self._program.apart(*ends, terms, -lack * sum(flags.values()))

    def drafts(self) -> Iterator[Draft]:
        """Each takes other branches than those before it or, if there are none, another order."""
        while values := self._program.solve(self._costs)[0]:
            forks = chain.from_iterable(self._unrolling.forks)
            unrolling = self._unrolling.taking(one for one in forks if values["taken", one] > 0.5)
            kept = {need.key: need for need in unrolling.needs}
            ways = [
                way
                for way in self._ways
                if all(round(values[flag]) == wanted for flag, wanted in way.flags.items())
                and {way.after.key, (way.before or way.after).key} <= kept.keys()
            ]
            gaps = [
                Gap(_end(before and kept[before.key]), kept[after.key].stretch.start, effort)
                for before, after, effort, _ in ways
            ]
            yield Draft(values[EASE], unrolling, gaps)
            needs = [need for need in self._unrolling.needs if need.key in kept]
            same: dict[Hashable, int]
            same = {("taken", option): 1 for need in needs for option in need.stretch.options}
            if not (same := same or {flag: k for way in ways for flag, k in way.flags.items()}):
                return
            signs = {flag: 2.0 * wanted - 1 for flag, wanted in same.items()}
            self._program.at_most(signs, sum(same.values()) - 1)


def _end(need: Need | None) -> Moment:
    return need.stretch.end if need else Moment()
