"""What a spec says about its map. No certificate rests on this."""

from __future__ import annotations

from collections.abc import Iterator

from stl_ncbf.expressions.tree import Call, Constant, Expression, Variable, calls
from stl_ncbf.problem.problem import Problem
from stl_ncbf.stl.formula import And, Formula, Not, Or, Predicate, predicates


def clearances(formula: Formula) -> list[Call]:
    return [call for part in predicates(formula) for call in calls(part.margin) if call.grid]


def position(call: Expression) -> tuple[str, ...]:
    """The two states of a `clearance` that is taken at two states, and otherwise nothing."""
    if not (isinstance(call, Call) and call.grid):
        return ()
    names = tuple(one.name for one in call.arguments if isinstance(one, Variable))
    return names if len(set(names)) == 2 else ()


def least_clearances(
    formula: Formula, sign: int = 1
) -> Iterator[tuple[Formula, tuple[str, ...], float]]:
    """Each conjunct that bounds the clearance at two states from below; those; the bound."""
    if isinstance(formula, Not):
        yield from least_clearances(formula.body, -sign)
    elif isinstance(formula, And if sign > 0 else Or):
        for part in formula.parts:
            yield from least_clearances(part, sign)
    elif isinstance(formula, Predicate):
        part, margin, radius = formula if sign > 0 else Not(formula), formula.margin, 0.0
        while isinstance(margin, Call) and margin.function == "sub":
            left, right = margin.arguments
            if isinstance(right, Constant):
                margin, radius = left, radius + sign * right.value
            elif isinstance(left, Constant):
                margin, radius, sign = right, radius - sign * left.value, -sign
            else:
                return
        if sign > 0 and radius >= 0 and (names := position(margin)):
            yield part, names, radius


def map_axes(problem: Problem) -> tuple[int, int] | None:
    """The states that are the map's x and y, if there is a map and two states are."""
    for names in (*map(position, clearances(problem.spec)), ("x", "y")):
        if problem.map and names and set(names) <= set(problem.states):
            return problem.states.index(names[0]), problem.states.index(names[1])
    return None
