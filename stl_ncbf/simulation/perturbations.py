"""All that the assumptions leave open, within its bounds: random, or against the barrier."""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.model.model import Model
from stl_ncbf.simulation.imperfections import Imperfections
from stl_ncbf.simulation.plants import ProblemPlant

_STEP = 1e-3
"""Of finite differences, relative to the domain: well above the networks' float32 rounding."""
DWELL = 2.0
"""The mean seconds for which a random uncertain value lasts. Quick changes would average out."""
SHORT_LAG = 0.1
"""Of the longest."""


class RandomPerturbation:
    """Uniform within the bounds. Errors and disturbances have the shape of the states [..., n]."""

    def __init__(self, bounds: Imperfections, seed: int) -> None:
        self._bounds, self._random = bounds, np.random.default_rng(seed)
        self._shares: Array | None = None

    def uncertain(self, plant: ProblemPlant, time: float, duration: float) -> Array:
        """[..., p] for the plant's next step."""
        ranges = plant.problem.uncertainty
        drawn, chance = self._random.random((2, *plant.state.shape[:-1], len(ranges.lower)))
        kept = drawn if self._shares is None else self._shares
        self._shares = np.where(chance < duration / DWELL, drawn, kept)
        return ranges.center + ranges.radius * (2 * self._shares - 1)

    def error(self, state: Array, time: float) -> Array:
        return self._random.uniform(-1, 1, state.shape) * self._bounds.state_error

    def disturbance(self, state: Array, time: float) -> Array:
        return self._random.uniform(-1, 1, state.shape) * self._bounds.disturbance


class WorstCasePerturbation:
    """The corner of the bounds that lowers B fastest, for states [runs, n].

    Against the model's own controller, each error takes the sign whose command climbs B less.
    Where that makes no difference, and against any other policy, it makes the state look safer.

    What is worst now need not be worst later. So of every four runs, one keeps its uncertain values
    in a random corner, one switches between corners, and one lags as little as `SHORT_LAG`.
    """

    def __init__(
        self, bounds: Imperfections, model: Model, own_controller: bool, seed: int = 0
    ) -> None:
        self._bounds, self._model, self._own_controller = bounds, model, own_controller
        self._last: tuple[Array, float, Array] | None = None
        self._random = np.random.default_rng(seed)
        self._corners: Array | None = None

    def lags(self, runs: int) -> Array:
        """[runs, m]."""
        return np.where(_turn(runs, 3), SHORT_LAG, 1.0) * self._model.problem.lags

    def uncertain(self, plant: ProblemPlant, time: float, duration: float) -> Array:
        """[runs, p] for the plant's next step."""
        ranges, runs = plant.problem.uncertainty, len(plant.state)
        if not ranges.lower:
            return ranges.center
        ends = _neighbours(ranges.center[None], ranges.radius)
        up, down = plant.problem.derivative(plant.state[:, None], plant.acting[:, None], ends, time)
        worst = -_sign(np.einsum("rpn,rn->rp", up - down, self._gradient(plant.state, time)))
        if self._corners is None:
            self._corners = self._random.choice([-1.0, 1.0], worst.shape)
        switching = _turn(runs, 2) & (self._random.random(worst.shape) < duration / DWELL)
        self._corners = np.where(switching, -self._corners, self._corners)
        signs = np.where(_turn(runs, 1) | _turn(runs, 2), self._corners, worst)
        return ranges.center + ranges.radius * signs

    def error(self, state: Array, time: float) -> Array:
        bound = np.array(self._bounds.state_error)
        if not bound.any():
            return np.zeros_like(state)
        gradient = self._gradient(state, time)
        sign = _sign(gradient)
        if self._own_controller:
            commands = self._model.command(_neighbours(state, bound), time)
            up, down = self._model.problem.derivative(state[:, None], commands, time=time)
            gain = np.sum((up - down) * gradient[:, None], axis=-1)
            sign = np.where(gain == 0, sign, -_sign(gain))
        return sign * bound

    def disturbance(self, state: Array, time: float) -> Array:
        if not any(self._bounds.disturbance):
            return np.zeros_like(state)
        return -_sign(self._gradient(state, time)) * self._bounds.disturbance

    def true_start(self, measured: Array) -> Array:
        """The state with the lowest B that can be measured as `measured`."""
        return measured - _sign(self._gradient(measured, 0.0)) * self._bounds.state_error

    def _gradient(self, state: Array, time: float) -> Array:
        if self._last is None or self._last[0] is not state or self._last[1] != time:
            step = _STEP * self._model.problem.domain.radius
            up, down = self._model.barrier(_neighbours(state, step), time)
            self._last = state, time, (up - down) / (2 * step)
        return self._last[2]


def _neighbours(state: Array, step: Array) -> Array:
    """[2, runs, n, n]: each state moved up, and then down, along each axis."""
    return state[:, None] + np.array([np.diag(step), -np.diag(step)])[:, None]


def _turn(runs: int, which: int) -> Array:
    """[runs, 1] every fourth run."""
    return np.arange(runs)[:, None] % 4 == which


def _sign(values: Array) -> Array:
    return np.where(values < 0, -1.0, 1.0)
