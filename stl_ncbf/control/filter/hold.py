"""The check for a model whose flow condition holds after any inputs: B > 0 for one age."""

from __future__ import annotations

import numpy as np

from stl_ncbf.control.filter.motion_bounds import Answer, Question, Reach
from stl_ncbf.control.filter.planes import Planes
from stl_ncbf.proof.trusted.account import Unprovable
from stl_ncbf.proof.trusted.form import SLACK
from stl_ncbf.proof.trusted.system import System

EASY_AGES = 4
"""A command is easy if B keeps a reserve after falling at its rate for this many ages."""


class HoldCheck:
    """One plane lies below B on all that any input can reach, and serves every candidate."""

    def __init__(self, system: System) -> None:
        if system.problem.lagging.any():
            raise Unprovable("one age is not enough for an input that lags")
        self._reach = Reach(system)
        self._barrier = Planes(system.barrier, len(system.space.lower))
        self._error = system.state_error.upper[:-1]
        self._extent = system.measured_space.magnitude + self._reach.age

    def __call__(self, question: Question) -> Answer:
        motion, age, times = self._reach.motion(question), self._reach.age, question.times[None]
        lower = np.concatenate([motion.anywhere.lower, times])
        upper = np.concatenate([motion.anywhere.upper, times + age])
        center, radius = (lower + upper) / 2, (upper - lower) / 2 + SLACK * self._extent
        value, rises, error = self._barrier.enclose(center, radius)
        # On the box, B(z) >= value - error + slopes . (z - center).
        slopes = rises / radius
        sizes, speeds = np.abs(slopes), motion.velocities
        noise = np.add.reduce(sizes[:-1] * self._error)
        ends = slopes[:-1, :, None] * speeds.lower, slopes[:-1, :, None] * speeds.upper
        falls = -slopes[-1, :, None] - np.add.reduce(np.minimum(*ends))
        # The scale bounds every term that is added up here.
        scale = np.abs(value) + error + 3 * np.add.reduce(sizes * self._extent)
        scale += age * np.add.reduce(sizes[:-1] * motion.fastest)
        offset = np.concatenate([question.states.T, times]) - center
        level = value - error + np.add.reduce(slopes * offset) - noise - SLACK * scale

        safe = (level[:, None] > motion.travel(falls)) & motion.possible[:, None]
        spare = level - noise - np.add.reduce(np.abs(rises))
        count = question.older.shape[1]
        return Answer(safe, spare[:, None] > EASY_AGES * age * falls[:, count:])
