"""Dynamic programming on a grid: from where can the state be kept in the safe set?

The value V(z, s) is the least depth inside the safe set that the rest of the mission will see.
It only labels training data; no proof rests on it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.maximal.grid import Erosion, Grid
from stl_ncbf.training.maximal.regions import SafeSet
from stl_ncbf.training.scaled import Scaled, at_time

GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Value:
    """V on a grid whose last axis is time."""

    grid: Grid
    values: Array

    def at_start(self, z: Array) -> Array:
        return self.grid.at(self.values, at_time(z, -1.0))


def _lattice(inputs: int, count: int) -> Array:
    return np.array(list(itertools.product(np.linspace(-1, 1, count), repeat=inputs)))


def _trim(task: Scaled, z: Array) -> Array:
    """The input that moves each state least, by coordinate search."""
    inputs = len(task.problem.inputs)
    best = np.zeros((len(z), inputs))
    for reach, axis in itertools.product((1.0, 0.25, 0.06, 0.015, 0.004), range(inputs)):
        steps = np.array([0, -1, 1, -2, 2, -3, 3])[:, None, None] / 3 * np.eye(inputs)[axis]
        tries = np.clip(best + reach * steps, -1, 1)
        choice = np.square(task.rates(z, tries)).sum(axis=-1).argmin(axis=0)
        best = tries[choice, np.arange(len(z))]
    return best


def _extremes(task: Scaled, z: Array) -> Array:
    """The inputs to head for: the corners and faces of their box, and more if f is not affine."""
    inputs = len(task.problem.inputs)
    probe = np.linspace(0.9, 0.4, inputs)
    ends = task.rates(z, probe) + task.rates(z, -probe / 2) - 2 * task.rates(z, probe / 4)
    if inputs <= 2 and np.abs(ends).max() > 1e-6:
        return _lattice(inputs, 7 if inputs == 1 else 5)
    faces = np.vstack([np.eye(inputs), -np.eye(inputs)])
    return np.unique(np.vstack([_lattice(inputs, 2), faces]), axis=0)


class Move:
    """One step from every node to `targets` [corners, choices, nodes, n]."""

    def __init__(self, grid: Grid, targets: Array) -> None:
        flat = targets.reshape(-1, targets.shape[-1])
        self._matrix = grid.interpolation(flat)
        self._beyond = np.maximum(np.abs(flat).max(axis=1) - 1, 0).astype(np.float32)
        self._shape, self.size = targets.shape[:-1], self._matrix.nnz

    def __call__(self, values: Array) -> Array:
        """The value [choices, nodes] after each choice, at the uncertain names' worst corner."""
        return (self._matrix @ values - self._beyond).reshape(self._shape).min(axis=0)


class Motion(NamedTuple):
    """What the nodes can do in one step."""

    choices: Array
    """The rates [choices, nodes, n] among which the solution picks."""
    move: Move
    wait: Move
    """Under the idle command."""


