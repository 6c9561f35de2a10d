"""Where to be when each window opens."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.stl.formula import Formula
from stl_ncbf.training.tube import tuning
from stl_ncbf.training.tube.task import Task

CANDIDATES, ROUNDS = 96, 14
NEARNESS = 0.01
"""The depth that a point may give up, to be one unit nearer."""


def least_depth(task: Task, conditions: Sequence[Formula], time: float, states: Array) -> Array:
    depths = [task.depth(condition, time, states)[0] for condition in conditions]
    return np.min([np.full(states.shape[:-1], np.inf), *depths], axis=0)


def deep_point(
    task: Task,
    goals: Sequence[Formula],
    kept: Sequence[Formula],
    time: float,
    near: Array,
    random: np.random.Generator,
) -> Array:
    """A point well inside the goals and what is `kept`. Only states that a goal reads move."""
    problem, every = task.problem, [*goals, *kept]
    moving = task.read_by(goals) & ~task.clocks
    anywhere = random.uniform(problem.domain.lower, problem.domain.upper, (CANDIDATES, task.n))
    points = near + moving * (anywhere - near) * np.linspace(0, 1, CANDIDATES)[:, None]
    for goal in 4 * list(goals):
        depth, normal = task.depth(goal, time, points)
        points = points + np.maximum(1e-3 - depth, 0).clip(max=20)[:, None] * normal * task.units**2

    def merit(points: Array) -> Array:
        away = np.linalg.norm(problem.wrapped(points - near) / task.units, axis=-1)
        return np.minimum(least_depth(task, every, time, points), tuning.ROOM) - NEARNESS * away

    for spread in tuning.ROOM * 0.72 ** np.arange(ROUNDS):
        tries = points + moving * task.units * spread * random.normal(size=(8, *points.shape))
        tries[0] = points
        points = tries[merit(tries).argmax(axis=0), np.arange(len(points))]
    return near + problem.wrapped(points[merit(points).argmax()] - near)
