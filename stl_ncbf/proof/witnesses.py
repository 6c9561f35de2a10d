"""Picking the points of open boxes at which a condition is likeliest to fail."""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import Interval
from stl_ncbf.proof.outcome import Witness


def witness_at(name: str, point: Array, detail: str, confirmed: bool = True) -> Witness:
    """For a point (state, time)."""
    return Witness(name, tuple(map(float, point[:-1])), float(point[-1]), detail, confirmed)


def lowest_corner(boxes: Interval, slopes: Array) -> Array:
    """The corner of each box at which a linear function with these slopes is least."""
    signs = np.zeros_like(boxes.lower)
    signs[: len(slopes)] = np.nan_to_num(np.sign(slopes))
    return np.where(signs > 0, boxes.lower, np.where(signs < 0, boxes.upper, boxes.center))


def worst(values: Array, among: Array, count: int = 8) -> Array:
    """Indices of low values among those marked, lowest first. Neighbours in a batch are near each
    other, so each is the lowest of its own stretch, and they come from all over."""
    index = np.flatnonzero(among)
    if len(index) > count:
        index = np.array([part[values[part].argmin()] for part in np.array_split(index, count)])
    return index[np.argsort(values[index])]
