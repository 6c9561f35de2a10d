"""Paths to values in messages, such as `pose.pose.orientation.yaw` or `min(ranges[30:60])`."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.bags.ranges import RANGE_FIELDS, distance_bounds, extreme_bounds, sensor_limits
from stl_ncbf.bags.reader import SEE_INFO
from stl_ncbf.errors import InputError

ANGLES = ("roll", "pitch", "yaw")
QUATERNION = "geometry_msgs/msg/Quaternion"
NUMBER = (int, float, np.number, np.bool_)
MAX_LISTED = 60
MAX_TEXTS = 1000
"""Of a string's values, so many are told apart, besides those that are asked for."""
OTHER_TEXT = -2.0
_STEP = r"\.([^.\[\]]+)|\[([^\[\]]+)\]"
_SLICE = re.compile(r"(-?[0-9]{1,18})?\s*:\s*(-?[0-9]{1,18})?")
_DISCRETE = (int, np.integer, np.bool_)

Reading = tuple[int, float] | tuple[int, float, float]


class Field:
    """Reads one number from each message of a topic.

    If some `texts` are asked for it reads a string, as its place in `self.texts`.
    """

    def __init__(self, topic: str, path: str, texts: Collection[str] = ()) -> None:
        extreme = re.fullmatch(r"(min|max)\s*\(\s*(.*?)\s*\)", path)
        inner = f".{extreme[2] if extreme else path}"
        if not re.fullmatch(f"({_STEP})+", inner):
            raise InputError(
                f"{topic}: got the field {path!r}, expected a path such as a.b[0].c or min(a[2:5])"
            )
        self.topic, self.path = topic, path
        self.steps = [name or key.strip("'\" ") for name, key in re.findall(_STEP, inner)]
        self._pick = {"min": min, "max": max}[extreme[1]] if extreme else None
        self.is_angle = False
        """Whether the value is an angle from a quaternion, and so wraps around."""
        self.is_discrete = False
        """Whether the value is a Boolean, an integer or a string."""
        self.is_boolean = False
        self.is_range = False
        """Whether the value is a range sensor's reading."""
        self.texts: dict[str, int] | None = {} if texts else None
        self._asked = texts
        self._found = False
        self._others: dict[str, None] = {}

    def read(self, message: Any) -> Reading | None:
        """The nearest header's stamp (0 if none) and the value. None if it is about other names.

        For a range sensor's reading, the least and greatest distance take the place of the value.
        """
        if (found := self._follow(message, message, self.steps)) is None:
            return None
        stamp, value, limits = found
        if self._pick is not None and value is not None:
            return stamp, *self._extreme(message, value, limits)
        if value is None:
            return (stamp, math.nan, math.nan) if limits else (stamp, math.nan)
        if self.texts is not None:
            return stamp, self._place(value, self.texts)
        if not isinstance(value, NUMBER):
            raise self._error(dict.fromkeys(_paths(message)), value)
        if not self._found:
            self._found, self.is_range = True, limits is not None
            self.is_discrete = isinstance(value, _DISCRETE)
            self.is_boolean = isinstance(value, bool | np.bool_)
        return (stamp, *distance_bounds(float(value), *limits)) if limits else (stamp, float(value))

    def _follow(self, message: Any, value: Any, steps: list[str]) -> tuple[int, Any, Any] | None:
        """The stamp, the value (None past a list's end) and a range sensor's limits."""
        parent, stamp, limits = None, 0, None
        for number, step in enumerate(steps):
            if isinstance(value, list | np.ndarray):
                index = _index(step, value, parent)
                if index is None and self._pick is not None:
                    if part := _SLICE.fullmatch(step):
                        first, last = (int(each) if each else None for each in part.groups())
                        value = value[first:last]
                        continue
                    if not len(value) or hasattr(value[0], step):
                        return stamp, self._of_each(message, value, steps[number:]), limits
                if index is None or not -len(value) <= index < len(value):
                    if index is None and _SLICE.fullmatch(step):
                        raise self._error(dict.fromkeys(_paths(message)))
                    self._miss(message)
                    return None if index is None else (stamp, None, limits)
                value = value[index]
                continue
            parent, stamp = value, stamp_of(value) or stamp
            if step in getattr(value, "__dataclass_fields__", ()):
                if step in RANGE_FIELDS:
                    limits = sensor_limits(value, step)
                value = getattr(value, step)
            elif step in ANGLES and getattr(value, "__msgtype__", "") == QUATERNION:
                value, self.is_angle = euler_angle(value, step), self._pick is None
            else:
                raise self._error(dict.fromkeys(_paths(message)))
        return stamp, value, limits

    def _of_each(self, message: Any, items: Any, steps: list[str]) -> Array:
        found = (self._follow(message, item, steps) for item in items)
        values = [np.ravel(each[1]) for each in found if each and each[1] is not None]
        return np.concatenate(values) if values else np.empty(0)

    def _extreme(self, message: Any, value: Any, limits: Any) -> tuple[float] | tuple[float, float]:
        """Over the entries that are valid. With none, it is unknown."""
        if self.texts is not None:
            raise InputError(f"{self.topic}:{self.path} is a number, and is compared with text")
        entries = np.asarray(value)
        if entries.dtype.kind not in "biuf" or entries.ndim != 1:
            raise self._error(dict.fromkeys(_paths(message)))
        if not len(entries):
            self._miss(message)
        elif not self._found:
            self._found, self.is_range = True, limits is not None
            self.is_discrete, self.is_boolean = entries.dtype.kind != "f", entries.dtype.kind == "b"
        entries = entries.astype(float)
        if limits:
            return extreme_bounds(entries, limits[0], limits[1], self._pick)
        skipping_nan = np.fmin if self._pick is min else np.fmax
        return (float(skipping_nan.reduce(entries, initial=math.nan)),)

    def _place(self, value: Any, texts: dict[str, int]) -> float:
        if not isinstance(value, str):
            raise InputError(f"{self.topic}:{self.path} is no string, and is compared with text")
        self._found = self.is_discrete = True
        if len(texts) < MAX_TEXTS or value in self._asked:
            return texts.setdefault(value, len(texts))
        return texts.get(value, OTHER_TEXT)

    def _miss(self, message: Any) -> None:
        if not self._found and len(self._others) <= MAX_LISTED:
            self._others |= dict.fromkeys(_paths(message))

    def require_found(self) -> None:
        """Raises if messages came, but none had the name or index that the path asks for."""
        if self._others and not self._found:
            raise self._error(self._others)

    def _error(self, paths: dict[str, None], value: Any = None) -> InputError:
        listed = [*list(paths)[:MAX_LISTED], *["..."] * (len(paths) > MAX_LISTED)]
        hint = ""
        if isinstance(value, str):
            hint = ' It is text: compare it as in `s == "idle"`.'
        elif self._pick is None and (
            isinstance(value, np.ndarray) or any(map(_SLICE.fullmatch, self.steps))
        ):
            hint = f" For several entries, write min({self.path}) or max({self.path})."
        elif self._pick is not None:
            hint = " min and max take a list, or a slice that is not empty and does not wrap round."
        return InputError(
            f"{self.topic} has no numeric field {self.path}.{hint} Its numeric fields:"
            + "".join(f"\n  {path}" for path in listed or ["(none)"])
            + f"\n{SEE_INFO}"
        )


