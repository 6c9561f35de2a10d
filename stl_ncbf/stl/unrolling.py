"""A spec as conditions that are needed between moments, and the choices that fix those moments.

Nothing here is trusted: `implication.implies` checks whatever comes of it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from stl_ncbf.errors import InputError
from stl_ncbf.stl.clauses import Clause, Windows
from stl_ncbf.stl.formula import Always, And, Eventually, Formula, Or, Until, is_temporal
from stl_ncbf.stl.implication import Obligation, positive

Key: TypeAlias = tuple[int, ...]
"""The way from the top of the spec to a choice. It begins with the clause's number."""

MOST_INSTANTS = 64
"""At which one clause's `eventually`s are met. Beyond that, a single stay serves instead."""
MOST_NEEDS = 5000


class Moment(NamedTuple):
    """So long after a chosen time, or after time 0 if the key is empty."""

    key: Key = ()
    offset: Fraction = Fraction(0)

    def later(self, seconds: float | Fraction) -> Moment:
        return Moment(self.key, self.offset + Fraction(seconds))

    def at(self, times: Mapping[Key, Fraction]) -> Fraction:
        return times[self.key] + self.offset


class Range(NamedTuple):
    """Of a chosen time. It is never empty, whatever was chosen before."""

    after: tuple[Moment, ...]
    before: tuple[Moment, ...]


@dataclass(frozen=True)
class Stretch:
    """When a part of a clause is needed."""

    clause: Clause
    start: Moment
    end: Moment
    longest: float = 0.0
    instants: int = MOST_INSTANTS
    """How many its `eventually`s may use."""
    options: tuple[Key, ...] = ()
    """It is needed only if all of these are taken."""


@dataclass(frozen=True, eq=False)
class Need:
    key: Key
    condition: Formula
    stretch: Stretch

    def lasts(self, horizon: float) -> bool:
        """Whether it is needed from time 0 to then, whatever is chosen."""
        when = self.stretch
        fixed = not (when.options or when.end.key) and when.start == Moment()
        return fixed and float(when.end.offset) >= horizon


