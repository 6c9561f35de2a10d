"""The spec laid out in time: what is due when, before any window is chosen."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from stl_ncbf.problem.problem import Problem
from stl_ncbf.stl.clauses import clauses
from stl_ncbf.stl.formula import Always, And, Eventually, Formula, Or, Until, is_temporal
from stl_ncbf.stl.implication import positive

_COLUMNS = 30
_REPEATS = 8
"""Of an `eventually` that must be met again and again, the most windows that are told apart."""


@dataclass(frozen=True)
class Span:
    """When a clause needs `condition`.

    It begins to be due between `earliest` and `deadline`, and stays due until a time between
    `release` and `latest`. The ends of each pair differ where the trainer chooses the window.
    """

    clause: int
    condition: Formula
    earliest: float
    deadline: float
    release: float
    latest: float
    optional: bool = False
    """Whether it belongs to a branch of an `or`, which need not be taken."""

    def covers(self, other: Span) -> bool:
        """Whether this is due at every time at which the other may be."""
        return self.deadline <= other.earliest and other.latest <= self.release

    def surely_meets(self, other: Span) -> bool:
        """Whether both are due at one time, whichever windows are chosen."""
        return self.deadline <= other.release and other.deadline <= self.release

    def __str__(self) -> str:
        if self.earliest == self.latest:
            return f"at {self.latest:g} s"
        if (self.earliest, self.release) == (self.deadline, self.latest):
            return f"from {self.earliest:g} to {self.latest:g} s"
        if self.earliest == self.deadline:
            return f"from {self.earliest:g} s until a time in [{self.release:g}, {self.latest:g}]"
        stay = self.release - self.earliest
        within = f"within [{self.earliest:g}, {self.latest:g}]"
        return f"for {stay:g} s {within}" if stay else f"once {within}"


def spans(problem: Problem, optional: bool = False) -> list[Span]:
    """What every run that satisfies the spec meets and, if asked for, what the branches add."""
    found: list[Span] = []
    for clause in clauses(problem.spec):
        window = problem.windows.get(clause.number)
        formula = clause.within(window) if window else clause.formula
        found += _parts(Span(clause.number, formula, 0.0, 0.0, 0.0, 0.0))
    return [span for span in dict.fromkeys(found) if optional or not span.optional]


def _parts(span: Span, repeats: int = _REPEATS) -> Iterator[Span]:
    formula = positive(span.condition)
    if not is_temporal(formula):
        yield replace(span, condition=formula)
    elif isinstance(formula, And | Or):
        optional = span.optional or isinstance(formula, Or)
        for part in formula.parts:
            yield from _parts(replace(span, condition=part, optional=optional), repeats)
    else:
        assert isinstance(formula, Always | Eventually | Until)
        a, b, first, stay = formula.start, formula.end, span.earliest, span.release - span.earliest

        def during(part: Formula, *times: float) -> Span:
            return Span(span.clause, part, times[0], times[1], times[2], times[3], span.optional)

        if isinstance(formula, Until):
            left = during(formula.left, first, span.deadline, span.release + a, span.latest + b)
            yield from _parts(left, repeats)
        body = formula.right if isinstance(formula, Until) else formula.body
        if isinstance(formula, Always):
            times = first + a, span.deadline + a, span.release + b, span.latest + b
            yield from _parts(during(body, *times), repeats)
            return
        count = (
            math.ceil(min(stay / (b - a) + 1, repeats)) if b > a else min(1 + bool(stay), repeats)
        )
        for index in range(count):
            wait = stay * index / max(count - 1, 1)
            soonest, due = first + wait + a, span.deadline + wait + b
            yield from _parts(during(body, soonest, due, soonest, due), max(repeats // count, 1))


def draw(problem: Problem) -> str:
    """The spans as lines of text, with a bar for each."""
    horizon = problem.horizon
    lines = [f"clause  {'0 s':<{_COLUMNS // 2}}{f'{horizon:g} s':>{_COLUMNS // 2}}"]

    def cells(start: float, end: float) -> range:
        first = min(round(start / horizon * _COLUMNS), _COLUMNS - 1)
        return range(first, max(first + 1, round(end / horizon * _COLUMNS)))

    all_spans = spans(problem, optional=True)
    for span in all_spans:
        sure = span.deadline <= span.release and not span.optional
        due = cells(span.deadline, span.release) if sure else range(0)
        open_ = cells(span.earliest, span.latest)
        bar = "".join("#" if i in due else "?" if i in open_ else "." for i in range(_COLUMNS))
        pinned = " (pinned)" if span.clause in problem.windows else ""
        branch = ", if that branch is taken" * span.optional
        lines.append(f"{span.clause:>6}  {bar}  {span}{pinned}{branch}: {span.condition.text}")
    if any(span.earliest < span.deadline or span.optional for span in all_spans):
        lines.append(
            "        # is due; in ? the trainer chooses the time, unless `windows` pins it"
        )
    chosen = [one.clause for one in all_spans if one.earliest < one.deadline and not one.optional]
    if len(chosen) > len(set(chosen)):
        lines.append("        the spec also ties the times within one clause to each other")
    return "\n".join(lines)