class Reach:
    """The system's motion on a grid, up to the scaled time `end`."""

    def __init__(self, task: Scaled, grid: Grid, end: float = 1.0, gentle: bool = True) -> None:
        self.task, self.grid = task, grid
        # Each node is taken at another time, for figures that are typical of the whole mission.
        span = end + 1
        z = at_time(grid.nodes, span * (np.arange(len(grid.nodes)) * GOLDEN % 1) - 1)
        self._extremes = _extremes(task, z[::7])[:, None]
        trim, drift, authority = self._survey(z)
        cell = 2 / (grid.shape[0] - 1)
        fastest = np.quantile(authority.max(axis=0) + np.abs(drift), 0.9, axis=0).max()
        steps = span * fastest / (tuning.CELLS_PER_STEP * cell)
        steps = np.clip(steps, tuning.FEWEST_STEPS, tuning.MOST_STEPS)
        self.times = np.linspace(-1.0, end, 60 * round(steps / 60) + 1)
        step = self.times[1] - self.times[0]
        drifted = step * np.quantile(np.abs(drift), 0.9, axis=0).max()
        self.pace = min(1.0, tuning.LONGEST_DRIFT / max(drifted, 1e-12))
        """Below 1, the dynamics are slowed by this factor."""
        self.step = step * self.pace
        self.top_speed = tuning.LONGEST_MOVE / self.step if gentle else np.inf
        if gentle and task.delay:
            self.top_speed = min(self.top_speed, tuning.LONGEST_MOVE / task.delay)
        inputs = self._inputs(trim, authority)
        self.speeds = np.maximum(
            np.abs(task.rates(z, inputs)).max(axis=0).mean(axis=0), tuning.LEAST_SPEED
        )
        """A typical top speed of each state."""
        self.waiting = round(task.delay / step) if gentle and task.lag else 0
        """The first steps, in which an input that lags has yet to leave the idle command."""
        self._motions = {} if task.problem.is_time_varying else {0: self._motion(z, inputs)}
        self._spells = tuning.SPELLS[task.states] if task.problem.is_time_varying else 1

    def motion(self, step: int) -> Motion:
        """Dynamics that read the time are held still for a spell."""
        spell = step * self._spells // len(self.times)
        if spell not in self._motions:
            if sum(one.move.size for one in self._motions.values()) > tuning.MOST_WEIGHTS:
                self._motions.popitem()
            time = (spell + 0.5) / self._spells * (self.times[-1] + 1) - 1
            z = at_time(self.grid.nodes, time)
            trim, _, authority = self._survey(z)
            self._motions[spell] = self._motion(z, self._inputs(trim, authority))
        return self._motions[spell]

    def _survey(self, z: Array) -> tuple[Array, Array, Array]:
        """The trim, the drift under it, and how much each extreme input changes that."""
        trim = _trim(self.task, z)
        drift = self.task.rates(z, trim)
        change = self.task.rates(z, self._extremes) - drift
        return trim, drift, np.abs(change).max(axis=-1, keepdims=True)

    def _inputs(self, trim: Array, authority: Array) -> Array:
        """[choices, nodes, m]."""
        finest = tuning.FINEST_MOVE * (2 / (self.grid.shape[0] - 1))
        shares = np.minimum(1.0, self.top_speed / np.maximum(authority, 1e-12))
        choices, share = [trim[None]], 1.0
        while share == 1 or share * self.step * (shares * authority).max() > finest:
            choices.append(trim + share * shares * (self._extremes - trim))
            share /= 3
        return np.concatenate(choices)

    def _motion(self, z: Array, inputs: Array) -> Motion:
        task, grid = self.task, self.grid
        move, wait = (
            Move(grid, grid.nodes + self.step * task.extreme_rates(z, v))
            for v in (inputs, task.idle[None, None])
        )
        return Motion(task.rates(z, inputs), move, wait)

    def erosion(self, push: float) -> Erosion:
        """One step of the disturbance, with the share `push` of each speed added to it."""
        return Erosion(self.grid, self.step * (self.task.disturbance + push * self.speeds))

    def best(self, safe: SafeSet, push: float, slices: int = 1) -> Value:
        """V under the best input."""
        erode = self.erosion(push)

        def back(step: int, values: Array) -> Array:
            motion = self.motion(step)
            return (motion.wait if step < self.waiting else motion.move)(erode(values)).max(axis=0)

        return self.sweep(safe, back, slices)

    def sweep(self, safe: SafeSet, back: Callable[[int, Array], Array], slices: int) -> Value:
        """Steps back from the end with `back(step, next values)`, and keeps about `slices`."""
        last = len(self.times) - 1
        stride = max(1, last // slices)
        values = safe[last]
        kept = {last: values}
        for step in range(last - 1, -1, -1):
            values = np.minimum(safe[step], back(step, values))
            if step % stride == 0:
                kept[step] = values
        order = sorted(kept)
        grid = Grid((*self.grid.axes, self.times[order]))
        return Value(grid, np.stack([kept[step] for step in order], axis=-1).ravel())
