"""The first tube around a path: a level set of the cost of a time-varying LQR."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_continuous_are
from torch import Tensor

from stl_ncbf.arrays import Array
from stl_ncbf.training.scaled import Scaled
from stl_ncbf.training.session import Abandoned
from stl_ncbf.training.tube.path import Path
from stl_ncbf.training.tube.tube import columns

WIDTH = 0.15
"""Of the first tube, and the error for which the LQR would spend `EFFORT`."""
EFFORT = 0.3


def first_tube(path: Path) -> Tensor:
    """Coefficients on the path's basis."""
    task, times, n = path.task, path.basis.centers, path.task.states
    z, v = np.split(path.coefficients.numpy(), [n], axis=1)
    slopes = linearised(task, z, v)
    costs, gains = np.empty((len(times), n, n)), np.empty((*v.shape, n))
    cost, steps = np.zeros((n, n)), np.diff(times, append=3.0)
    for k in reversed(range(len(times))):
        a, b = np.split(slopes[k], [n], axis=1)
        cost = _earlier(cost, a, b, max(steps[k], 1e-6))
        costs[k], gains[k] = cost, -(EFFORT**2) * b.T @ cost
    widest = np.linalg.eigvalsh(costs)[:, 0] ** -0.5
    shapes = np.linalg.cholesky(costs).transpose(0, 2, 1) * np.median(widest) / WIDTH
    return columns(z, v, gains, shapes)


def linearised(task: Scaled, z: Array, v: Array) -> Array:
    """[times, n, n + m]: the rates' derivatives in the state and the input."""
    n, steps = task.states, 1e-5 * np.eye(task.states + v.shape[1])
    z, v = z.clip(-1, 1)[:, None], v.clip(-1, 1)[:, None]
    with np.errstate(all="ignore"):
        ahead, behind = (task.rates(z + d[:, :n], v + d[:, n:]) for d in (steps, -steps))
    return np.asarray(np.nan_to_num(ahead - behind).transpose(0, 2, 1) / 2e-5)


def _earlier(cost: Array, a: Array, b: Array, step: float) -> Array:
    """An implicit Euler step of Riccati's equation, which is an algebraic one and never stiff.

    A step is shortened where it is too long for a mode that grows beyond the inputs' reach.
    """
    identity = np.eye(len(a))
    for shorter in step * 0.25 ** np.arange(12):
        weights = identity / WIDTH**2 + cost / shorter, np.eye(b.shape[1]) / EFFORT**2
        try:
            result = solve_continuous_are(a - identity / (2 * shorter), b, *weights)
            np.linalg.cholesky(result)
        except ValueError:
            continue
        return np.asarray(result)
    raise Abandoned("no feedback was found that holds the system near the path")
