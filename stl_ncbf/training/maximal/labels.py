"""Training samples of a grid solution: their signed distance to the edge of {V >= 0}."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from torch import Tensor

from stl_ncbf.training.maximal.reach import Value
from stl_ncbf.training.scaled import tensor
from stl_ncbf.training.session import Abandoned

REACH = 0.5
"""Distances are cut off here."""


@dataclass(frozen=True, eq=False)
class Labels:
    points: Tensor
    distance: Tensor
    normal: Tensor
    """The direction in (z, s) in which V rises."""
    edge: Tensor
    """Points at which V = 0."""


def label(value: Value, random: np.random.Generator, count: int) -> Labels:
    """A quarter of the samples is uniform, and the rest is near the edge."""
    grid = value.grid
    edge = grid.crossings(value.values)
    if len(edge) < 10:
        raise Abandoned("the grid finds no viable set")
    tree = KDTree(edge[random.permutation(len(edge))[:400_000]], balanced_tree=False)
    near = edge[random.integers(len(edge), size=3 * count // 4)]
    spread = random.choice([0.01, 0.025, 0.08], (len(near), 1))
    uniform = random.uniform(-1.03, 1.03, (count // 4, len(grid.axes)))
    points = np.vstack([near + spread * random.normal(size=near.shape), uniform]).clip(-1, 1)
    # The first instant counts most: it is the set of starts.
    points[random.random(len(points)) < 0.03, -1] = -1.0

    values, slope = grid.at(value.values, points), grid.slope(value.values, points)
    steepness = np.linalg.norm(slope, axis=1) + 1e-9
    apart = np.minimum(tree.query(points, eps=0.15, distance_upper_bound=REACH)[0], REACH)
    # Within a cell of the edge, the nearest crossing is further away than the edge itself.
    cell = 2 / (grid.shape[0] - 1)
    apart = np.clip(np.abs(values) / steepness, np.sqrt(np.maximum(apart**2 - cell**2, 0)), apart)
    return Labels(
        tensor(points),
        tensor(np.where(values >= 0, apart, -apart)),
        tensor(slope / (steepness[:, None] + 1e-3)),
        tensor(near),
    )