def nanoseconds(time: Any) -> int:
    return int(time.sec) * 10**9 + int(time.nanosec)


def stamp_of(message: Any) -> int:
    """The stamp of a message's header, or 0."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return nanoseconds(stamp) if stamp is not None and hasattr(stamp, "nanosec") else 0


def entry_names(items: Any, parent: Any) -> list[str]:
    """What a list's entries are called: by a parallel list of names, or by their own."""
    for attribute in ("name", "joint_names"):
        if isinstance(names := getattr(parent, attribute, None), list):
            return names
    for attribute in ("child_frame_id", "name", "key"):
        if len(items) and isinstance(getattr(items[0], attribute, None), str):
            return [getattr(item, attribute) for item in items]
    return []


def _index(step: str, items: Any, parent: Any) -> int | None:
    if step in (names := entry_names(items, parent)):
        return names.index(step)
    return int(step) if step.removeprefix("-").isdecimal() else None


def euler_angle(quaternion: Any, name: str) -> float:
    """A z-y-x Euler angle. The quaternion need not have unit length, but zero is no rotation."""
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    size = x * x + y * y + z * z + w * w
    if not 1e-12 < size < math.inf:
        return math.nan
    if name == "yaw":
        return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    if name == "roll":
        return math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
    return math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x) / size)))


def _paths(value: Any, prefix: str = "", parent: Any = None) -> Iterator[str]:
    """The paths of a message's numbers, with a list's numbered entries as one range."""
    if isinstance(value, NUMBER):
        yield prefix
    elif isinstance(value, list | np.ndarray):
        for name, item in zip(names := entry_names(value, parent), value, strict=False):
            yield from _paths(item, f"{prefix}[{name}]")
        if not names and len(value):
            yield from _paths(value[0], f"{prefix}[0..{len(value) - 1}]")
        elif not len(value):
            yield f"{prefix} (empty)"
    elif dataclasses.is_dataclass(value):
        dot = f"{prefix}." if prefix else ""
        for field in dataclasses.fields(value):
            if field.name != "header":
                yield from _paths(getattr(value, field.name), dot + field.name, value)
        if getattr(value, "__msgtype__", "") == QUATERNION:
            yield from (dot + angle for angle in ANGLES)
