"""What the problem alone says about whether the maximal route is worth waiting for."""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.model.coverage import estimate_coverage
from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.scaled import Scaled


def awkward_plant(task: Scaled) -> str:
    """Why three states of this kind take minutes and seldom certify, or nothing."""
    if task.states < 3:
        return ""
    problem, random = task.problem, np.random.default_rng(0)
    points = random.uniform(-1, 1, (64, 1, task.states + 1))
    with np.errstate(all="ignore"):
        rates = np.nan_to_num(task.rates(points, random.uniform(-1, 1, (16, len(problem.inputs)))))
    for name, rate in zip(problem.states, rates.T, strict=True):
        if (rate > 0).all() or (rate < 0).all():
            return f"`{name}` runs like a clock, which its grid blurs"
    # With no drift, such a plant cannot be steered back from every side to where it is parked.
    steered = np.linalg.matrix_rank(rates - rates[:, :1], 1e-9 * np.abs(rates).max())
    moved = np.linalg.matrix_rank(rates, 1e-9 * np.abs(rates).max())
    if moved.max() == steered.max() < task.states:
        return "the plant has three states and cannot move sideways"
    return ""


def little_to_gain(task: Scaled) -> str:
    """Why any tube is already a wide set, or nothing. One state is quick enough to wait for."""
    problem = task.problem

    def required(states: Array, _: float) -> Array:
        return sum((box.contains(states) for box in problem.must_cover), np.full(len(states), -1))

    share = estimate_coverage(problem, required, 2**13).share if task.states > 1 else 0.0
    return f"must_cover alone is {share:.0%} of the allowed starts" * (share > tuning.AMPLE)


def starts_are_apart(task: Scaled) -> bool:
    """Whether `must_cover` names starts in different places, and so asks for a wide set."""
    centers = [box[0] for box in task.starts()]
    return bool(centers) and np.ptp(centers, axis=0).max() > tuning.APART
