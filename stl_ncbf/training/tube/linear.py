"""The loop near the tube's centre, to first order: what pushes the state, and how hard."""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.proof.trusted.tube.deviation import first_cuts, memory
from stl_ncbf.training.tube.frame import Frame, applied, length, transposed
from stl_ncbf.training.tube.task import Task

COUPLING_ROUNDS = 5
"""How often it is counted that a wrong input speeds the command up, and so gets more wrong."""


class Linear:
    """Around states and commands [times, ...]."""

    def __init__(self, task: Task, times: Array, center: Array, command: Array) -> None:
        problem, assumed = task.problem, task.problem.assumptions
        self.task, self.center = task, center
        self.command = command.clip(problem.limits.lower, problem.limits.upper)
        self.rate, self.drift, self.steering, doubts = task.slopes(times, center, self.command)
        pushes = np.diag(assumed.disturbance)[:, np.flatnonzero(assumed.disturbance)]
        pushes = np.broadcast_to(pushes, (*center.shape, pushes.shape[1]))
        self.pushes = np.concatenate([doubts * problem.uncertainty.radius, pushes], axis=-1)
        """[times, n, count] each adds itself, times anything in [-1, 1], to dx/dt."""
        wait = assumed.max_command_age + memory(problem)
        self._early = problem.lagging & (times[:, None] <= wait)
        self._waiting = (times <= first_cuts(problem)[1])[:, None] & ~problem.lagging
        self.delays = assumed.max_command_age + problem.lags

    def offset(self, frame: Frame, rate: Frame) -> Array:
        """By how much the centre's own velocity misses the plant's."""
        moved = applied(self.drift, frame.center - self.center)
        return (
            self.rate + moved + applied(self.steering, frame.command - self.command) - rate.center
        )

    def loop(self, frame: Frame) -> Array:
        return self.drift + self.steering @ frame.gain

    def deviation(self, frame: Frame, rate: Frame) -> tuple[Array, Array]:
        """The prover's R, and its S, for each input."""
        problem = self.task.problem
        noise = _soft_sizes(frame.gain * problem.assumptions.state_error).sum(axis=-1)
        spread = length((rate.gain + frame.gain @ self.loop(frame)) @ frame.inverse)
        ahead = rate.command + applied(frame.gain, self.offset(frame, rate))
        steady = (
            np.hypot(ahead, 0.3 * spread)
            + spread
            + _soft_sizes(frame.gain @ self.pushes).sum(axis=-1)
        )
        idle = self._idle_speed(frame, rate, ahead) if self._waiting.any() else 0.0
        feedback = length(frame.gain @ frame.inverse)
        first = np.hypot(frame.command - problem.idle_command, 0.3 * feedback) + feedback
        radius = problem.limits.radius
        coupling, deviation = _soft_sizes(frame.gain @ self.steering * radius) / radius, noise
        for _ in range(COUPLING_ROUNDS):
            speed = np.maximum(steady + applied(coupling, deviation), idle)
            deviation = np.maximum(noise + self.delays * speed, self._early * first)
        return deviation, speed

    def _idle_speed(self, frame: Frame, rate: Frame, ahead: Array) -> Array:
        """S under the idle command, at the times at which R still shows it."""
        lack = applied(self.steering, self.task.problem.idle_command - frame.command)
        spread = length((rate.gain + frame.gain @ self.drift) @ frame.inverse)
        speed = np.hypot(ahead + applied(frame.gain, lack), 0.3 * spread) + spread
        return self._waiting * (speed + _soft_sizes(frame.gain @ self.pushes).sum(axis=-1))

    def jolts(self, deviation: Array) -> Array:
        """[times, n, count] as `pushes`, with one more for each input's deviation."""
        return np.concatenate([self.steering * deviation[..., None, :], self.pushes], axis=-1)

    def spin(self, frame: Frame, rate: Frame) -> Array:
        """H, for which y . H y is the growth of |y| under no push."""
        motion = (rate.shape + frame.shape @ self.loop(frame)) @ frame.inverse
        return (motion + transposed(motion)) / 2


def _soft_sizes(rows: Array) -> Array:
    """A little over each |entry|, with no kink at 0 for the optimiser to trip on."""
    return np.hypot(rows, 0.15 * length(rows)[..., None])
