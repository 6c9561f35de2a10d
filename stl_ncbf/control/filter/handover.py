"""The check for a model whose flow condition needs the controller in charge for k ages.

B must then stay positive for k + 1 ages, whatever the certified controller does in that time.
If an input lags, the same goes for the longer memory of its history bound, even at k = 0.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.filter.coasting import Coasting
from stl_ncbf.control.filter.motion_bounds import Answer, Question, Reach
from stl_ncbf.expressions.interval import Interval, stacked, within
from stl_ncbf.proof.trusted import network, rules
from stl_ncbf.proof.trusted.enclosure import velocity
from stl_ncbf.proof.trusted.graph import Graph
from stl_ncbf.proof.trusted.system import System, column
from stl_ncbf.proof.trusted.table import OVERLAP, cells, grid_shape

BITS = 17
"""The grid has at most 2^BITS cells."""
CHUNK = 256
ROUNDS = 8
EASY_SPANS, RESERVE = 5, 0.2
"""A command is easy if, held for EASY_SPANS * (k + 1) ages, it seems to lead to where B is above
RESERVE times its highest value."""


class HandoverCheck:
    """Works on a grid over states and time. A box of states is a vector of its faces, counted in
    cells: the lower ones, negated, and then the upper ones. So larger always means further out."""

    def __init__(self, system: System, history_rounds: int, bits: int = BITS) -> None:
        problem, space = system.problem, system.space
        self._problem, self._reach = problem, Reach(system)
        self._span = (history_rounds + 1) * self._reach.memory
        self._shape = shape = grid_shape(len(space.lower), bits)
        self._origin, self._last = space.lower[:, 0], np.array(shape) - 1
        self._width = (space.upper - space.lower)[:, 0] / shape
        self._strides = np.cumprod([1, *shape[:0:-1]])[::-1]

        grid, limits = cells(space, shape), column(problem.limits)
        self._barrier = _ranges(system.barrier, grid).lower[0]
        commands = _ranges(system.controller, grid + system.state_error)
        commands = (commands + within(system.command_error)) & limits
        # For each cell: the velocities in it, and those under a command that was computed in it.
        # Both hold at any time of the mission.
        inside = velocity(problem, grid[:-1], limits)
        caused = velocity(problem, (grid[:-1] + self._reach.step) & space[:-1], commands)
        rates = [_faces(each) / np.tile(self._width[:-1], 2)[:, None] for each in (inside, caused)]
        index = np.indices(shape).reshape(len(shape), -1)[:-1]
        crests = np.where(rates[1] <= 0, -np.inf, _faces(Interval(index, index + 1)))
        table = np.vstack([-self._barrier, *rates, crests])
        table[np.isnan(table)] = np.inf
        self._table = np.ascontiguousarray(table.T).reshape(*shape, -1)
        self._everywhere = table.max(axis=1)
        self._reserve = RESERVE * max(-table[0].min(), 0.0)
        self._coasting = None
        if problem.lagging.any():
            self._coasting = Coasting(system, shape, commands, self._reach.age, self._span)
        self._remembered = lru_cache(maxsize=2**16)(self._is_safe)

    def __call__(self, question: Question) -> Answer:
        motion = self._reach.motion(question)
        # Until the handover, the state is within these corners.
        travel = motion.travel(_faces(motion.velocities)).transpose(1, 2, 0)
        count, times = question.states.shape[1], question.times[:, None]
        lower = motion.start.lower.T[:, None] - travel[..., :count]
        upper = motion.start.upper.T[:, None] + travel[..., count:]
        first = self._cell(lower, times, -OVERLAP / 2)
        last = self._cell(upper, times + self._span, OVERLAP / 2)
        hopeful = (self._barrier[first] > 0) & (self._barrier[last] > 0) & motion.possible[:, None]
        hopeful &= np.isfinite(travel).all(axis=-1) & (np.arange(first.shape[1]) >= question.first)
        keys, safe = first * len(self._barrier) + last, np.zeros_like(hopeful)
        while len(rows := np.flatnonzero(hopeful.any(axis=1))) and not question.late():
            columns = hopeful[rows].argmax(axis=1)
            tried = keys[rows, columns]
            safe[rows, columns] = proved = np.array(list(map(self._remembered, tried.tolist())))
            hopeful[rows] &= (keys[rows] != tried[:, None]) & ~proved[:, None]

        duration, states = EASY_SPANS * self._span, question.states[:, None]
        rates = motion.velocities.center[..., question.older.shape[1] :].transpose(1, 2, 0)
        middle = states + duration / 2 * rates
        halfway = np.minimum(times + duration / 2, self._problem.horizon)
        slope = self._problem.derivative(middle, question.candidates, time=halfway)
        guess = states + duration * slope
        # A cell's bound holds for all its time, so it falls in steps. Look one step ahead.
        later = times + duration + self._width[-1]
        now, then = (self._barrier[self._cell(guess, moment)] for moment in (times, later))
        return Answer(safe, np.minimum(now, then) > self._reserve)

    def _cell(self, states: Array, times: Array, nudge: float = 0.0) -> Array:
        """The number of the nearest cell to each point."""
        points = np.empty((*states.shape[:-1], len(self._shape)))
        points[..., :-1], points[..., -1] = states, times
        place = (points - self._origin) / self._width + nudge
        return np.fmin(np.fmax(place, 0), self._last).astype(np.int64) @ self._strides

    def _is_safe(self, key: int) -> bool:
        """Whether B stays positive if the controller takes over between these two cells.

        The path is in a box, at first the whole domain. That bounds the controller's speed, and so
        the path again. Also, a state rises only within one age of a measurement whose command can
        raise it. So it passes the highest such cell, the crest, by at most one age at that speed.
        """
        corners = np.unravel_index(divmod(key, math.prod(self._shape)), self._shape)
        (*first, begin), (*last, end) = np.transpose(corners).tolist()
        table = self._table[..., begin : end + 1, :]
        handover = np.array([*(-index for index in first), *(index + 1 for index in last)])
        if not _hull(table, handover)[0] < 0:
            return False
        faces, hull = np.array([*(0 for _ in first), *self._shape[:-1]]), self._everywhere
        for _ in range(ROUNDS):
            inside, caused, crests = hull[1:].reshape(3, -1)
            if self._coasting:
                reached = self._coasting.reached(faces, slice(begin, end + 1), handover, crests)
            else:
                speed = np.maximum(np.minimum(inside, caused), 0.0)
                reached = np.minimum(
                    handover + self._span * speed,
                    np.maximum(handover, crests) + self._reach.age * speed,
                )
            narrower = np.minimum(faces, np.ceil(reached + OVERLAP / 2)).astype(np.int64)
            hull = _hull(table, narrower)
            if hull[0] < 0 or (narrower == faces).all():
                break
            faces = narrower
        return bool(hull[0] < 0)


def _faces(boxes: Interval) -> Array:
    return np.concatenate([-boxes.lower, boxes.upper])


def _hull(table: Array, faces: Array) -> Array:
    """The largest of each quantity over the cells between the faces."""
    ends, count = faces.tolist(), len(faces) // 2
    block = table[tuple(slice(-a, b) for a, b in zip(ends[:count], ends[count:], strict=True))]
    for _ in range(count + 1):
        block = np.maximum.reduce(block)
    return block


def _ranges(graph: Graph, boxes: Interval) -> Interval:
    """Encloses each output [outputs, boxes]."""
    parts = []
    for first in range(0, boxes.lower.shape[1], CHUNK):
        output = network.forward(graph, rules.box(boxes[:, first : first + CHUNK]))[-1]
        rows = [rules.row(output, index) for index in range(len(output.center))]
        for row in rows:
            row.tighten()
        parts.append(stacked(*(row.range for row in rows)))
    return stacked(*parts, axis=1)
