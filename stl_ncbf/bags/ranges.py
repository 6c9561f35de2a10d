"""What the reading of a range sensor says about the distance, by REP 117."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array

_FIELDS = {
    "sensor_msgs/msg/LaserScan": ("ranges", "range_min", "range_max"),
    "sensor_msgs/msg/MultiEchoLaserScan": ("ranges", "range_min", "range_max"),
    "sensor_msgs/msg/Range": ("range", "min_range", "max_range"),
}
RANGE_FIELDS = frozenset(field for field, _, _ in _FIELDS.values())


def sensor_limits(message: Any, field: str) -> tuple[float, float] | None:
    """The least and greatest distance that the sensor measures, if `field` holds its readings."""
    names = _FIELDS.get(getattr(message, "__msgtype__", ""))
    if names is None or field != names[0]:
        return None
    return float(getattr(message, names[1])), float(getattr(message, names[2]))


def distance_bounds(reading: float, least: float, greatest: float) -> tuple[float, float]:
    """The least and greatest distance that the reading allows; NaN if it is no measurement."""
    if not greatest > 0:  # The driver left it out.
        greatest = math.inf
    if math.isfinite(reading):
        if not (reading < least or reading > greatest):
            return reading, reading
    elif reading > 0 and greatest < math.inf:
        return math.nextafter(greatest, math.inf), math.inf
    elif reading < 0 and least > 0:
        return 0.0, math.nextafter(least, 0.0)
    return math.nan, math.nan


def extreme_bounds(
    readings: Array, least: float, greatest: float, pick: Any
) -> tuple[float, float]:
    """Of the `min` or the `max` of the distances, over those readings that are measurements."""
    top = greatest if greatest > 0 else math.inf
    within = readings[np.isfinite(readings) & ~(readings < least) & ~(readings > top)]
    candidates = [*readings[np.isposinf(readings)][:1], *readings[np.isneginf(readings)][:1]]
    candidates += [within.min(), within.max()] if len(within) else []
    bounds = (distance_bounds(float(each), least, greatest) for each in candidates)
    if not (valid := [each for each in bounds if not math.isnan(each[0])]):
        return math.nan, math.nan
    return pick(lower for lower, _ in valid), pick(upper for _, upper in valid)
