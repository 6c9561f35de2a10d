"""Training samples of a grid solution: their signed distance to the edge of {V >= 0}."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from torch import Tensor

from stl_ncbf.arrays import Array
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


class Surface:
    """The edge of {V >= 0} in space and time."""

    def __init__(self, value: Value, random: np.random.Generator) -> None:
        self._value, self._random = value, random
        self._edge = random.permutation(value.grid.crossings(value.values))[:400_000]
        if len(self._edge) < 10:
            raise Abandoned("the grid finds no viable set")
        self._tree = KDTree(self._edge, balanced_tree=False)

    def distance(self, points: Array) -> tuple[Array, Array]:
        """The signed distance, and the direction in which V rises."""
        grid, stored = self._value.grid, self._value.values
        values, slope = grid.at(stored, points), grid.slope(stored, points)
        steepness = np.linalg.norm(slope, axis=1) + 1e-9
        apart = np.minimum(self._tree.query(points, eps=0.15, distance_upper_bound=REACH)[0], REACH)
        # Within a cell of the edge, the nearest crossing is further away than the edge itself.
        cell = 2 / (grid.shape[0] - 1)
        least = np.sqrt(np.maximum(apart**2 - cell**2, 0))
        apart = np.clip(np.abs(values) / steepness, least, apart)
        return np.where(values >= 0, apart, -apart), slope / (steepness[:, None] + 1e-3)

    def labels(self, count: int) -> Labels:
        """A quarter is uniform, and the rest is near the edge, however small the set is then."""
        random, edge = self._random, self._edge
        period = np.minimum((edge[:, -1] + 1) * 20, 39).astype(int)
        weight = 1 / np.bincount(period)[period]
        near = edge[random.choice(len(edge), 3 * count // 4, p=weight / weight.sum())]
        spread = random.choice([0.01, 0.025, 0.08], (len(near), 1))
        uniform = random.uniform(-1.03, 1.03, (count // 4, edge.shape[1]))
        points = np.vstack([near + spread * random.normal(size=near.shape), uniform]).clip(-1, 1)
        # The first instant counts most: it is the set of starts.
        first = edge[edge[:, -1] == -1]
        if len(first):
            starts = random.choice(first, count // 12)
            starts[:, :-1] += 0.015 * random.normal(size=starts[:, :-1].shape)
            points[: len(starts)] = starts.clip(-1, 1)
        distance, normal = self.distance(points)
        return Labels(tensor(points), tensor(distance), tensor(normal), tensor(near))
