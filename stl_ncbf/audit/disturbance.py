"""The least disturbance that explains a recorded motion, by the check that the controller makes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.audit.suspects import Suspect, likely_suspect
from stl_ncbf.control.command_windows import CommandWindows
from stl_ncbf.control.motion import Drift, measure_drift
from stl_ncbf.problem.problem import Problem


@dataclass(frozen=True)
class Implied:
    size: Array
    """[n] the least disturbance on each state."""
    exceeded_at: Array
    """[n] when the motion first needs more than is certified; inf if it never does."""
    is_complete: bool
    """Whether every step could be judged."""
    suspect: Suspect | None = None


def implied_disturbance(
    problem: Problem, times: Array, states: Array, commands: CommandWindows
) -> Implied:
    """For finite `states` [k >= 2, n]."""
    drift = measure_drift(problem, times, states, commands)
    sizes = least_disturbance(problem, times, drift)
    over = drift.unexplained()
    exceeded_at = np.where(over.any(axis=1), times[over.argmax(axis=1)], np.inf)
    suspect = likely_suspect(problem, times, states, commands, drift) if over.any() else None
    return Implied(sizes, exceeded_at, not drift.unknown.any(), suspect)


def least_disturbance(problem: Problem, times: Array, drift: Drift) -> Array:
    """[n] with which nothing in the `drift` would be unexplained."""
    # The drift is what the certified disturbance leaves over.
    undisturbed = drift.values + np.outer(problem.assumptions.disturbance, times)
    sizes = [
        max(_steepest(times, side[index], float(allowance)) for side in undisturbed)
        for index, allowance in enumerate(drift.allowance[:, 0])
    ]
    return np.array(sizes)


def _steepest(times: Array, drift: Array, allowance: float) -> float:
    """max(0, (drift(t) - drift(s) - allowance) / (t - s)) over s < t, by Dinkelbach's method."""
    slope = 0.0
    for _ in range(50):
        tilted = drift - slope * times
        end = int(np.argmax(tilted - np.minimum.accumulate(tilted)))
        start = int(np.argmin(tilted[: end + 1]))
        if tilted[end] - tilted[start] <= allowance * (1 + 1e-9):
            break
        slope = float(drift[end] - drift[start] - allowance) / float(times[end] - times[start])
    return slope
