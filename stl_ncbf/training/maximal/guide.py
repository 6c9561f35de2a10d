"""Paths from the required starts, for the controller to follow.

Left alone, a controller may part ways exactly at a required start, as it does for one straight
behind an obstacle. Drawing the start's neighbourhood along one path moves the parting aside.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from torch import Tensor

from stl_ncbf.arrays import Array
from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.maximal.plan import Plan
from stl_ncbf.training.scaled import tensor


def _paths(plan: Plan, starts: Array) -> tuple[Array, Array]:
    """The cheapest paths [steps, starts, n], and how deep in the safe set they run."""
    reach, safe = plan.reach, plan.safe
    grid, steps = reach.grid, len(reach.times)
    merits = [np.zeros(len(grid.nodes), np.float32)] * (steps + 1)
    for step in reversed(range(steps)):
        depth = safe[step] / tuning.GUIDE_CLEARANCE
        cost = np.exp(-np.maximum(depth, -1.0)) + 3 * np.maximum(-depth, 0)
        merits[step] = reach.motion(step).move(merits[step + 1]).max(axis=0) - cost
    path, index = [starts], np.arange(len(starts))
    motion = None
    for step in range(1, steps):
        if reach.motion(step) is not motion:
            motion = reach.motion(step)
            choices = motion.choices.swapaxes(0, 1).reshape(len(grid.nodes), -1)
        moves = reach.step * grid.at(choices, path[-1]).reshape(len(starts), -1, starts.shape[1])
        targets = (path[-1][:, None] + moves).clip(-1, 1)
        merit = grid.at(merits[step], targets.reshape(-1, starts.shape[1]))
        path.append(targets[index, merit.reshape(len(starts), -1).argmax(axis=1)])
    return np.array(path), np.array([grid.at(safe[k], z) for k, z in enumerate(path)])


def guide(plan: Plan, random: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Points near the paths, and the rates that follow a path and close in on it."""
    reach, boxes = plan.reach, plan.reach.task.starts()
    path, depth = _paths(plan, np.array([box[0] for box in boxes]))
    path = ndimage.gaussian_filter1d(path, len(path) / 60, axis=0, mode="nearest")
    rates = np.gradient(path, axis=0) / reach.step
    step, which = (
        random.integers(len(path), size=tuning.GUIDE_SAMPLES),
        random.integers(len(boxes), size=tuning.GUIDE_SAMPLES),
    )
    fading = np.exp(-5 * step / len(path))[:, None]
    size = np.array([np.ptp(box, axis=0) / 2 for box in boxes])[which] * fading
    size += np.clip(depth[step, which], 0.02, tuning.GUIDE_WIDTH)[:, None]
    away = random.uniform(-1, 1, size.shape)
    points = np.column_stack([(path[step, which] + size * away).clip(-1, 1), reach.times[step]])
    return tensor(points), tensor(rates[step, which] - tuning.GUIDE_PULL * reach.speeds * away)
