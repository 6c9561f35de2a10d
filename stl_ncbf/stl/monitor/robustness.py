"""The robustness of a formula at time zero, and its truth where robustness cannot tell.

A long trace is worked on in slices wherever the windows are shorter than those. Under a longer
window a part's whole course is needed, but it is dropped once used, and found again if need be.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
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
    reads,
    walk,
)
from stl_ncbf.stl.monitor import temporal
from stl_ncbf.stl.monitor.leaves import HAIR, Leaf, Round, constant
from stl_ncbf.stl.monitor.margin import TOLERANCE
from stl_ncbf.stl.monitor.piecewise import (
    SECOND,
    Piecewise,
    joined,
    lowest,
    maximum,
    merge,
    minimum,
    ticks_of,
)
from stl_ncbf.stl.monitor.recording import Edge
from stl_ncbf.stl.monitor.trace import Signal

MAX_ROUNDS = 12
WORST_SHARE = 1e-3
"""A round over several slices refines only what is bent by this share of the worst, so that the
first slices cannot use up the room on what hardly matters."""
KEPT_SAMPLES = 500_000
"""A large formula's slices are short, so that one for each of its parts makes about this many."""
ADDED_SAMPLES = 1_500_000
"""What refining may add, over all of a formula's predicates."""
_NO_STEPS = np.empty(0, np.int64)


@dataclass(frozen=True)
class Estimate:
    """The robustness is within `error` of `value`, and is set by `predicate` at `time`."""

    value: float
    error: float
    time: float | None
    predicate: str | None
    complete: bool
    """Whether everything that the formula reads is known."""


