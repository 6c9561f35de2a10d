"""Sampled signals."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.errors import InputError
from stl_ncbf.stl.monitor.piecewise import NANOSECOND, SECOND

MAX_SECONDS = 20 * 86400.0
"""How far from time zero a sample may lie, so that sums of picoseconds fit in 64 bits."""
GAP_PERIODS = 5
SHORTEST_GAP = 0.1
"""By default a gap is a silence of more than GAP_PERIODS median periods and this many seconds."""


@dataclass(frozen=True)
class Signal:
    """Values that are linear between samples or `held`, with times in seconds resolved to 1 ns.

    Nothing is known before the first sample or after the last. A linear signal is also unknown on
    either side of a sample that is not finite, and between two that are more than `max_gap` apart.
    A held one has each finite value from its time until the next sample, for at most `max_gap`.
    Strings are always held, and are kept as their places in `texts`.
    """

    times: Array
    values: Array
    max_gap: float = math.inf
    held: bool = False
    texts: tuple[str, ...] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if _is_text(words := np.asarray(self.values)):
            texts, places = np.unique(words, return_inverse=True)
            object.__setattr__(self, "texts", tuple(texts.tolist()))
            object.__setattr__(self, "values", places.reshape(words.shape))
        if self.texts is not None:
            object.__setattr__(self, "held", True)
        object.__setattr__(self, "times", np.asarray(self.times, float))
        object.__setattr__(self, "values", np.asarray(self.values, float))
        if self.times.ndim != 1 or self.times.shape != self.values.shape:
            raise InputError(
                f"a signal needs one value a time: got shapes {self.times.shape} and "
                f"{self.values.shape}"
            )
        if not np.all(np.abs(self.times) <= MAX_SECONDS):
            raise InputError("a signal's times must be finite and within 20 days of time zero")
        if np.any(np.diff(self.ticks) <= 0):
            raise InputError("a signal's times must increase, by 1 ns or more")
        if self.held and not self.max_gap >= 0:
            raise InputError(f"max gap: got {self.max_gap}, expected seconds from 0, or inf")

    @cached_property
    def ticks(self) -> Array:
        return np.rint(self.times * 1e9).astype(np.int64) * NANOSECOND

    def share_times(self, others: Iterable[Signal]) -> None:
        """Saves memory if one of the others has the same times."""
        for other in others:
            if np.array_equal(self.times, other.times):
                vars(self).update(times=other.times, ticks=other.ticks)
                return

    @cached_property
    def _pieces(self) -> tuple[Array, Array, Array]:
        """The knots, their values, and whether the piece after each is known.

        The last is not, so index -1 serves for before the first.
        """
        ticks, values, finite = self.ticks, self.values, np.isfinite(self.values)
        if not self.held:
            close = np.diff(self.times) <= self.max_gap + 5e-10
            return ticks, values, np.append(finite[:-1] & finite[1:] & close, False)
        known = np.append(finite[:-1], False)
        lifetime = round(min(self.max_gap, 2 * MAX_SECONDS) * 1e9) * NANOSECOND
        silent = np.flatnonzero(known[:-1] & (np.diff(ticks) > lifetime))
        if not lifetime or not len(silent):
            known[silent] = False
            return ticks, values, known
        return (
            np.insert(ticks, silent + 1, ticks[silent] + lifetime),
            np.insert(values, silent + 1, values[silent]),
            np.insert(known, silent + 1, False),
        )

    @property
    def knots(self) -> Array:
        """The ticks of the samples, and those at which a held value runs out."""
        return self._pieces[0]

    @cached_property
    def steps(self) -> Array:
        """The ticks at which a held value begins that was not known to be there just before."""
        if not self.held or not len(self.times):
            return self.ticks[:0]
        knots, values, known = self._pieces
        return knots[np.append(True, (values[1:] != values[:-1]) | ~known[:-1])]

    @property
    def envelope(self) -> tuple[Signal, Signal]:
        """A signal under this one and a signal over it."""
        return self, self

    def sample(self, ticks: Array) -> tuple[Array, Array]:
        """The values at `ticks` (NaN if unknown), and whether the time just after each is known."""
        if not len(self.times):
            return np.full(len(ticks), np.nan), np.zeros(len(ticks), bool)
        knots, own, known_after = self._pieces
        first = int(np.searchsorted(knots, ticks[0])) if len(ticks) else 0
        span = slice(first, first + len(ticks))
        if np.array_equal(knots[span], ticks):
            values, known = own[span], known_after[span]
        else:
            last = np.searchsorted(knots, ticks, side="right") - 1
            elapsed, known = ticks - knots[last], known_after[last]
            between = start = own[last]
            if not self.held:
                following = np.minimum(last + 1, len(knots) - 1)
                with np.errstate(all="ignore"):
                    share = elapsed / (knots[following] - knots[last])
                    between = start + share * (own[following] - start)
            values = np.where(elapsed == 0, start, np.where(known, between, np.nan))
        return np.where(np.isfinite(values), values, np.nan), known

    def course(self, ticks: Array) -> tuple[Array, Array, Array]:
        """The values at `ticks`, and the limit at the end of each piece and whether it is known.

        `ticks` must include every knot that lies among them.
        """
        values, known = self.sample(ticks)
        return values, values if self.held else np.append(values[1:], values[-1]), known

    def unknown(self, end: float) -> list[tuple[float, float]]:
        """The stretches of [0, end] in which the signal is not known."""
        if not len(self.times):
            return [(0.0, end)]
        knots, _, known = self._pieces
        edges = np.concatenate([[-np.inf], knots / SECOND if self.held else self.times, [np.inf]])
        missing = np.concatenate([[False, True], ~known, [False]])
        stretches = edges[np.flatnonzero(missing[1:] != missing[:-1])].reshape(-1, 2)
        return [(max(a, 0.0), min(b, end)) for a, b in stretches.tolist() if b > 0 and a < end]


@dataclass(frozen=True)
class BoundedSignal(Signal):
    """A signal of which some samples are NaN, yet known to lie between `lower` and `upper`."""

    lower: Array = field(kw_only=True)
    upper: Array = field(kw_only=True)

    @cached_property
    def envelope(self) -> tuple[Signal, Signal]:
        under = Signal(self.times, self.lower, self.max_gap, self.held)
        over = Signal(self.times, self.upper, self.max_gap, self.held)
        for side in (under, over):
            side.share_times([self])
        return under, over

    @property
    def knots(self) -> Array:
        return self.envelope[0].knots

    @cached_property
    def steps(self) -> Array:
        return np.union1d(*(side.steps for side in self.envelope))


def _is_text(values: Array) -> bool:
    """Strings that all spell numbers are those numbers."""
    try:
        np.asarray(values, float)
    except ValueError:
        return all(isinstance(each, str) for each in values.flat)
    return False


def usual_silence(periods: Array) -> float:
    """The longest silence that is not yet a gap, given the seconds between samples."""
    return max(GAP_PERIODS * float(np.median(periods)) if len(periods) else 0.0, SHORTEST_GAP)
