"""A predicate's margin along a trace, with bounds on what it does between the samples."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.chords import CHORDS, Chord
from stl_ncbf.expressions.functions import INTERVAL, evaluate
from stl_ncbf.expressions.interval import Interval
from stl_ncbf.expressions.tree import Expression, variables
from stl_ncbf.stl.monitor.piecewise import (
    AFTER,
    AT,
    BEFORE,
    NANOSECOND,
    Piecewise,
    covering,
    merge,
    simplified,
)
from stl_ncbf.stl.monitor.trace import BoundedSignal, Signal

TOLERANCE = 1e-9
"""Pieces that could set the robustness are split until they are this close to straight."""
SPLIT = 16
MAX_NEW_SAMPLES = 1_000_000
"""A round's limit. Past it the bounds stay wide, and the verdict may be inconclusive."""
FAR = 1e100
"""Stands for a sample's missing upper bound: beyond any measurement, yet its cube is finite."""
VAST = 1e30
"""A bound on the margin that is wider than this stems from FAR, and counts as none."""


class Margin:
    """An expression's values over [start, end] ticks, on a grid that can be refined.

    The grid begins with the signals' knots and the ticks `extra`, and has `room` for so many more.
    """

    def __init__(
        self,
        expression: Expression,
        signals: Mapping[str, Signal],
        span: tuple[int, int],
        extra: Array,
        room: int,
    ) -> None:
        start, end = self.span = span
        self._expression, self._room = expression, room
        self.added = extra[:0]
        """The ticks that refining has added."""
        self._signals = {name: signals[name] for name in variables(expression)}
        grids = [s.knots[covering(s.knots, start, end)] for s in self._signals.values()]
        ticks = reduce(
            _union, [*grids, extra[covering(extra, start, end)], np.array(sorted({start, end}))]
        )
        self._sample(ticks[covering(ticks, start, end)])
        # A bound may fail only because its piece is long: narrow such pieces down to the pole.
        for _ in range(8):
            if not self._split(self._unbounded):
                break

    @property
    def complete(self) -> bool:
        return bool(self._known.all()) and not np.isnan(self._at).any()

    @property
    def steps(self) -> Array:
        """The ticks at which a held signal may make the margin jump."""
        start, end = self._ticks[[0, -1]]
        steps = (signal.steps for signal in self._signals.values())
        return reduce(_union, (each[covering(each, start, end)] for each in steps), self._ticks[:0])

    def _sample(self, ticks: Array) -> None:
        samples = {name: signal.course(ticks) for name, signal in self._signals.items()}
        known, present = np.ones(len(ticks) - 1, bool), np.ones(len(ticks), bool)
        for values, _, known_after in samples.values():
            known &= known_after[:-1]
            present &= ~np.isnan(values)
        lines = {name: Chord(start, end) for name, (start, end, _) in samples.items()}
        with np.errstate(all="ignore"):
            chord = evaluate(self._expression, lines, CHORDS)
        at, end, below, above = (np.broadcast_to(part, ticks.shape) for part in chord)
        present &= np.isfinite(at)
        known &= present[:-1] & np.isfinite(end[:-1])
        bounded = np.isfinite(below + above)[:-1]
        self._ticks, self._at = ticks, np.where(present, at, np.nan)
        held = any(signal.held for signal in self._signals.values())
        self._end = np.where(known, end[:-1], np.nan) if held else self._at[1:]
        self._known, self._unbounded = known & bounded, known & ~bounded
        self._below = np.where(self._known, below[:-1], 0.0)
        self._above = np.where(self._known, above[:-1], 0.0)

    def _split(self, pieces: Array) -> bool:
        widths = np.diff(self._ticks) // NANOSECOND
        chosen = np.flatnonzero(pieces & (widths > 1))
        parts = min(
            SPLIT, min(MAX_NEW_SAMPLES, self._room - len(self.added)) // max(len(chosen), 1)
        )
        if not len(chosen) or parts < 2:
            return False
        offsets = widths[chosen, None] * np.arange(1, parts) // parts * NANOSECOND
        new = np.unique(self._ticks[chosen, None] + offsets)
        self.added = _union(self.added, new)
        self._sample(_union(self._ticks, new))
        return True

    def _sides(self, low: float, high: float) -> tuple[Array, Array]:
        """Which pieces lie wholly under `low`, and which wholly over `high`."""
        chord = Chord(self._at[:-1], self._end, self._below, self._above)
        return chord.high < low, chord.low > high

    def _errors(self, low: float, high: float) -> Array:
        under, over = self._sides(low, high)
        return np.where(under | over, 0.0, np.maximum(self._below, self._above))

    def error(self, low: float, high: float) -> float:
        """How far from straight the pieces are that reach into [low, high]."""
        return float(self._errors(low, high).max(initial=0.0))

    def refine(self, low: float, high: float, tolerance: float) -> bool:
        """Splits the bent pieces that reach into [low, high]. False if there is none to split."""
        return self._split(self._errors(low, high) > tolerance)

    def chords(self, unknown: float, low: float, high: float) -> Piecewise:
        """The samples joined by straight lines, and made infinite well outside [low, high]."""
        start, at, end = self._at[:-1], self._at, self._end
        if low > -np.inf or high < np.inf:
            under, over = self._sides(low, high)
            start, end = (_saturated(values, under, over) for values in (start, end))
            at = _saturated(at, at < low, at > high)
        return self._joined(start, at, end, unknown)

    def bound(self, unknown: float) -> Piecewise:
        """A lower bound of the margin if `unknown` is -inf, and an upper bound if it is +inf."""
        shift = self._above if unknown > 0 else -self._below
        return self._joined(self._at[:-1] + shift, self._at, self._end + shift, unknown)

    def _joined(self, start: Array, at: Array, end: Array, unknown: float) -> Piecewise:
        values = self._fallback(unknown)
        np.copyto(values[AFTER, :-1], start, where=self._known)
        np.copyto(values[BEFORE, 1:], end, where=self._known)
        np.copyto(values[AT], at, where=~np.isnan(at))
        return simplified(self._ticks, values)

    def _fallback(self, unknown: float) -> Array:
        """[3, k] what stands for the margin where it is not known: `unknown`, or a better bound."""
        values = np.full((3, len(self._ticks)), unknown)
        if not any(isinstance(signal, BoundedSignal) for signal in self._signals.values()):
            return values
        boxes = {name: _boxes(signal, self._ticks) for name, signal in self._signals.items()}
        with np.errstate(all="ignore"):
            span = evaluate(self._expression, boxes, INTERVAL)
        bound = span.upper if unknown > 0 else span.lower
        usable = np.abs(bound) < VAST
        for box in boxes.values():
            usable = usable & ~np.isnan(box.lower)
        at, pieces = np.where(usable, bound, unknown)
        values[AT], values[AFTER, :-1], values[BEFORE, 1:] = at, pieces[:-1], pieces[:-1]
        return values


def _boxes(signal: Signal, ticks: Array) -> Interval:
    """[2, k] the signal's range at each tick, and over the piece after it. NaN if it has none."""

    def side(bound: Signal, outer: np.ufunc) -> Array:
        start, end, known = bound.course(ticks)
        return np.stack([start, np.where(known, outer(start, end), np.nan)])

    under, over = signal.envelope
    return Interval(side(under, np.minimum), np.fmin(side(over, np.maximum), FAR))


def _saturated(values: Array, under: Array, over: Array) -> Array:
    return np.where(under, -np.inf, np.where(over, np.inf, values))


def _union(first: Array, second: Array) -> Array:
    return first if not len(second) or np.array_equal(first, second) else merge(first, second)[0]