class Monitor:
    """A formula on signals. No part of it changes outside the times `limits`.

    `fill` stands for what is not known: -inf gives the least robustness that the data allows, and
    +inf the greatest.
    """

    def __init__(
        self,
        formula: Formula,
        signals: Mapping[str, Signal],
        limits: tuple[float, float],
        slice_size: int,
    ) -> None:
        parts = list(walk(formula))
        size = min(slice_size, max(KEPT_SAMPLES // len(parts), 100))
        step = max(size // 8, 1)
        marks = np.concatenate([_NO_STEPS, *(signals[n].ticks[::step] for n in reads(formula))])
        room = ADDED_SAMPLES // max(sum(isinstance(part, Predicate) for part in parts), 1)
        setting = _Setting(signals, limits, np.unique(marks)[:: size // step], size, room)
        self._share = WORST_SHARE if len(setting.cuts) > 2 else 0.0
        self._root = _Node(formula, setting, 1, False)

    def estimate(self, fill: float) -> Estimate:
        """The robustness, with bent pieces refined where they could set it.

        Robustness is made of minima and maxima of margins. So it moves by no more than they do,
        and once it is known to lie in a band, the margins matter only inside that band.
        """
        band, previous, complete = (-math.inf, math.inf), None, True
        tolerance = math.inf
        for _ in range(MAX_ROUNDS):
            this = previous = Round(fill, band, previous, tolerance)
            value = self._root.course(this, 0, 0).values(0)
            error, complete = this.error, complete and this.complete
            following = max(self._share * error, TOLERANCE)
            if (
                error <= TOLERANCE
                or math.isinf(value)
                or not (this.refined or following < tolerance)
            ):
                break
            tolerance = following
            reach = error + TOLERANCE * (1 + abs(value))
            band = max(band[0], value - reach), min(band[1], value + reach)
        this.tolerance = math.inf
        time, predicate = self._root.witness(this, 0) if math.isfinite(value) else (None, None)
        return Estimate(0.0 if abs(value) <= HAIR else value, error, time, predicate, complete)

    def truth(self, fill: float) -> bool:
        """Whether the formula must hold (`fill` -inf) or may hold (+inf), minding strictness."""
        return self._root.course(Round(fill, boolean=True), 0, 0).values(0) > 0


class _Setting(NamedTuple):
    signals: Mapping[str, Signal]
    limits: tuple[float, float]
    cuts: Array
    """Ticks with about `size` samples between them."""
    size: int
    room: int


class _Course(NamedTuple):
    values: Piecewise
    steps: Array
    """The ticks at which a held signal may make it jump, if the node has to track those."""


class _Scan(NamedTuple):
    """By slice of the window at `time`: the body's least value or its negation's, and when."""

    round: Round
    time: int
    found: list[tuple[float, int]]


class _Node:
    """A part of the formula. `sign` is -1 under an odd number of negations."""

    def __init__(self, formula: Formula, setting: _Setting, sign: int, tracks: bool) -> None:
        self._formula, self._setting, self._sign, self._tracks = formula, setting, sign, tracks
        self._limits = early, late = ticks_of(setting.limits[0]), ticks_of(setting.limits[1])
        self._window = 0, 0
        """Negative for the past. What is longer than the limits allow is cut."""
        if isinstance(formula, Temporal):
            near, far = (
                ticks_of(min(t, (late - early) / SECOND)) for t in (formula.start, formula.end)
            )
            self._window = (-far, -near) if isinstance(formula, Past) else (near, far)
        if isinstance(formula, Predicate):
            self._leaf = Leaf(formula, setting.signals, sign, setting.room)
        inner, sided = (
            -sign if isinstance(formula, Not) else sign,
            isinstance(formula, Until | Since),
        )
        self._parts = [
            _Node(part, setting, inner, tracks or (sided and index == 0))
            for index, part in enumerate(children(formula))
        ]
        self._size: int = 1 + sum(part._size for part in self._parts)
        self._reach: int = max(map(abs, self._window)) + max(
            (part._reach for part in self._parts), default=0
        )
        self._is_local = len(setting.cuts) < 2 or self._reach <= np.diff(setting.cuts).min()
        self._latest: tuple[Round, int, int, _Course] | None = None
        self._scan: _Scan | None = None

    def course(self, this: Round, start: int, end: int) -> _Course:
        """On the ticks [start, end]. It is arbitrary outside them, unless they pass the limits."""
        start, end = self._clamped(start), self._clamped(end)
        if (old := self._latest) and old[0] is this and old[1] <= start and end <= old[2]:
            return _Course(old[3].values.cropped(start, end), old[3].steps)
        self._latest = None
        if len(slices := self._slices(start, end)) > 1:
            parts, jumps = zip(*(self.course(this, *each) for each in slices), strict=True)
            return _Course(joined(parts, slices), np.unique(np.concatenate(jumps)))
        values, steps = self._computed(this, start, end)
        values = values.cropped(start, end)
        if len(steps):
            steps = np.intersect1d(steps, values.times, assume_unique=True)
        if self._is_local:
            self._latest = this, start, end, _Course(values, steps)
        elif len(values.times) <= self._setting.size:
            values = values.copy()
            self._latest = this, start, end, _Course(values, steps)
        return _Course(values, steps)

    def _clamped(self, time: int) -> int:
        return min(max(time, self._limits[0]), self._limits[1])

    def _slices(self, start: int, end: int) -> list[tuple[int, int]]:
        cuts = self._setting.cuts
        inner = cuts[slice(*np.searchsorted(cuts, [start + 1, end]))].tolist()
        return list(pairwise([start, *(inner if self._is_local and len(inner) > 2 else ()), end]))

    def _computed(self, this: Round, start: int, end: int) -> _Course:
        formula, (first, last) = self._formula, self._window
        if isinstance(formula, Truth):
            if isinstance(formula, Edge) and formula.outside is None:
                this.complete &= end <= formula.time * SECOND
            return _Course(constant(formula, this, self._sign, self._setting.limits), _NO_STEPS)
        if isinstance(formula, Predicate):
            values = self._leaf.values(this, start, end)
            return _Course(values, self._leaf.steps if self._tracks else _NO_STEPS)
        if isinstance(formula, And | Or):
            return self._junction(this, start, end)
        if isinstance(formula, Until | Since):
            left, right = self._sides(this, start, end)
            infix = temporal.until if isinstance(formula, Until) else temporal.since
            near, far = sorted((abs(first), abs(last)))
            values = infix(left.values, right.values, near, far, left.steps)
            return _Course(values, self._shifted([left.steps, right.steps], {0, first, last}))
        if start == end and not isinstance(formula, Not) and not self._tracks:
            return _Course(Piecewise.constant(self._extreme_at(this, start)[0]), _NO_STEPS)
        body = self._parts[0].course(this, start + first, end + last)
        if isinstance(formula, Not):
            return _Course(-body.values, body.steps)
        prefix = temporal.always if isinstance(formula, Always) else temporal.eventually
        return _Course(prefix(body.values, first, last), self._shifted([body.steps], {first, last}))

    def _junction(self, this: Round, start: int, end: int) -> _Course:
        """The largest part comes first, so that few results wait at any time."""
        join = minimum if isinstance(self._formula, And) else maximum
        largest, *others = sorted(self._parts, key=lambda part: -part._size)
        values, steps = largest.course(this, start, end)
        for part in others:
            other = part.course(this, start, end)
            values, steps = join(values, other.values), self._shifted([steps, other.steps], {0})
            del other
        return _Course(values, steps)

    def _sides(self, this: Round, start: int, end: int) -> tuple[_Course, _Course]:
        (left, right), (first, last) = self._parts, self._window
        spans = {
            left: (start + min(first, 0), end + max(last, 0)),
            right: (start + first, end + last),
        }
        order = sorted(spans, key=lambda part: -part._size)
        courses = {part: part.course(this, *spans[part]) for part in order}
        return courses[left], courses[right]

    def _shifted(self, inner: list[Array], shifts: set[int]) -> Array:
        steps = _NO_STEPS
        for each, shift in product(inner if self._tracks else (), shifts):
            steps = merge(steps, each - shift)[0]
        return steps

    def _extreme_at(self, this: Round, time: int) -> tuple[float, int]:
        """The worst value in the window of an `always`, or else the best, and its first time."""
        every = isinstance(self._formula, Always)
        if (old := self._scan) is None or old.round is not this or old.time != time:
            body, found = self._parts[0], []
            slices = body._slices(*(self._clamped(time + each) for each in self._window))
            ceiling = this.band[1] if every == (self._sign > 0) else -this.band[0]
            reusable = old and old.round is this.previous and old.time == time and len(slices) > 1
            for index, (first, last) in enumerate(slices):
                # A slice that was wholly beyond the band need not be looked at again.
                if old and reusable and old.found[index][0] - old.round.error > ceiling:
                    found.append((math.inf, first))
                else:
                    values = body.course(this, first, last).values
                    found.append(lowest(values if every else -values, first, last))
            old = self._scan = _Scan(this, time, found)
        value, moment = min(old.found)
        return value if every else -value, moment

    def witness(self, this: Round, time: int) -> tuple[float | None, str | None]:
        """The moment and the predicate that give this round its value at `time`."""
        formula, parts, time = self._formula, self._parts, self._clamped(time)
        if not parts:
            return round(time / SECOND, 9), formula.text
        if isinstance(formula, Always | Eventually | Once):
            return parts[0].witness(this, self._extreme_at(this, time)[1])
        if isinstance(formula, Until | Since):
            side, moment = self._deciding_side(this, time)
            return parts[side].witness(this, moment)
        if len(parts) == 1:
            return parts[0].witness(this, time)
        choose = max if isinstance(formula, Or) else min
        part = choose(parts, key=lambda part: part.course(this, time, time).values(time))
        return part.witness(this, time)

    def _deciding_side(self, this: Round, time: int) -> tuple[int, int]:
        (left, steps), (right, _) = self._sides(this, time, time)
        now, way = left(time), 1
        if isinstance(self._formula, Until):
            left = temporal.handed_over(left, right, steps)
        else:
            left, right, way = left.mirrored(), temporal.lingering(right, steps).mirrored(), -1
        start, end = sorted(way * self._clamped(time + each) for each in self._window)
        best = temporal.best_moment(left, right, way * time, start, end)
        least, when = min((now, way * time), lowest(left, way * time, best))
        return (0, way * when) if least < right(best) else (1, way * best)
