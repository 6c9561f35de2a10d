"""Finds where an expression has no value: a zero divisor, a pole, a negative root, an overflow."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stl_ncbf.expressions.functions import FUNCTIONS, Hazard, evaluate
from stl_ncbf.expressions.tree import Call, Constant, Expression, variables
from stl_ncbf.problem.bisection import (
    Finding,
    Outcome,
    Point,
    Region,
    Searcher,
    bound,
    whole_region,
)
from stl_ncbf.problem.problem import Problem
from stl_ncbf.stl.formula import Predicate, predicates

_ROUNDING = 1e-12
"""How far below zero rounding may take a root's argument, as in sqrt(0.09 - x^2) at x = 0.3."""


def undefined_parts(problem: Problem) -> Iterator[tuple[str | Predicate, Hazard, Point | None]]:
    """Each state whose derivative is in doubt, and each such predicate.

    The point is where the hazard strikes; None if it was neither found nor ruled out.
    """
    region = whole_region(problem)
    parts: list[tuple[str | Predicate, Expression]] = [
        *zip(problem.states, problem.dynamics, strict=True),
        *((part, part.margin) for part in predicates(problem.spec)),
    ]
    searcher = Searcher()
    for part, expression in parts:
        if doubt := _undefined(expression, region, searcher):
            yield part, *doubt


def _undefined(
    expression: Expression, region: Region, searcher: Searcher
) -> tuple[Hazard, Point | None] | None:
    doubt = None
    for hazard in _hazards(expression):
        if searcher.spent:
            return hazard, None
        search = _find_zero if hazard.at_zero else _find_negative
        finding = search(hazard.guard, region, searcher)
        if finding.outcome is Outcome.FOUND:
            return hazard, finding.point
        if finding.outcome is not Outcome.NOWHERE:
            doubt = doubt or (hazard, None)
    return doubt


def _hazards(expression: Expression) -> Iterator[Hazard]:
    """Innermost first, so that each guard is continuous once those before it are cleared."""
    if not isinstance(expression, Call):
        return
    for argument in expression.arguments:
        yield from _hazards(argument)
    if expression.grid:
        return
    for hazard in FUNCTIONS[expression.function].hazards(*expression.arguments):
        guards = _factors(hazard.guard) if hazard.at_zero else [hazard.guard]
        yield from (hazard._replace(guard=guard) for guard in guards)


def _factors(expression: Expression) -> Iterator[Expression]:
    """Simpler expressions whose zeros are together those of this one."""
    if isinstance(expression, Constant) and expression.value != 0:
        return
    if not isinstance(expression, Call):
        yield expression
    elif expression.function == "mul":
        for argument in expression.arguments:
            yield from _factors(argument)
    elif expression.function in ("neg", "abs", "sqrt", "tanh", "div") or (
        expression.function == "pow" and evaluate(expression.arguments[1], {}) > 0
    ):
        yield from _factors(expression.arguments[0])
    else:
        yield expression


def _value(expression: Expression, point: Point) -> float:
    with np.errstate(all="ignore"):
        return float(evaluate(expression, {name: np.float64(x) for name, x in point.items()}))


def _find_negative(guard: Expression, region: Region, searcher: Searcher) -> Finding:
    scale = float(np.fmin(bound(guard, region).magnitude, 1.0)) or 1.0
    return searcher.find(Predicate(Call("sub", (Constant(-_ROUNDING * scale), guard))), region)


def _find_zero(guard: Expression, region: Region, searcher: Searcher) -> Finding:
    used = variables(guard)
    # The origin is the likeliest zero, and bisection is slow to reach it in many dimensions.
    inside = {name: float(np.clip(0.0, *ends)) for name, ends in region.items() if name in used}
    if (value := _value(guard, inside)) == 0:
        return Finding(Outcome.FOUND, inside)
    other_sign = Call("neg", (guard,)) if value > 0 else guard
    finding = searcher.find(Predicate(other_sign), region)
    if finding.outcome in (Outcome.NOWHERE, Outcome.UNKNOWN):
        return finding
    # The guard is continuous, so it is zero somewhere between two points of opposite sign.
    beyond = finding.point
    for _ in range(60):
        middle = {name: (inside[name] + beyond[name]) / 2 for name in inside}
        inside, beyond = (inside, middle) if _value(other_sign, middle) >= 0 else (middle, beyond)
    noise = {name: 1e-9 * (region[name][1] - region[name][0]) for name in beyond}
    return Finding(Outcome.FOUND, {n: x if abs(x) > noise[n] else 0.0 for n, x in beyond.items()})
