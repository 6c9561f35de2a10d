"""The shapes that show a mission from above: the map, regions, the certified set and the path."""

from __future__ import annotations

import itertools
from functools import lru_cache

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.robot import Robot
from stl_ncbf.expressions.grid import OccupancyGrid
from stl_ncbf.model.model import Model
from stl_ncbf.model.tube_shape import tube_shape
from stl_ncbf.problem.bisection import hull
from stl_ncbf.problem.clearances import map_axes
from stl_ncbf.problem.floor import pooled, rectangles
from stl_ncbf.problem.problem import Box
from stl_ncbf.stl.formula import Formula, margin, reads

_SAMPLES = 161
_TUBE_SAMPLES = 401
_RECTANGLES = 2000
# Metres from the middle to the edge of a drawing whose states are not a position.
_HALF_WIDTH = 2.0

_tube_of = lru_cache(1)(tube_shape)


class Scene:
    """A slice through `state`, along a base's or the map's x and y, or else the first two states.

    Shapes are points [k, 2] in metres in the task frame. A single state is drawn as a strip.
    """

    def __init__(self, model: Model, robot: Robot, state: Array) -> None:
        self._model, self._state, domain = model, state, model.problem.domain
        placed = robot.state_order[:2] if robot.is_base else map_axes(model.problem)
        self._axes = list(placed or [0, 1][: len(state)])
        center, radius = domain.center[self._axes], domain.radius[self._axes]
        self._offset = 0.0 if placed else center
        self._scale = 1.0 if placed else _HALF_WIDTH / radius
        self._domain = Box(tuple(center - radius), tuple(center + radius))
        self.width = float(np.max(2 * radius * self._scale))

    def project(self, states: Array) -> Array:
        """Where states [..., n] are drawn [..., 2]."""
        points = np.zeros((*states.shape[:-1], 2))
        points[..., : len(self._axes)] = (states[..., self._axes] - self._offset) * self._scale
        return points

    def depends_on_state(self, condition: Formula) -> bool:
        """Whether the condition's outline changes with the slice, or with time."""
        return bool(reads(condition) - {self._model.problem.states[i] for i in self._axes})

    def outline(self, condition: Formula, time: float = 0.0) -> Array:
        """The edge of the region where the condition then holds, two points a segment."""
        problem = self._model.problem
        states, points = self._grid(hull(condition, problem, self._axes, (time, time)))
        with np.errstate(all="ignore"):
            values = margin(condition, problem.named(states, time))
        field = np.nan_to_num(values, nan=-1, posinf=1, neginf=-1)
        return _edge(np.broadcast_to(field, points.shape[:2]), points)

    def certified(self, time: float) -> Array:
        """The cells with B >= 0 at all four corners, three points a triangle."""
        tube = _tube_of(self._model)
        states, points = self._grid(tube.bounds(self._axes, time) if tube else self._domain)
        inside = (_corners(self._model.barrier(states, time)) >= 0).all(axis=2)
        return points[_triangles(np.asarray(inside))]

    def swept(self) -> Array:
        """The edge of all that a tube covers during the mission, two points a segment."""
        if len(self._axes) < 2 or not (tube := _tube_of(self._model)):
            return np.empty((0, 2))
        lines, field = tube.swept(self._axes, _TUBE_SAMPLES)
        places = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
        return _edge(field, (places - self._offset) * self._scale)

    def walls(self) -> Array:
        """The map's cells that are not free, three points a triangle."""
        floor = self._model.problem.map
        if not floor or tuple(self._axes) != map_axes(self._model.problem):
            return np.empty((0, 2))
        return _walls(floor.grid)

    def _grid(self, box: Box) -> tuple[Array, Array]:
        """States over a box of the drawn axes, and where they are drawn."""
        steps = np.linspace(-1, 1, _SAMPLES)
        square = np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1)
        states = np.tile(self._state, (_SAMPLES, _SAMPLES, 1))
        states[..., self._axes] = box.center + box.radius * square[..., : len(self._axes)]
        points = self.project(states)
        if len(self._axes) == 1:
            points[..., 1] = square[..., 1] * _HALF_WIDTH / 8
        return states, points


def _walls(grid: OccupancyGrid) -> Array:
    """A ragged map is drawn in larger cells, each blocked if any part of it is."""
    for side in itertools.count(max(grid.free.shape) // 2048 + 1):
        columns, rows = _triangles(pooled(~grid.free, side).T)
        if len(rows) <= 6 * _RECTANGLES:
            break
    corners = np.minimum(side * np.array([columns, rows]), np.c_[[*grid.free.shape[::-1]]])
    return np.stack(grid.from_cells(*corners), axis=-1)


def _triangles(cells: Array) -> tuple[Array, Array]:
    """The two indices of the corners of triangles that cover the marked cells, anticlockwise."""
    sides = rectangles(cells)
    return sides[:, 0, [0, 1, 1, 0, 1, 0]].ravel(), sides[:, 1, [0, 0, 1, 0, 1, 1]].ravel()


def _edge(field: Array, points: Array) -> Array:
    """Marching squares: the sign changes on an even number of each cell's four sides."""
    here, points = _corners(field), _corners(points)
    there, ends = np.roll(here, -1, axis=2), np.roll(points, -1, axis=2)
    crossed = (here >= 0) != (there >= 0)
    share = here[crossed] / (here[crossed] - there[crossed])
    return points[crossed] + share[:, None] * (ends[crossed] - points[crossed])


def _corners(grid: Array) -> Array:
    """Each cell's four corners in turn, on a new third axis."""
    return np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2)
