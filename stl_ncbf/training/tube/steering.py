"""Which way to face along a way, and how long the way takes at full speed."""

from __future__ import annotations

import itertools

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.tree import calls, variables
from stl_ncbf.training.tube import tuning
from stl_ncbf.training.tube.task import Task

HEADINGS = 180
SHARP = 0.85
"""Of a swing's reversals: from a sine's at 0 to a corner at 1."""
TURN = 0.05
"""Radians between the points of a turn on the spot."""


class Steering:
    """The heading is a state that, inside a sine or a cosine, sets where two others can go."""

    def __init__(self, task: Task, forwards: bool) -> None:
        problem, random = task.problem, np.random.default_rng(0)
        self._task, self._forwards, self._heading = task, forwards, None
        self._midway = problem.horizon / 2
        levels = (
            itertools.product((0.0, 1.0, -1.0), repeat=task.m)
            if task.m <= 4
            else random.uniform(-1, 1, (81, task.m))
        )
        self._inputs = problem.limits.center + problem.limits.radius * np.array(list(levels))
        states = random.uniform(problem.domain.lower, problem.domain.upper, (256, 1, task.n))
        times = np.linspace(0, problem.horizon, len(states))[:, None]
        fastest = np.nan_to_num(np.abs(task.rates(times, states, self._inputs))).max(axis=1)
        self.speeds = np.maximum(
            np.quantile(fastest, 0.9, axis=0), 0.02 * task.units / problem.horizon
        )
        """[n] about the top speed of each state."""
        for axis, name in enumerate(problem.states):
            waves = [
                [c for c in calls(rate) if c.function in ("sin", "cos")]
                for rate in problem.dynamics
            ]
            plane = np.array([any(name in variables(c) for c in found) for found in waves])
            driven = set(problem.inputs) & variables(problem.dynamics[axis])
            if plane.sum() == 2 and not plane[axis] and driven and self._is_bound(axis, plane):
                self._heading, self._plane = axis, plane

    def _courses(self, axis: int, plane: Array, headings: Array) -> Array:
        """[headings, inputs] the direction of travel, as a complex number; 0 for none."""
        states = np.tile(self._task.start, (len(headings), 1, 1))
        states[:, 0, axis] = headings
        moves = np.nan_to_num(self._task.rates(self._midway, states, self._inputs))[..., plane] @ [
            1,
            1j,
        ]
        return np.where(
            np.abs(moves) > 0.2 * np.abs(moves).max(), moves / (np.abs(moves) + 1e-300), 0
        )

    def _is_bound(self, axis: int, plane: Array) -> bool:
        """Whether some direction of travel needs a turn."""
        courses = self._courses(axis, plane, self._task.start[[axis]])[0]
        compass = np.exp(2j * np.pi * np.arange(16) / 16)[:, None]
        return bool((courses / compass).real.max(axis=1).min() < 0.5)

    def effort(self, points: Array) -> Array:
        """The time at full speed from the first point to each."""
        shares = np.diff(points, axis=0) / self.speeds
        if self._heading is not None:
            shares[:, self._heading] /= tuning.TURN_SHARE
        return np.append(0.0, np.cumsum(np.linalg.norm(shares, axis=1)))

    def drag(self) -> float:
        """In units a second: how fast the disturbance can move a base that is at rest sideways."""
        pushes = self._task.problem.assumptions.disturbance / self._task.units
        return 0.0 if self._heading is None else float(np.linalg.norm(pushes[self._plane]))

    def swung(self, point: Array, seconds: float) -> Array:
        """Points at even times that turn on the spot: to and fro, unless the heading has no ends.

        A base corrects only errors along its heading, and so gets to all of them in turn.
        """
        axis, problem = self._heading, self._task.problem
        whole = tuning.SPIN * self.speeds[axis] * seconds
        turned = np.linspace(0, whole, 2 + round(whole / TURN))
        points = np.tile(point, (len(turned), 1))
        if problem.is_angle[axis]:
            points[:, axis] += turned
        else:
            middle, reach = problem.domain.center[axis], tuning.SWING * problem.domain.radius[axis]
            side = np.copysign(reach := max(reach, abs(point[axis] - middle)), point[axis] - middle)
            phase = (abs(point[axis] - middle) + turned) / reach * np.pi / 2
            points[:, axis] = middle + side * np.arcsin(SHARP * np.sin(phase)) / np.arcsin(SHARP)
        return points

    def steered(self, points: Array) -> Array:
        """The points with a heading for each, after and before a turn on the spot."""
        axis, problem = self._heading, self._task.problem
        moves = np.gradient(points[:, self._plane] @ [1, 1j]) if axis is not None else np.zeros(1)
        if axis is None or np.abs(moves).sum() < 1e-3 * self._task.units[self._plane].min():
            return points
        wraps, (first, last) = problem.is_angle[axis], points[[0, -1], axis]
        low, high = (
            problem.domain.center + sign * problem.domain.radius * (1 if wraps else 0.85)
            for sign in (-1, 1)
        )
        headings = np.linspace(low[axis], high[axis], HEADINGS, endpoint=False)
        courses = self._courses(axis, self._plane, headings)
        driving = np.abs(
            np.diff(
                self._task.slopes(self._midway, points[0], self._inputs[0])[2][self._plane],
                axis=0,
                prepend=0,
            )
        ).any(axis=0)
        reverse = self._forwards * (self._inputs[:, driving] < 0).any(axis=1)

        def turn(change: Array) -> Array:
            return np.angle(np.exp(1j * change)) if wraps else change

        # Dynamic programming over the points, for the least turning that keeps to the way.
        turns, cost, choices = (
            np.abs(turn(headings[:, None] - headings)),
            np.abs(turn(headings - first)),
            [],
        )
        for move in moves:
            astray = (
                np.abs(np.angle(courses / (move or 1))) + np.pi * (courses == 0) + 0.5 * reverse
            )
            total = cost + turns
            choices.append(total.argmin(axis=1))
            cost = total.min(axis=1) + (3 + 30 / len(moves)) * astray.min(axis=1)
        chosen = [cost.argmin()]
        for choice in choices[:0:-1]:
            chosen.append(choice[chosen[-1]])
        points = points.copy()
        points[:, axis] = first + np.cumsum(turn(np.diff(headings[chosen[::-1]], prepend=first)))
        final = points[-1, axis] + (turn(last - points[-1, axis]) if last != first else 0.0)
        return np.vstack(
            [
                _on_the_spot(points[0], axis, first)[::-1],
                points,
                _on_the_spot(points[-1], axis, final),
            ]
        )


def _on_the_spot(point: Array, axis: int, heading: float) -> Array:
    other = point.copy()
    other[axis] = heading
    return np.linspace(point, other, 2 + round(abs(heading - point[axis]) / TURN))[1:]
