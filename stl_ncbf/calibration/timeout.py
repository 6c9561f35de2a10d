"""Whether a base stops by itself when its commands fall silent, and after how long."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from stl_ncbf.arrays import Array
from stl_ncbf.calibration.noise import Whitener
from stl_ncbf.calibration.prediction import Predictor
from stl_ncbf.calibration.schedule import Schedule

SHORTEST, TRIES = 0.1, 14
BRAKING = 0.01, 5.0
"""From stopping at once to coasting."""
LEFT = 0.25
"""In the silences, a timeout must leave at most this share of the squared misfit."""
EVIDENT = 25.0
"""And what it explains must be so many times a usual step's."""


def with_timeout(schedule: Schedule, values: Array, sizes: Array) -> Schedule:
    """With any that the drive shows, given rough parameters and the `sizes` [n] of steps."""
    schedule, longest = replace(schedule, timeout=np.inf), float(schedule.silences.max())
    held = Predictor(schedule)
    usable = schedule.recorded & ~schedule.jumps & np.isfinite(held.predicted(values)).all(axis=1)
    if longest < 2 * SHORTEST or not usable.any():
        return schedule
    whiten, gains = Whitener(usable, np.full(len(sizes), 0.8), sizes), held.layout.gains

    def stopping(how: Array) -> Schedule:
        return replace(schedule, timeout=float(how[0]), braking=float(how[1]))

    def tried(how: Array) -> tuple[Array, Array]:
        """The misfit with the best gains, and the parameters with them."""
        predictor = Predictor(stopping(how))
        slopes, misfit = whiten(predictor.slopes(values, gains)), whiten(predictor.misfit(values))
        misfit, better = np.nan_to_num(misfit, posinf=0.0, neginf=0.0), values.copy()
        better[gains] += (change := np.linalg.lstsq(slopes, misfit, rcond=1e-4)[0])
        return misfit - slopes @ change, better

    grid = [np.array([timeout, 1.0]) for timeout in np.geomspace(SHORTEST, longest, TRIES)]
    start = min(grid, key=lambda how: np.square(tried(how)[0]).sum())
    bounds = np.array([(SHORTEST / 2, 2 * longest), BRAKING]).T
    how = least_squares(
        lambda how: tried(how)[0], start, bounds=bounds, diff_step=1e-4, ftol=1e-3, max_nfev=12
    ).x
    misfit, better = tried(how)
    silent = np.tile(stopping(how).timed_out[usable], len(sizes))
    left, without = (
        np.square(each[silent]).sum() for each in (misfit, whiten(held.misfit(better)))
    )
    evident = left < LEFT * without and without - left > EVIDENT * np.square(misfit).mean()
    return stopping(how) if evident else schedule
