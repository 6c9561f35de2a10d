"""Signal Temporal Logic formulas. Every node keeps the user's words for it in `text`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from stl_ncbf.expressions.functions import evaluate
from stl_ncbf.expressions.tree import Expression, variables


@dataclass(frozen=True)
class _Node:
    text: str = field(default="", compare=False, kw_only=True)


@dataclass(frozen=True)
class Truth(_Node):
    value: bool


@dataclass(frozen=True)
class Predicate(_Node):
    """`margin >= 0`, or `margin > 0` if strict."""

    margin: Expression
    strict: bool = False


@dataclass(frozen=True)
class Not(_Node):
    body: Formula


@dataclass(frozen=True)
class And(_Node):
    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Or(_Node):
    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Always(_Node):
    start: float
    end: float
    body: Formula


@dataclass(frozen=True)
class Eventually(_Node):
    start: float
    end: float
    body: Formula


@dataclass(frozen=True)
class Until(_Node):
    """`right` holds at some time in the window, and `left` from now up to that time."""

    start: float
    end: float
    left: Formula
    right: Formula


@dataclass(frozen=True)
class Once(_Node):
    """`Eventually`, with time running backwards. No problem has this or `Since`."""

    start: float
    end: float
    body: Formula


@dataclass(frozen=True)
class Since(_Node):
    """`Until`, with time running backwards."""

    start: float
    end: float
    left: Formula
    right: Formula


Formula: TypeAlias = Truth | Predicate | Not | And | Or | Always | Eventually | Until | Once | Since
Future = (Always, Eventually, Until)
Past = (Once, Since)
Temporal = (*Future, *Past)


def children(formula: Formula) -> tuple[Formula, ...]:
    if isinstance(formula, And | Or):
        return formula.parts
    if isinstance(formula, Not | Always | Eventually | Once):
        return (formula.body,)
    if isinstance(formula, Until | Since):
        return (formula.left, formula.right)
    return ()


def walk(formula: Formula) -> Iterator[Formula]:
    """The formula and all its parts, outermost first."""
    yield formula
    for child in children(formula):
        yield from walk(child)


def predicates(formula: Formula) -> list[Predicate]:
    return [part for part in walk(formula) if isinstance(part, Predicate)]


def negated(formula: Formula) -> Formula:
    return Not(formula, text=f"not ({formula.text})")


def conjuncts(condition: Formula) -> Iterator[Formula]:
    """The parts that `and` joins, or that a negated `or` does."""
    if isinstance(condition, Not) and isinstance(condition.body, Or):
        condition = And(tuple(map(negated, condition.body.parts)))
    if isinstance(condition, And):
        for part in condition.parts:
            yield from conjuncts(part)
    else:
        yield condition


def reads(formula: Formula) -> frozenset[str]:
    """The names that its predicates read."""
    return frozenset().union(*(variables(part.margin) for part in predicates(formula)))


def is_temporal(formula: Formula) -> bool:
    return any(isinstance(part, Temporal) for part in walk(formula))


def horizon(formula: Formula) -> float:
    """How far ahead the formula looks at most, in seconds."""
    own = formula.end if isinstance(formula, Future) else 0.0
    return own + max(map(horizon, children(formula)), default=0.0)


def combine(formula: Formula, leaf: Callable[[Expression, float], Any], sign: float = 1.0) -> Any:
    """Robustness of a formula without temporal operators, given that of its predicates.

    Negations are pushed down: `leaf(margin, sign)` stands for `sign * margin`. What remains is
    monotone, so lower bounds at the leaves give a lower bound. A NaN leaf gives NaN.
    """
    if isinstance(formula, Truth):
        return np.float64(sign * (np.inf if formula.value else -np.inf))
    if isinstance(formula, Predicate):
        return leaf(formula.margin, sign)
    if isinstance(formula, Not):
        return combine(formula.body, leaf, -sign)
    if isinstance(formula, And | Or):
        join = np.minimum if isinstance(formula, And) == (sign > 0) else np.maximum
        return reduce(join, (combine(part, leaf, sign) for part in formula.parts))
    raise TypeError(f"not a condition on the state alone: {formula.text}")


def margin(formula: Formula, values: Mapping[str, Any]) -> Any:
    """Robustness of a formula without temporal operators at the given NumPy values."""
    return combine(formula, lambda expression, sign: sign * evaluate(expression, values))