class Unrolling:
    """An `or` takes one branch throughout, or with `rounds` it may pass through all of its branches
    so many times. Without `taken`, every option is laid out; with it, only those."""

    def __init__(
        self,
        clauses: Iterable[Clause],
        windows: Windows,
        rounds: int = 0,
        taken: frozenset[Key] | None = None,
    ) -> None:
        self.clauses, self.windows = tuple(clauses), windows
        self.rounds, self._taken = rounds, taken
        self.needs: list[Need] = []
        self.ranges: dict[Key, Range] = {}
        """Each depends only on those before it."""
        self.forks: list[list[Key]] = []
        """Of each, at least one option is taken."""
        self.lengths: dict[Key, tuple[Moment, Moment]] = {}
        """The stretches of the options that take turns. One that is not taken lasts no time."""
        self.can_alternate = False
        for clause in self.clauses:
            window = windows.get(clause.number)
            formula = clause.within(window) if window else clause.formula
            self._need(formula, Stretch(clause, Moment(), Moment()), (clause.number,))

    def taking(self, options: Iterable[Key]) -> Unrolling:
        return Unrolling(self.clauses, self.windows, self.rounds, frozenset(options))

    def bounds(self) -> tuple[dict[Key, Fraction], dict[Key, Fraction]]:
        """The earliest and the latest that each time can be."""
        return self.settled({}, 0.0), self.settled({})

    def settled(self, wishes: Mapping[Key, float], other: float = math.inf) -> dict[Key, Fraction]:
        """Each time as near to its wish, or else to `other`, as the times before it allow."""
        times: dict[Key, Fraction] = {(): Fraction(0)}
        for key, (after, before) in self.ranges.items():
            low, high = max(one.at(times) for one in after), min(one.at(times) for one in before)
            wish = wishes.get(key, other)
            times[key] = high if wish >= high else max(Fraction(wish), low)
        return times

    def obligations(self, times: Mapping[Key, Fraction]) -> list[Obligation]:
        """One for each need."""
        return [
            Obligation(clause.number, clause.text, float(start), float(end), need.condition)
            for need in self.needs
            for clause in [need.stretch.clause]
            for start, end in [(need.stretch.start.at(times), need.stretch.end.at(times))]
        ]

    def _need(self, formula: Formula, when: Stretch, key: Key) -> None:
        formula = positive(formula)
        if not is_temporal(formula):
            self.needs.append(Need(key, formula, when))
            if len(self.needs) > MOST_NEEDS:
                raise InputError(f"the spec needs too many windows: over {MOST_NEEDS:,}")
        elif isinstance(formula, And):
            for index, part in enumerate(formula.parts):
                self._need(part, when, (*key, index))
        elif isinstance(formula, Or):
            self._either(formula.parts, when, key)
        elif isinstance(formula, Always):
            start, end = when.start.later(formula.start), when.end.later(formula.end)
            longest = when.longest + formula.end - formula.start
            self._need(
                formula.body, replace(when, start=start, end=end, longest=longest), (*key, 0)
            )
        else:
            assert isinstance(formula, Eventually | Until)
            witnesses = self._witnesses(formula, when, key)
            if isinstance(formula, Until):
                until = replace(when, end=witnesses[-1].end, longest=when.longest + formula.end)
                self._need(formula.left, until, (*key, -1))
            body = formula.right if isinstance(formula, Until) else formula.body
            for index, witness in enumerate(witnesses):
                self._need(body, witness, (*key, index, 0))

    def _choose(self, key: Key, after: Iterable[Moment], before: Iterable[Moment]) -> Moment:
        self.ranges[key] = Range(tuple(after), tuple(before))
        return Moment(key)

    def _witnesses(self, formula: Eventually | Until, when: Stretch, key: Key) -> list[Stretch]:
        """Times of which one lies in [t + a, t + b], for every t in the stretch."""
        a, b = Fraction(formula.start), Fraction(formula.end)
        soonest, due = when.start.later(a), when.start.later(b)
        owed, last = when.end.later(a), when.end.later(b)
        if when.longest and a == b:
            return [replace(when, start=due, end=last)]
        # One more than would do, so that several rounds can be staggered.
        count = math.ceil(min(when.longest / (b - a), 1e9)) + 1 if when.longest else 1
        if count > max(when.instants, 1):
            start = self._choose((*key, 0), [soonest], [due])
            end = self._choose((*key, 1), [start, owed], [last])
            return [replace(when, start=start, end=end, longest=when.longest + float(b - a))]
        found = []
        for index in range(count):
            after = [soonest, owed.later((index + 1 - count) * (b - a))]
            soonest = self._choose((*key, index), after, [due, last])
            due = soonest.later(b - a)
            found.append(Stretch(when.clause, soonest, soonest, 0.0, when.instants // count))
        return [replace(one, options=when.options) for one in found]

    def _either(self, branches: tuple[Formula, ...], when: Stretch, key: Key) -> None:
        self.can_alternate |= bool(when.longest and when.instants)
        alternates = bool(self.rounds and when.longest and when.instants)
        count = len(branches) * self.rounds + 1 if alternates else len(branches)
        options = [(*key, index) for index in range(count)]
        if self._taken is None:
            self.forks.append(options)
        else:
            options = [one for one in options if one in self._taken] or options[:1]
            options = options if alternates else options[:1]
        start = when.start
        for option in options:
            own = (
                when if self._taken is not None else replace(when, options=(*when.options, option))
            )
            if alternates:
                end = (
                    when.end if option == options[-1] else self._choose(option, [start], [when.end])
                )
                own, self.lengths[option] = (
                    replace(own, start=start, end=end, instants=0),
                    (start, end),
                )
                start = end
            self._need(branches[option[-1] % len(branches)], own, (*option, 0))
