"""Turns the kinks in predicates into `and` and `or` of smooth ones, which bound far better."""

from __future__ import annotations

from dataclasses import replace

from stl_ncbf.expressions.tree import Call, Constant, Expression
from stl_ncbf.stl.formula import And, Formula, Not, Or, Predicate

MOST_PARTS = 32
"""Of one predicate."""


def unfolded(formula: Formula, most: int = MOST_PARTS) -> Formula:
    """A condition with the same robustness everywhere."""
    if isinstance(formula, Not):
        return replace(formula, body=unfolded(formula.body))
    if isinstance(formula, And | Or):
        return replace(formula, parts=tuple(map(unfolded, formula.parts)))
    if isinstance(formula, Predicate) and (found := _cases(formula.margin)):
        largest, cases = found
        if len(cases) <= most:
            parts = (unfolded(replace(formula, margin=one), most // len(cases)) for one in cases)
            return (Or if largest else And)(tuple(parts))
    return formula


def squared(margin: Expression) -> Expression:
    """A margin with the same sign everywhere: `norm` and a constant c >= 0 compare as squares."""
    match margin:
        case Call("sub", (Constant(c), Call("norm")) | (Call("norm"), Constant(c))) if c >= 0:
            sides = (one.arguments if isinstance(one, Call) else (one,) for one in margin.arguments)
            squares = ((Call("pow", (x, Constant(2.0))) for x in side) for side in sides)
            return Call("sub", tuple(Call("add", tuple(side)) for side in squares))
    return margin


def _cases(expression: Expression) -> tuple[bool, tuple[Expression, ...]] | None:
    """Expressions of which this one is the largest (True) or the least, if it has a kink in reach.

    |a| = max(a, -a). F(max(a, b)) is max(F(a), F(b)) if F rises and min(F(a), F(b)) if it falls.
    """
    if not isinstance(expression, Call):
        return None
    function, arguments = expression.function, expression.arguments
    if function in ("min", "max"):
        return function == "max", arguments
    if function == "abs":
        return True, (arguments[0], Call("neg", arguments))
    for i, argument in enumerate(arguments):
        if (rises := _rises(expression, i)) is not None and (found := _cases(argument)):
            put = (Call(function, (*arguments[:i], one, *arguments[i + 1 :])) for one in found[1])
            return found[0] == rises, tuple(put)
    return None


def _rises(call: Call, index: int) -> bool | None:
    """Whether the call rises or falls with that argument. None if it may do either."""
    if call.function in ("add", "sub", "neg"):
        return call.function == "add" or (call.function, index) == ("sub", 0)
    if call.function == "mul" or (call.function, index) == ("div", 0):
        other = call.arguments[1 - index]
        return other.value > 0 if isinstance(other, Constant) else None
    return None
