"""A spec's conjuncts, and the windows that can be chosen for them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from stl_ncbf.errors import InputError
from stl_ncbf.stl.formula import Always, And, Eventually, Formula, Until, children, is_temporal
from stl_ncbf.stl.implication import positive, pushed

Window: TypeAlias = tuple[float, float]
Windows: TypeAlias = Mapping[int, Window]
"""By clause number: the times at which an outermost `eventually` or `until` is met."""


@dataclass(frozen=True)
class Clause:
    """One conjunct of the spec. Numbers start at 1, in the order written."""

    number: int
    text: str
    formula: Formula

    @property
    def choice(self) -> Window | None:
        """The range in which a window is chosen, if this is an `eventually` or an `until`."""
        formula = self.formula
        return (formula.start, formula.end) if isinstance(formula, Eventually | Until) else None

    def within(self, window: Window | None) -> Formula:
        """The stronger clause for which every time in the window will do as its moment."""
        formula = self.formula
        if not isinstance(formula, Eventually | Until):
            return formula
        if window is None or not formula.start <= window[0] <= window[1] <= formula.end:
            got = "none" if window is None else f"[{window[0]:g}, {window[1]:g}]"
            raise InputError(
                f"clause {self.number}, `{self.text}`, needs a window inside "
                f"[{formula.start:g}, {formula.end:g}]; got {got}"
            )
        if isinstance(formula, Eventually):
            return Always(*window, formula.body)
        return And((Always(0.0, window[1], formula.left), Always(*window, formula.right)))


def clauses(spec: Formula) -> tuple[Clause, ...]:
    """A conjunct with no temporal operator applies at time 0."""
    return tuple(
        Clause(number, part.text, part if is_temporal(part) else _at_start(part))
        for number, part in enumerate(_conjuncts(spec), start=1)
    )


def conditions(formula: Formula) -> list[Formula]:
    """The largest parts with no temporal operator, with the negations above them moved in."""
    formula = positive(formula)
    if not is_temporal(formula):
        return [formula]
    parts = dict.fromkeys(children(formula))
    return list(dict.fromkeys(one for part in parts for one in conditions(part)))


def _conjuncts(formula: Formula) -> Iterator[Formula]:
    formula = pushed(formula)
    if isinstance(formula, And) and is_temporal(formula):
        for part in formula.parts:
            yield from _conjuncts(part)
    else:
        yield formula


def _at_start(condition: Formula) -> Formula:
    return Always(0.0, 0.0, condition, text=condition.text)
