"""Warnings about a problem that is valid, but likely not what its writer meant."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, combinations

import numpy as np

from stl_ncbf.expressions.text import quoted
from stl_ncbf.expressions.tree import Call, variables
from stl_ncbf.problem.bisection import (
    Outcome,
    Region,
    Searcher,
    bound,
    describe,
    state_region,
    whole_region,
)
from stl_ncbf.problem.definedness import undefined_parts
from stl_ncbf.problem.map_advice import MapAdviser
from stl_ncbf.problem.optional_keys import unused
from stl_ncbf.problem.problem import Box, Problem
from stl_ncbf.problem.timeline import Span, spans
from stl_ncbf.stl.clauses import Clause, clauses
from stl_ncbf.stl.formula import Always, And, Formula, Not, Or, Predicate, Truth, negated


def advise(problem: Problem) -> list[str]:
    """One sentence for each likely mistake. Silence does not mean that the task is feasible."""
    adviser = _Adviser(problem)
    checks = (
        adviser.unused(),
        adviser.slips(),
        adviser.on_map.advise(),
        adviser.starts(),
        adviser.clauses(),
        adviser.branches(),
        adviser.doubts(),
    )
    return list(dict.fromkeys(chain(*checks)))


class _Adviser:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.domain = state_region(problem)
        self.everywhere = whole_region(problem)
        self.spans = spans(problem)
        self.searcher = Searcher()
        self.on_map = MapAdviser(problem, self.spans, self._never)

    def _never(self, conditions: Iterable[Formula], region: Region | None = None) -> bool:
        finding = self.searcher.find(And(tuple(conditions)), region or self.domain)
        return finding.outcome is Outcome.NOWHERE

    def _nowhere(self, *due: Span) -> bool:
        """Whether their conditions hold together at no time at which all of them may be due."""
        times = max(span.earliest for span in due), min(span.latest for span in due)
        region = state_region(self.problem, times=times)
        return self._never([span.condition for span in due], region)

    def unused(self) -> Iterator[str]:
        used = frozenset().union(*map(variables, self.problem.dynamics))
        for name in self.problem.inputs:
            if name not in used:
                yield f"the input `{name}` does not appear in the dynamics"
        for name in self.problem.assumptions.uncertain:
            if name not in used:
                yield f"the uncertain name `{name}` does not appear in the dynamics"
        for kind in ("parameter", "definition"):
            for name in unused(self.problem.source, f"{kind}s"):
                yield f"the {kind} `{name}` is never used"

    def slips(self) -> Iterator[str]:
        problem = self.problem
        yield from filter(None, map(_only_at_start, clauses(problem.spec)))
        for span in self.spans:
            for part, _, positive in _parts(span.condition):
                if positive and _is_equality(part):
                    yield (
                        f"{quoted(part.text)} leaves no room, and a proof needs some: "
                        "write a tolerance, as in `abs(a - b) <= 0.05`"
                    )
        if (age := problem.assumptions.max_command_age) >= problem.horizon:
            yield f"`max_command_age` is {age:g} s, as long as the whole mission: it is in seconds"
        for name, lag in problem.assumptions.input_lag.items():
            if lag >= problem.horizon:
                yield f"the lag of `{name}` is {lag:g} s, as long as the mission: it is in seconds"

    def starts(self) -> Iterator[str]:
        """Starts that no controller can serve."""
        problem = self.problem
        rates = [bound(rate, self.everywhere) for rate in problem.dynamics]
        slowest = np.nan_to_num([float(rate.lower) for rate in rates], nan=-1e100, neginf=-1e100)
        fastest = np.nan_to_num([float(rate.upper) for rate in rates], nan=1e100, posinf=1e100)
        low = np.where(problem.is_angle, -np.inf, problem.domain.lower)
        high = np.where(problem.is_angle, np.inf, problem.domain.upper)
        for start in problem.must_cover:
            lower, upper = np.array(start.lower), np.array(start.upper)
            if np.any(lower == low) or np.any(upper == high):
                yield f"the start {start} touches the domain's edge, which is never certified"
            for span in self.spans:
                if self.searcher.spent:
                    break
                if (start, span) in self.on_map.explained:
                    continue
                clause = f"clause {span.clause}, {quoted(span.condition.text)}"
                if span.deadline == 0:
                    breach = self.searcher.find(
                        Not(span.condition), state_region(problem, start, (0.0, 0.0))
                    )
                    if breach.outcome is Outcome.FOUND:
                        where = f": try {describe(breach.point)}" if np.any(lower < upper) else ""
                        yield f"the start {start} is not strictly inside {clause}, at time 0{where}"
                    continue
                # No state moves faster than the bounds of its derivative.
                nearest = np.clip(lower + span.deadline * np.minimum(slowest, 0), low, high)
                farthest = np.clip(upper + span.deadline * np.maximum(fastest, 0), low, high)
                box = Box(tuple(nearest), tuple(farthest))
                reach = state_region(problem, box, (span.earliest, span.deadline))
                if self._never([span.condition], reach) and not self._nowhere(span):
                    yield f"the start {start} cannot reach {clause}, by {span.deadline:g} s"

    def clauses(self) -> Iterator[str]:
        """Clauses that ask for the impossible, or for nothing."""
        possible = []
        for span in self.spans:
            clause = f"clause {span.clause}: {quoted(span.condition.text)}"
            if self._nowhere(span):
                when = f", though it is due {span}" * self.problem.moves(span.condition)
                yield f"{clause} can never hold inside the domain{when}"
                continue
            possible.append(span)
            if not isinstance(span.condition, Truth) and self._never([Not(span.condition)]):
                yield f"{clause} holds in the whole domain, so it asks for nothing"
        for first, second in combinations(possible, 2):
            if self.searcher.spent:
                return
            meet = first.surely_meets(second) and (first, second) not in self.on_map.explained
            if meet and self._nowhere(first, second):
                yield (
                    f"{quoted(first.condition.text)} (clause {first.clause}) and "
                    f"{quoted(second.condition.text)} (clause {second.clause}) are due at the "
                    "same time, but can never hold together"
                )

    def branches(self) -> Iterator[str]:
        """Branches of a disjunction that the domain or the rest of the spec rules out."""
        for span in self.spans:
            if self.searcher.spent:
                return
            # A branch that is ruled out at one visit may serve at another.
            visits = [
                one
                for one in self.spans
                if one.condition == span.condition and one.clause == span.clause
            ]
            others = [
                one for one in self.spans if one not in visits and all(map(one.covers, visits))
            ]
            for part, context, positive in _parts(span.condition):
                if isinstance(part, Or if positive else And):
                    for branch in part.parts:
                        yield from self._dead_branch(
                            span, _signed(branch, positive), context, others
                        )

        for span in spans(self.problem, optional=True):
            if (
                span.optional
                and not isinstance(span.condition, Truth)
                and self._never([span.condition])
            ):
                yield (
                    f"clause {span.clause}: {quoted(span.condition.text)} can never hold inside "
                    "the domain, so the branch that needs it cannot be taken"
                )

    def _dead_branch(
        self, span: Span, branch: Formula, context: tuple[Formula, ...], others: list[Span]
    ) -> Iterator[str]:
        if self.searcher.spent:
            return
        rivals = [(quoted(part.text), part) for part in context]
        rivals += [(f"clause {other.clause}", other.condition) for other in others]
        if not self._never([branch, *(part for _, part in rivals)]):
            return
        subject = f"clause {span.clause}: the branch {quoted(branch.text)} can never hold"
        if self._never([branch]):
            yield f"{subject} inside the domain"
        else:
            culprits = (name for name, part in rivals if self._never([branch, part]))
            yield f"{subject} together with {next(culprits, 'the rest of the spec')}"

    def doubts(self) -> Iterator[str]:
        """What the loader could neither show to be undefined nor clear."""
        for part, hazard, _ in undefined_parts(self.problem):
            name = f"the derivative of `{part}`" if isinstance(part, str) else quoted(part.text)
            yield f"could not rule out that {name} {hazard.fault} inside the domain"


def _only_at_start(clause: Clause) -> str | None:
    formula = clause.formula
    if isinstance(formula, Always) and formula.end == 0 and clause.text == formula.body.text:
        return (
            f"clause {clause.number}, {quoted(clause.text)}, is outside every window, so it "
            "applies at time 0 only"
        )
    return None


def _is_equality(formula: Formula) -> bool:
    if not isinstance(formula, Predicate) or not isinstance(margin := formula.margin, Call):
        return False
    return margin.function == "neg" and getattr(margin.arguments[0], "function", "") == "abs"


def _signed(formula: Formula, positive: bool) -> Formula:
    return formula if positive else negated(formula)


def _parts(
    formula: Formula, context: tuple[Formula, ...] = (), positive: bool = True
) -> Iterator[tuple[Formula, tuple[Formula, ...], bool]]:
    """Each part, with what must hold beside it and whether it is not negated."""
    yield formula, context, positive
    if isinstance(formula, Not):
        yield from _parts(formula.body, context, not positive)
    elif isinstance(formula, And | Or):
        signed = tuple(_signed(part, positive) for part in formula.parts)
        joint = isinstance(formula, And) == positive
        for index, part in enumerate(formula.parts):
            beside = signed[:index] + signed[index + 1 :] if joint else ()
            yield from _parts(part, context + beside, positive)
