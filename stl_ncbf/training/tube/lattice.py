"""A way around obstacles that ignores the dynamics. Collocation alone does not find a door."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from stl_ncbf.arrays import Array
from stl_ncbf.stl.formula import Formula
from stl_ncbf.training.tube import tuning
from stl_ncbf.training.tube.stops import least_depth
from stl_ncbf.training.tube.task import Task

MOST_AXES = 4
FIRST_MARGIN = 2.0
"""Units around the two ends that are searched first. It doubles while that may pay."""


def detour(
    task: Task, kept: Sequence[Formula], start: Array, goal: Array, need: float
) -> Array | None:
    """Points from start to goal that keep to the conditions, with room of `need` units if any way
    has it. None if the lattice has no way."""
    straight = np.linspace(start, goal, 50 + round(20 * np.abs((goal - start) / task.units).max()))
    depths = {one: task.depth(one, 0.0, straight)[0] for one in kept}
    tight = [one for one, d in depths.items() if d.min() < 0.9 * min(d[0], d[-1], tuning.ROOM)]
    plane = task.read_by(tight)
    if not tight or plane.sum() > MOST_AXES:
        return straight
    low, high = (
        np.array(end)[plane] for end in (task.problem.domain.lower, task.problem.domain.upper)
    )
    free = np.where(task.problem.is_angle[plane], 2 * np.pi, 0.0)
    ends, units, margin = np.array([start, goal])[:, plane], task.units[plane], FIRST_MARGIN
    while True:
        first = np.maximum(ends.min(axis=0) - margin * units, low - free)
        last = np.minimum(ends.max(axis=0) + margin * units, high + free)
        way, cost = _cheapest(task, kept, plane, (start + goal) / 2, ends, (first, last), need)
        whole = (first <= low).all() and (last >= high).all()
        if (
            whole
            or cost < np.hypot(np.linalg.norm(np.diff(ends, axis=0) / units), 2 * margin) * 1.5
        ):
            break
        margin *= 2
    if way is None:
        return None
    points = np.linspace(start, goal, len(way))
    points[:, plane] = way
    return points


def _cheapest(
    task: Task,
    kept: Sequence[Formula],
    plane: Array,
    middle: Array,
    ends: Array,
    window: tuple[Array, Array],
    need: float,
) -> tuple[Array | None, float]:
    """The way through a window of the plane's states, and its cost in units."""
    units, sizes = task.units[plane], (window[1] - window[0]) / task.units[plane]
    budget = tuning.LATTICE_NODES // 3 ** max(len(sizes) - 2, 0)
    step = max(
        tuning.LATTICE_STEP[bool(task.on_map.any())], (sizes.prod() / budget) ** (1 / len(sizes))
    )
    shape = tuple(math.ceil(size / step) + 1 for size in sizes)
    nodes = np.tile(middle, (math.prod(shape), 1))
    nodes[:, plane] = window[0] + step * units * np.indices(shape).reshape(len(shape), -1).T
    depth = np.concatenate(
        [
            least_depth(task, kept, 0.0, part)
            for part in np.array_split(nodes, len(nodes) // 50_000 + 1)
        ]
    )
    source, target = np.ravel_multi_index(
        np.rint((ends - window[0]) / units / step).astype(int).T, shape, mode="clip"
    )
    depth[[source, target]] = np.maximum(depth[[source, target]], step)
    toll = _toll(depth, need).reshape(shape)

    index, parts = np.arange(len(nodes), dtype=np.int32).reshape(shape), []
    for move in itertools.product((-1, 0, 1), repeat=len(shape)):
        if move > (0,) * len(shape):
            a, b = (
                tuple(slice(max(s * d, 0), min(s * d, 0) or None) for d in move) for s in (-1, 1)
            )
            cost = step * np.linalg.norm(move) * (toll[a] + toll[b]) / 2
            # Two free nodes may have a thin wall between them, unless their depths bridge the gap.
            room = depth.reshape(shape)[a] + depth.reshape(shape)[b]
            usable = np.isfinite(cost) & (room > 0.7 * step * np.linalg.norm(move))
            parts.append((cost[usable], index[a][usable], index[b][usable]))
    weights, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    graph = csr_array((weights, (rows, columns)), (len(nodes),) * 2)
    costs, towards = dijkstra(graph, directed=False, indices=target, return_predecessors=True)
    if not np.isfinite(costs[source]):
        return None, np.inf
    way = [source]
    while way[-1] != target:
        way.append(towards[way[-1]])
    points = np.vstack([ends[:1], nodes[way[1:-1]][:, plane], ends[1:]])
    line = np.linspace(ends[0], ends[1], len(points))
    mirrored = np.pad(
        points - line, ((len(points) - 1,) * 2, (0, 0)), "reflect", reflect_type="odd"
    )
    smooth = ndimage.gaussian_filter1d(mirrored, 2.0, axis=0)[len(points) - 1 : 2 * len(points) - 1]
    return line + smooth, float(costs[source])


def _toll(depth: Array, need: float) -> Array:
    """The cost of a unit of way: a little more near obstacles, and far more where a tube jams."""
    near = np.maximum(1 - depth / max(tuning.ROOM, 1.5 * need), 0.0)
    jammed = np.maximum(1 - depth / max(need, 1e-9), 0.0)
    return np.where(depth > 0, 1 + tuning.NEAR_TOLL * near**2 + tuning.JAM_TOLL * jammed, np.inf)
