"""One evaluation of a formula, and what its predicates and constants give in it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.stl.formula import Predicate, Truth
from stl_ncbf.stl.monitor.margin import Margin
from stl_ncbf.stl.monitor.piecewise import Piecewise, holds, merge, ticks_of
from stl_ncbf.stl.monitor.recording import Edge
from stl_ncbf.stl.monitor.trace import Signal

HAIR = 1e-100
"""A margin of exactly 0 is tipped this far to the side of its truth, so that among moments of
robustness 0 the one that is reported is one that decides the verdict."""


@dataclass(eq=False)
class Round:
    """What one evaluation asks of the predicates, and what it learns from them."""

    fill: float
    """Stands for what is not known: -inf gives the least robustness, and +inf the greatest."""
    band: tuple[float, float] = (-math.inf, math.inf)
    """The robustness is known to lie in this."""
    previous: Round | None = None
    tolerance: float = math.inf
    """Pieces that are bent by more are refined first."""
    boolean: bool = False
    """Whether it is of truth, as ±1, and not of robustness."""
    error: float = 0.0
    complete: bool = True
    """Whether everything that was read is known, so that `fill` had no effect."""
    refined: bool = False


class Leaf:
    """A predicate. Of the stretches on which it was sampled it keeps only the latest, and from the
    others the ticks that refining added: at most `room`."""

    def __init__(
        self, predicate: Predicate, signals: Mapping[str, Signal], sign: int, room: int
    ) -> None:
        self._predicate, self._signals, self._sign, self._room = predicate, signals, sign, room
        self._extra = np.empty(0, np.int64)
        self._margin: Margin | None = None

    @property
    def steps(self) -> Array:
        assert self._margin is not None
        return self._margin.steps

    def values(self, this: Round, start: int, end: int) -> Piecewise:
        margin, strict = self._sampled(start, end), self._predicate.strict
        unknown = self._sign * this.fill
        if this.boolean:
            return holds(margin.bound(unknown), strict)
        band = this.band if self._sign > 0 else (-this.band[1], -this.band[0])
        if this.tolerance < math.inf:
            this.refined |= margin.refine(*band, this.tolerance)
        this.error = max(this.error, margin.error(*band))
        this.complete &= margin.complete
        chords = margin.chords(unknown, *band)
        chords.values[chords.values == 0] = -HAIR if strict else HAIR
        return chords

    def _sampled(self, start: int, end: int) -> Margin:
        if self._margin is not None:
            if self._margin.span == (start, end):
                return self._margin
            if len(self._margin.added):
                self._extra = merge(self._extra, self._margin.added)[0]
        room = self._room - len(self._extra)
        self._margin = Margin(
            self._predicate.margin, self._signals, (start, end), self._extra, room
        )
        return self._margin


def constant(truth: Truth, this: Round, sign: int, limits: tuple[float, float]) -> Piecewise:
    """`true`, `false` or an edge, in a formula that is constant outside the times `limits`."""
    inside = math.inf if truth.value else -math.inf
    if not isinstance(truth, Edge):
        return Piecewise.constant(inside)
    outside = {True: math.inf, False: -math.inf, None: sign * this.fill}[truth.outside]
    values = [outside, inside, inside] if truth.begins else [inside, inside, outside]
    time = ticks_of(min(max(truth.time, limits[0] - 1), limits[1]))
    return Piecewise(np.array([time]), np.array(values)[:, None])
