"""Whether conditions that hold over windows imply a formula, by exact arithmetic on sets of times.

`known(formula)` is a set of times at which the formula holds on every trace that meets the
obligations. A set is a sorted list of closed intervals that do not touch.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce
from typing import TypeAlias

from stl_ncbf.stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
    Not,
    Or,
    Until,
    is_temporal,
    negated,
)

Times: TypeAlias = list[tuple[Fraction, Fraction]]


@dataclass(frozen=True)
class Obligation:
    """`condition`, which has no temporal operator, holds at every time in [start, end]."""

    clause: int
    text: str
    start: float
    end: float
    condition: Formula

    @property
    def window(self) -> tuple[float, float]:
        """What is proved. The ends may be rounded sums, so it is a little more."""
        return self.start * (1 - 1e-15), self.end * (1 + 1e-15)


def implies(obligations: Iterable[Obligation], spec: Formula) -> bool:
    """True only if every trace that meets the obligations satisfies the spec at time 0."""
    given = [(one.condition, one.window) for one in obligations]

    @cache
    def known(formula: Formula) -> Times:
        formula = positive(formula)
        if not is_temporal(formula):
            windows = (window for condition, window in given if condition == formula)
            return _union((Fraction(low), Fraction(high)) for low, high in windows)
        if isinstance(formula, And):
            return reduce(_meet, map(known, formula.parts))
        if isinstance(formula, Or):
            return _union(span for part in formula.parts for span in known(part))
        if not isinstance(formula, Always | Eventually | Until):
            return []
        a, b = Fraction(formula.start), Fraction(formula.end)
        if isinstance(formula, Always):
            return _union((low - a, high - b) for low, high in known(formula.body))
        if isinstance(formula, Eventually):
            return _union((low - b, high - a) for low, high in known(formula.body))
        return _union(
            (max(left[0], low - b), high - a)
            for left in known(formula.left)
            for low, high in _meet([left], known(formula.right))
        )

    return any(low <= 0 <= high for low, high in known(spec))


def _union(spans: Iterable[tuple[Fraction, Fraction]]) -> Times:
    """A span whose ends are reversed is empty."""
    merged: Times = []
    for low, high in sorted(span for span in spans if span[0] <= span[1]):
        if merged and low <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], high)
        else:
            merged.append((low, high))
    return merged


def _meet(first: Times, second: Times) -> Times:
    return _union((max(a, c), min(b, d)) for a, b in first for c, d in second)


def positive(formula: Formula) -> Formula:
    """A formula that implies this one, and is no negation of anything temporal.

    `not (L until[a,b] R)` holds if R fails throughout the window, if L fails before it, or if R
    fails from its opening up to a time within it at which L does.
    """
    formula = pushed(formula)
    if not (isinstance(formula, Not) and isinstance(until := formula.body, Until)):
        return formula
    a, b, left, right = until.start, until.end, negated(until.left), negated(until.right)
    # b - a may round up. The search then passes the window's end, where R has failed throughout.
    ways = (
        Always(a, b, right),
        Eventually(0.0, a, left),
        Always(a, a, Until(0.0, b - a, right, left)),
    )
    return Or(ways, text=formula.text)


def pushed(formula: Formula) -> Formula:
    """The same formula, with a negation at its top moved inside any operator but `until`."""
    if not isinstance(formula, Not) or not is_temporal(formula):
        return formula
    body, text = formula.body, formula.text
    if isinstance(body, Not):
        return pushed(body.body)
    if isinstance(body, And | Or):
        return (Or if isinstance(body, And) else And)(tuple(map(negated, body.parts)), text=text)
    if isinstance(body, Always | Eventually):
        dual = Eventually if isinstance(body, Always) else Always
        return dual(body.start, body.end, negated(body.body), text=text)
    return formula
