"""What is to hold and when: the trainer's choice, and how a certificate lists it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from stl_ncbf.stl.clauses import Window, Windows, clauses, conditions
from stl_ncbf.stl.formula import Formula
from stl_ncbf.stl.implication import Obligation
from stl_ncbf.stl.unrolling import Key, Unrolling


class Listed(NamedTuple):
    """An obligation, with its condition in the words of its clause."""

    clause: int
    condition: str
    window: Window


@dataclass(frozen=True)
class Schedule:
    windows: Windows
    obligations: tuple[Obligation, ...]

    @classmethod
    def settle(cls, unrolling: Unrolling, wishes: Mapping[Key, float]) -> Schedule:
        """A time for which there is no wish is as late as it can be."""
        times, windows = unrolling.settled(wishes), dict(unrolling.windows)
        for clause in unrolling.clauses:
            if clause.choice and clause.number not in windows:
                windows[clause.number] = (float(times[clause.number, 0]),) * 2
        return cls(windows, _joined(unrolling.obligations(times)))

    @classmethod
    def latest(cls, spec: Formula, windows: Windows) -> Schedule:
        """With the first branch of each `or`, and everything as late as it can be."""
        return cls.settle(Unrolling(clauses(spec), windows).taking([]), {})

    @property
    def listed(self) -> tuple[Listed, ...]:
        return listing(self.obligations)


def listing(required: Iterable[Obligation]) -> tuple[Listed, ...]:
    return tuple(Listed(one.clause, one.condition.text, (one.start, one.end)) for one in required)


def obligations(
    spec: Formula, windows: Windows, listed: Iterable[Listed] = ()
) -> tuple[Obligation, ...]:
    """A clause's follow from its window if that leaves no choice. Otherwise they are listed."""
    found, listed = [], tuple(listed)
    for clause in clauses(spec):
        clause.within(windows.get(clause.number))
        unrolling = Unrolling([clause], windows)
        if not (unrolling.ranges or unrolling.forks):
            found += unrolling.obligations(unrolling.settled({}))
            continue
        named = {condition.text: condition for condition in conditions(clause.formula)}
        found += [
            Obligation(clause.number, clause.text, *one.window, named[one.condition])
            for one in listed
            if one.clause == clause.number and one.condition in named
        ]
    return _joined(found)


def visits_by_region(obligations: Iterable[Obligation]) -> list[list[Obligation]]:
    """Together, those in which one clause asks for one condition."""
    groups: dict[tuple[int, Formula], list[Obligation]] = {}
    for one in obligations:
        groups.setdefault((one.clause, one.condition), []).append(one)
    return list(groups.values())


def _joined(required: Iterable[Obligation]) -> tuple[Obligation, ...]:
    """With a clause's windows for one condition made one wherever they meet."""
    found = []
    for group in visits_by_region(required):
        first, *rest = sorted(group, key=lambda one: one.start)
        found.append(first)
        for one in rest:
            if one.start <= found[-1].end:
                found[-1] = replace(found[-1], end=max(found[-1].end, one.end))
            else:
                found.append(one)
    return tuple(found)
