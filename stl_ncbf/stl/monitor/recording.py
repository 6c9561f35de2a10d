"""What a formula means on one recording: at its two ends, and where it compares text.

An open window runs to the recording's end, and the past begins with the recording. Both are written
into the formula as `Edge`s, so that the monitor needs only the usual operators.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stl_ncbf.errors import InputError
from stl_ncbf.expressions.text import quoted
from stl_ncbf.expressions.tree import Call, Constant
from stl_ncbf.stl.comparison import TextIs
from stl_ncbf.stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
    Future,
    Not,
    Once,
    Or,
    Past,
    Predicate,
    Since,
    Temporal,
    Truth,
    Until,
    children,
    horizon,
    reads,
    walk,
)
from stl_ncbf.stl.monitor.trace import MAX_SECONDS, Signal, usual_silence
from stl_ncbf.stl.recording_parser import INSTANT

MAX_WINDOWS = 5 * 86400.0
"""Of nested windows in a formula that looks back, so that sums of picoseconds fit in 64 bits."""


@dataclass(frozen=True)
class Edge(Truth):
    """`value` up to `time`, or from it if this `begins`. Otherwise `outside`: None is unknown."""

    time: float
    outside: bool | None
    begins: bool = False


class Recording:
    """Signals that were recorded until `end`. `open_past` leaves unknown what came before them."""

    def __init__(
        self, signals: Mapping[str, Signal], end: float | None = None, open_past: bool = False
    ) -> None:
        self.signals, self._open_past = signals, open_past
        sampled = [signal.times for signal in signals.values() if len(signal.times)]
        self._first = min([0.0, *(times[0] for times in sampled)])
        last = max((float(times[-1]) for times in sampled), default=-1.0)
        self.end = last if end is None else end
        if not math.isfinite(self.end):
            raise InputError(f"end: got {end}, expected a time in seconds")
        self._last = min(max(0.0, last, self.end), MAX_SECONDS)

    @cached_property
    def ends(self) -> dict[str, float]:
        """Up to when each signal is needed. One that is linear may stop short by less than a gap,
        as its next sample was not yet due."""
        ends = dict.fromkeys(self.signals, self.end)
        for name, signal in self.signals.items():
            if len(times := signal.times) and not signal.held:
                finite = math.isfinite(signal.max_gap)
                gap = signal.max_gap if finite else usual_silence(np.diff(times))
                if 0 < self.end - times[-1] <= gap:
                    ends[name] = float(times[-1])
        return ends

    def unchanging_outside(self, formula: Formula) -> tuple[float, float]:
        """Times before and after which no part of the formula changes its value."""
        slack = _windows(formula) if looks_back(formula) else 0.0
        if slack > MAX_WINDOWS:
            raise InputError(
                f"{quoted(formula.text)} looks back, and its windows add up to over 5 days; "
                "leave a window out to cover the whole recording"
            )
        return self._first - slack - 1, self._last + slack + 1

    def bind(self, formula: Formula) -> Formula:
        return self._bound(formula, None, False)[0]

    def _bound(self, formula: Formula, excuse: bool | None, ahead: bool) -> tuple[Formula, float]:
        """The formula, and how long before the end it begins to need its `excuse`.

        That is what it counts as after the end, where an open window's body has looked `ahead`.
        """
        if isinstance(formula, Predicate):
            compared = self._compared(formula)
            if excuse is None or not ahead:
                return compared, 0.0
            return _cut(compared, self._end_of(formula), excuse), 0.0
        if isinstance(formula, Not):
            body, lead = self._bound(formula.body, None if excuse is None else not excuse, ahead)
            return replace(formula, body=body), lead
        if isinstance(formula, And | Or):
            # What is asked only on a condition, as by `p implies ...`, stays open at the end.
            waits = [horizon(part) > 0 for part in formula.parts]
            conditional = isinstance(formula, Or) == excuse and not all(waits)
            bound = [
                self._bound(part, None if conditional and wait else excuse, ahead)
                for part, wait in zip(formula.parts, waits, strict=True)
            ]
            parts, leads = zip(*bound, strict=True)
            return replace(formula, parts=parts), max(leads)
        if not isinstance(formula, Temporal):
            return formula, 0.0
        if isinstance(formula, Future) and formula.end == math.inf:
            return self._open(formula, excuse)
        own = formula.end if isinstance(formula, Future) and excuse is not None else 0.0
        bound = [self._bound(part, excuse, ahead or own > 0) for part in children(formula)]
        sides = [part for part, _ in bound]
        if isinstance(formula, Past):
            sides[-1] = self._begun(sides[-1], formula)
        return _with(formula, sides), own + max(lead for _, lead in bound)

    def _open(
        self, formula: Always | Eventually | Until, excuse: bool | None
    ) -> tuple[Formula, float]:
        every, goal = isinstance(formula, Always), children(formula)[-1]
        junction = And if every else Or
        if (
            isinstance(goal, And | Or)
            and isinstance(goal, junction)
            and not isinstance(formula, Until)
        ):
            # Each part runs to the end of its own signals.
            parts, leads = zip(
                *(self._open(replace(formula, body=part), excuse) for part in goal.parts),
                strict=True,
            )
            return junction(parts), max(leads)
        end = self._end_of(formula)
        goal, lead = self._bound(goal, every, False)
        sides = [*map(self.bind, children(formula)[:-1]), _cut(goal, end, every)]
        # Later than this, no moment of the window can be judged in full.
        lead += formula.start
        empty = Edge(every, end - lead, excuse)
        return junction((_with(formula, sides), empty)), 0.0 if excuse is None else lead

    def _end_of(self, formula: Formula) -> float:
        return min((self.ends[name] for name in reads(formula)), default=self.end)

    def _begun(self, goal: Formula, formula: Once | Since) -> Formula:
        """The goal, which is not met before all its signals exist, or before time zero."""
        if self._open_past and INSTANT < formula.end < math.inf:
            return goal
        firsts = (self.signals[name].times[:1].sum() for name in reads(goal))
        return And((goal, Edge(True, min(max(firsts, default=0.0), 0.0), False, begins=True)))

    def _compared(self, predicate: Predicate) -> Predicate:
        """Text is compared by its number, with a margin of a half either way."""
        texts = {name: self.signals[name].texts for name in sorted(reads(predicate))}
        if not isinstance(predicate, TextIs):
            if name := next((name for name in texts if texts[name] is not None), None):
                raise InputError(
                    f"{quoted(predicate.text)} needs a number, but {name} is text; "
                    f'compare it as in `{name} == "idle"`'
                )
            return predicate
        if not texts or any(
            each is None and len(self.signals[name].times) for name, each in texts.items()
        ):
            raise InputError(f"{quoted(predicate.text)} compares a number with text")
        seen = next(iter(texts.values())) or ()
        place = seen.index(predicate.literal) if predicate.literal in seen else -1
        away = Call("abs", (Call("sub", (predicate.margin, Constant(float(place)))),))
        margin = Call("sub", (Constant(0.5), Call("min", (away, Constant(1.0)))))
        return Predicate(margin, text=predicate.text)


def looks_back(formula: Formula) -> bool:
    return any(isinstance(part, Past) for part in walk(formula))


def stretches(
    formula: Formula, first: float = 0.0, last: float = 0.0
) -> Iterator[tuple[Formula, float, float]]:
    """Each predicate, with the first and last time at which the formula needs it."""
    if isinstance(formula, Predicate):
        yield formula, first, last
    for index, part in enumerate(children(formula)):
        near = far = 0.0
        if isinstance(formula, Temporal):
            is_left = isinstance(formula, Until | Since) and index == 0
            near, far = 0.0 if is_left else formula.start, formula.end
        if isinstance(formula, Past):
            near, far = -far, -near
        yield from stretches(part, first + near, last + far)


def _windows(formula: Formula) -> float:
    """The greatest sum of nested windows, of which the open ones count by their starts."""
    own = 0.0
    if isinstance(formula, Temporal):
        own = formula.end if formula.end < math.inf else formula.start
    return own + max(map(_windows, children(formula)), default=0.0)


def _cut(formula: Formula, end: float, after: bool) -> Formula:
    """The formula up to `end`, and a constant after it."""
    return (Or if after else And)((formula, Edge(not after, end, after)))


def _with(formula: Always | Eventually | Until | Once | Since, sides: list[Formula]) -> Formula:
    if isinstance(formula, Until | Since):
        return replace(formula, left=sides[0], right=sides[1])
    return replace(formula, body=sides[0])
