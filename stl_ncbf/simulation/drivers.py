"""A driver for the filter to resist. It needs the `sim` extra."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import ndimage

from stl_ncbf.arrays import Array
from stl_ncbf.model.model import Model
from stl_ncbf.stl.formula import margin

_CELLS = 40_000
_COMMANDS = 300
_LOOK_AHEAD = 0.1
"""As a share of the horizon."""
_STEPS = 3
_SIGHTINGS = 50
"""In a mission, of an obstacle that moves."""


class HostileDriver:
    """Steers for the task's obstacle, if it has one, and else holds every input at its upper limit.

    It chases an obstacle that moves, and knows of no deadline.
    """

    def __init__(self, model: Model) -> None:
        self._problem = problem = model.problem
        self.target = find_obstacle(model)
        self._model, self._sighted = model, 0.0
        limits, levels = problem.limits, max(2, int(_COMMANDS ** (1 / len(problem.inputs))))
        axes = np.linspace(limits.lower, limits.upper, levels).T
        self._commands = np.array(list(itertools.product(*axes)))

    def __call__(self, states: Array, time: float = 0.0) -> Array:
        """Commands [..., m] for states [..., n] at a mission time."""
        problem = self._problem
        if problem.has_time and abs(time - self._sighted) > problem.horizon / _SIGHTINGS:
            self.target, self._sighted = find_obstacle(self._model, time), time
        if self.target is None:
            return np.tile(problem.limits.upper, (*states.shape[:-1], 1))
        ends, step = states[..., None, :], _LOOK_AHEAD * problem.horizon / _STEPS
        with np.errstate(all="ignore"):
            for moment in np.minimum(time + step * np.arange(_STEPS), problem.horizon):
                ends = ends + step * problem.derivative(ends, self._commands, time=moment)
            misses = ((ends - self.target) / problem.domain.radius)[..., ~np.isnan(self.target)]
            return self._commands[np.nan_to_num((misses**2).sum(axis=-1), nan=np.inf).argmin(-1)]


def find_obstacle(model: Model, time: float = 0.0) -> Array | None:
    """The middle of an island of states that are ruled out at this time, if there is one.

    It is NaN along any axis that the island spans, such as a heading.
    """
    problem, count = model.problem, len(model.problem.states)
    size = max(2, int(_CELLS ** (1 / count)))
    axes = np.linspace(problem.domain.lower, problem.domain.upper, size).T
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    barred = np.zeros(grid.shape[:-1], bool)
    with np.errstate(all="ignore"):
        for obligation in model.obligations:
            if obligation.start <= time <= obligation.end:
                barred |= margin(obligation.condition, problem.named(grid, time)) < 0
    labels = ndimage.label(barred)[0]
    for number, extent in enumerate(ndimage.find_objects(labels), 1):
        touches = np.array([(side.start == 0) + (side.stop == size) for side in extent])
        if (touches == 0).any() and (touches != 1).all():
            return np.where(touches == 0, grid[labels == number].mean(axis=0), np.nan)
    return None
