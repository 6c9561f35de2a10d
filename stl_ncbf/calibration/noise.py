"""Tells a sensor's noise from errors in the motion.

Noise in a state enters two steps in a row with opposite signs, and an error in the motion enters
one. So the steps' misfits have a tridiagonal covariance, and its Cholesky factor whitens them.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from stl_ncbf.arrays import Array

MEMORIES = (0.0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95)
"""The moving-average coefficients to choose from: 0 is no noise, and 1 nothing else."""
WINDOW = 1.5
"""Seconds. Errors in different windows count as independent."""
PEAK = 3.5
"""Noise stays within so many times its root mean square in the noisiest window."""
NEARBY, BEYOND = 10, 1.25
"""Noise parts any two states by at most BEYOND times what it does within NEARBY steps."""
ALTERNATING = -0.58
"""Second differences of white noise have a correlation of -2/3, and those of a random walk -1/2."""


class Whitener:
    """Makes the misfits of the `usable` steps independent, with a variance of 1."""

    def __init__(self, usable: Array, memories: Array, sizes: Array) -> None:
        self.rows, self._sizes = np.flatnonzero(usable), sizes
        joined = np.append(np.diff(self.rows) == 1, False)
        band = [np.repeat(1 + memories**2, len(joined)), -np.outer(memories, joined).ravel()]
        self._factor = np.asfortranarray(cholesky_banded(np.array(band), lower=True))

    @classmethod
    def fitted(cls, usable: Array, misfit: Array, floor: Array) -> Whitener:
        """The likeliest for this `misfit` [steps, n], with errors no smaller than `floor` [n]."""
        count = misfit.shape[1]
        scores, sizes = [], []
        for memory in MEMORIES:
            trial = cls(usable, np.full(count, memory), np.ones(count))
            sizes.append(np.maximum(trial(misfit).reshape(count, -1).std(axis=1), floor))
            scores.append(np.log(sizes[-1]) + np.log(trial._factor[0]).mean())
        best = np.argmin(scores, axis=0)
        return cls(usable, np.array(MEMORIES)[best], np.array(sizes)[best, np.arange(count)])

    def __call__(self, values: Array) -> Array:
        """[n * usable, ...] from [steps, n, ...], one state after another."""
        scaled = np.moveaxis(values[self.rows].T / self._sizes[:, None], (-2, -1), (0, 1))
        flat = scaled.reshape(self._factor.shape[1], *values.shape[2:])
        return dtbtrs(self._factor, flat, uplo="L")[0] if flat.size else flat

    def windows(self, times: Array) -> Array:
        """The number of the window that each whitened row is in, given each step's time."""
        return np.tile((times[self.rows] // WINDOW).astype(int), len(self._sizes))


def inflation(slope: Array, misfit: Array, windows: Array) -> float:
    """By how much a parameter's variance exceeds that under white errors. All are whitened."""
    scores = np.bincount(windows, slope * misfit)
    return max(1.0, float(scores @ scores) / max(float(slope @ slope), 1e-300))


def is_noisy(misfit: Array, usable: Array) -> Array:
    """[n] whether the misfit alternates from step to step, as only a sensor's noise makes it."""
    change = np.diff(np.where(usable[:, None], misfit, np.nan), axis=0)
    return np.nansum(change[1:] * change[:-1], axis=0) < ALTERNATING * np.nansum(change**2, axis=0)


def noise_bound(misfit: Array, usable: Array, times: Array, stride: int = 1) -> Array:
    """[n] from third differences over `stride` steps, in which smooth errors cancel."""
    kept = np.where(usable[:, None], misfit, np.nan)
    rough = sliding_window_view(kept, min(stride, len(kept)), axis=0).sum(axis=-1)
    for _ in range(2):
        rough = rough[stride:] - rough[:-stride]
    seen: Array = np.isfinite(rough).all(axis=1)
    if not seen.any():
        return np.zeros(misfit.shape[1])
    windows = (times[: len(seen)][seen] // WINDOW).astype(int)
    counts = np.bincount(windows)
    squares = np.array([np.bincount(windows, column**2) for column in rough[seen].T])
    return PEAK * np.sqrt((squares / np.maximum(counts, counts.max() / 2)).max(axis=1) / 20)


def noise_reach(misfit: Array, usable: Array) -> Array:
    """[n] how far the misfit strays either way within a few steps, and a little more.

    For noise with a hard limit, this is much less than `noise_bound`.
    """
    kept = np.where(usable[:, None], misfit, np.nan)
    sums = (sliding_window_view(kept, size, axis=0).sum(axis=-1) for size in range(1, NEARBY + 1))
    return BEYOND * np.max([np.nan_to_num(np.abs(each)).max(axis=0) for each in sums], axis=0) / 2
