"""First guesses at a path."""

from __future__ import annotations

import numpy as np
import torch

from stl_ncbf.arrays import Array
from stl_ncbf.training.tube.basis import resampled
from stl_ncbf.training.tube.path import Path
from stl_ncbf.training.tube.roadmap import detour


def guess(path: Path, random: np.random.Generator, wildness: float) -> Path:
    """Gives the path lines through a point of each window's region, and random waves on them."""
    task, centers = path.task, path.basis.centers
    moments, points = [-1.0], [path.setting.start]
    stops = _stops(path, random, wildness)
    for time, stop in stops:
        if time > moments[-1]:
            kept = [d.condition for d in path.required if d.start <= moments[-1] and time <= d.end]
            corners = detour(task, kept, points[-1], stop, random)
            covered = np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1) + 1e-9)
            moments += list(moments[-1] + (time - moments[-1]) * covered / covered[-1])
            points += list(corners[1:])
    values = resampled(centers, np.array(moments), np.array(points))
    values = np.pad(values, ((0, 0), (0, len(task.problem.inputs))))
    known = [-1.0, *(time for time, _ in stops), 1.0]
    phase = np.interp(centers, known, np.arange(len(known))) % 1
    crests = np.pad(random.normal(size=(random.integers(1, 4), values.shape[1])), ((1, 1), (0, 0)))
    waves = resampled(phase, np.linspace(0, 1, len(crests)), crests)
    path.coefficients = torch.tensor((values + (0.01 + wildness) * waves).clip(-0.95, 0.95))
    return path


def _stops(path: Path, random: np.random.Generator, wildness: float) -> list[tuple[float, Array]]:
    """Times and points, in order. Each point is near the one before, and meets what is due."""
    task, required = path.task, path.required
    ends = {time for one in required if one.start > -1 for time in (one.start, one.end)}
    stops: list[tuple[float, Array]] = []
    last = path.setting.start
    for time in sorted(ends):
        due = [one for one in required if one.start <= time <= one.end]
        scatter = np.linspace(wildness, 1, 32)[:, None] * random.normal(size=(32, task.states))
        opens = any(one.start == time for one in due)
        found = (last + scatter).clip(-0.8, 0.8) if opens else last[None].copy()
        for one in 2 * due:
            level = path.wanted(one.whole) / 2
            short = task.distance(one.condition, found) < level / 2
            if short.any():
                found[short] = task.onto_level(one.condition, found[short], level)
        met = np.sum([task.distance(one.condition, found) > 0 for one in due], axis=0)
        last = found[met.argmax()]
        stops.append((time, last))
    return stops
