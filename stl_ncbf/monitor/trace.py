"""Sampled signals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.errors import InputError
from stl_ncbf.monitor.piecewise import NANOSECOND

MAX_SECONDS = 20 * 86400.0
"""How far from time zero a sample may lie, so that sums of picoseconds fit in 64 bits."""


@dataclass(frozen=True)
class Signal:
    """Values that are linear between samples, with times in seconds resolved to 1 ns.

    Nothing is known before the first sample, after the last, on either side of one that is not
    finite, or between two that are more than `max_gap` apart.
    """

    times: Array
    values: Array
    max_gap: float = math.inf

    def __post_init__(self) -> None:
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

    @cached_property
    def ticks(self) -> Array:
        return np.rint(self.times * 1e9).astype(np.int64) * NANOSECOND

    @cached_property
    def _known_after(self) -> Array:
        """Whether the piece after each sample is known. Index -1 serves for before the first."""
        finite = np.isfinite(self.values)
        close = np.diff(self.times) <= self.max_gap + 5e-10
        return np.append(finite[:-1] & finite[1:] & close, False)

    def sample(self, ticks: Array) -> tuple[Array, Array]:
        """The values at `ticks` (NaN if unknown), and whether the time just after each is known."""
        if not len(self.times):
            return np.full(len(ticks), np.nan), np.zeros(len(ticks), bool)
        first = int(np.searchsorted(self.ticks, ticks[0])) if len(ticks) else 0
        span = slice(first, first + len(ticks))
        if np.array_equal(self.ticks[span], ticks):
            values, known = self.values[span], self._known_after[span]
        else:
            last = np.searchsorted(self.ticks, ticks, side="right") - 1
            following = np.minimum(last + 1, len(self.ticks) - 1)
            elapsed, known = ticks - self.ticks[last], self._known_after[last]
            start, end = self.values[last], self.values[following]
            with np.errstate(all="ignore"):
                between = start + elapsed / (self.ticks[following] - self.ticks[last]) * (
                    end - start
                )
            values = np.where(elapsed == 0, start, np.where(known, between, np.nan))
        return np.where(np.isfinite(values), values, np.nan), known

    def unknown(self, end: float) -> list[tuple[float, float]]:
        """The stretches of [0, end] in which the signal is not known."""
        if not len(self.times):
            return [(0.0, end)]
        edges = np.concatenate([[-np.inf], self.times, [np.inf]])
        missing = np.concatenate([[False, True], ~self._known_after, [False]])
        stretches = edges[np.flatnonzero(missing[1:] != missing[:-1])].reshape(-1, 2)
        return [(max(a, 0.0), min(b, end)) for a, b in stretches.tolist() if b > 0 and a < end]
