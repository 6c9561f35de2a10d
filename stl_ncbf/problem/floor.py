"""Where on a map a round robot fits, and how far it has to go. No certificate rests on this."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.grid import OccupancyGrid
from stl_ncbf.problem.problem import Box

MAX_TILES = 500_000
_BLOCK = 4
_MOST_BLOCKS = 20_000


def pooled(mask: Array, side: int) -> Array:
    """Whether any entry is set, in each square block."""
    for axis in (0, 1) if side > 1 else ():
        mask = np.logical_or.reduceat(mask, np.arange(0, mask.shape[axis], side), axis)
    return mask


def rectangles(cells: Array) -> Array:
    """[k, 2, 2] the ranges of both indices, for rectangles that cover just the marked cells."""
    change = np.diff(np.pad(cells, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    (row, first), (_, last) = np.nonzero(change > 0), np.nonzero(change < 0)
    # Equal runs in neighbouring rows make one rectangle.
    row, first, last = np.array([row, first, last])[:, np.lexsort([row, first, last])]
    joined = (np.diff(row) == 1) & (np.diff(first) == 0) & (np.diff(last) == 0)
    begins, ends = np.append(True, ~joined)[: len(row)], np.append(~joined, True)[: len(row)]
    return np.c_[row[begins], row[ends] + 1, first[begins], last[begins]].reshape(-1, 2, 2)


class Floor:
    """Square tiles of a map, which err on the side of room: every point with more clearance than
    `radius` is on an open tile. So where the tiles have no way, there is none."""

    def __init__(self, grid: OccupancyGrid, radius: float, within: Box | None = None) -> None:
        self._grid, self._cells = grid, math.ceil(math.sqrt(grid.free.size / MAX_TILES))
        self.side = self._cells * grid.resolution
        self.open = pooled(_eroded(grid.free, radius / grid.resolution - 0.5**0.5), self._cells)
        if within:
            rows, columns = map(np.arange, self.open.shape)
            centers = self.centers(rows[:, None], columns)
            for value, low, high in zip(centers, within.lower, within.upper, strict=True):
                self.open = self.open & (value > low - self.side) & (value < high + self.side)

    def centers(self, rows: Any, columns: Any, tiles: int = 1) -> tuple[Array, Array]:
        """x and y, of tiles or of blocks that are some `tiles` wide."""
        cells = self._cells * tiles
        return self._grid.from_cells((columns + 0.5) * cells, (rows + 0.5) * cells)

    def tile(self, x: float, y: float) -> tuple[int, int]:
        """The row and the column. Off the map, the nearest."""
        place = np.array(self._grid.to_cells(x, y)[::-1]) // self._cells
        row, column = np.clip(place, 0, np.subtract(self.open.shape, 1))
        return int(row), int(column)

    def ways(self, x: float, y: float) -> Array:
        """How far each tile is from the point, over open tiles: infinite if it is cut off.

        A front that takes in the diagonals at every other step is an octagon, so these lengths are
        up to 11% short.
        """
        left, width = np.pad(self.open, 1).ravel(), self.open.shape[1] + 2
        steps, (row, column) = np.full(len(left), np.inf), self.tile(x, y)
        front = np.array([(row + 1) * width + column + 1])
        front, sides = front[left[front]], (1, -1, width, -width)
        left[front] = False
        for count in itertools.count():
            if not len(front):
                break
            steps[front], parts = count, []
            for move in sides + (width + 1, width - 1, 1 - width, -1 - width) * (count % 2):
                parts.append((front + move)[left[front + move]])
                left[parts[-1]] = False
            front = np.concatenate(parts)
        return self.side * steps.reshape(-1, width)[1:-1, 1:-1]

    def meets(self, tiles: Array, may_hold: Callable[[Any, Any], Array]) -> bool:
        """False only if `may_hold`, given ranges of x and y, rules out each of the marked tiles."""
        levels = [tiles]
        while max(levels[-1].shape) > 1:
            levels.append(pooled(levels[-1], _BLOCK))
        blocks, parts = np.zeros((1, 2), int), np.argwhere(np.ones((_BLOCK, _BLOCK)))
        yaw = self._grid.origin[2]
        for level, marked in reversed(list(enumerate(levels))):
            blocks = (_BLOCK * blocks[:, None] + parts).reshape(-1, 2)
            blocks = blocks[(blocks < marked.shape).all(axis=1)]
            if not 0 < len(blocks := blocks[marked[tuple(blocks.T)]]) <= _MOST_BLOCKS:
                break
            x, y = self.centers(blocks[:, 0], blocks[:, 1], _BLOCK**level)
            half = self.side * _BLOCK**level * (abs(math.cos(yaw)) + abs(math.sin(yaw))) / 2
            blocks = blocks[may_hold((x - half, x + half), (y - half, y + half))]
        return bool(len(blocks))


def _eroded(free: Array, radius: float) -> Array:
    """The free cells whose centre is further than `radius` cells from all that is not free."""
    if 2 * radius >= min(free.shape):
        return np.zeros_like(free)
    reach, height = max(math.floor(radius + 0.5), 0), len(free)
    result, narrowed, width = free.copy(), np.pad(free, ((reach, reach), (1, 1))), 0
    for rows in range(reach, -1, -1):
        while math.hypot(max(rows - 0.5, 0), width + 0.5) <= radius:
            narrowed[:, 1:-1] &= narrowed[:, :-2] & narrowed[:, 2:]
            width += 1
        for first in {reach - rows, reach + rows}:
            result &= narrowed[first : first + height, 1:-1]
    return result
