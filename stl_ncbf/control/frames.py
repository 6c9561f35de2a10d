"""Rigid transforms, and the tree of frames that tf messages describe. It needs no ROS."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

RESTART = 10**10
"""A stamp this many nanoseconds before a link's newest is on a new clock, and not merely late."""


class Transform(NamedTuple):
    """The pose of one frame in another: a position, and a unit quaternion."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    qx: float = 0.0
    qy: float = 0.0
    qz: float = 0.0
    qw: float = 1.0

    @classmethod
    def planar(cls, x: float, y: float, yaw: float) -> Transform:
        return cls(float(x), float(y), qz=math.sin(yaw / 2), qw=math.cos(yaw / 2))

    @classmethod
    def read(cls, place: Any, turn: Any) -> Transform:
        """From a message's point and quaternion. It is all NaN unless that is near unit length."""
        parts = turn.x, turn.y, turn.z, turn.w
        if not 0.9 < sum(part * part for part in parts) < 1.1:
            return UNKNOWN
        return cls(place.x, place.y, place.z, *_unit(*parts))

    def write(self, place: Any, turn: Any) -> None:
        place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w = self

    @property
    def is_finite(self) -> bool:
        return all(map(math.isfinite, self))

    @property
    def yaw(self) -> float:
        x, y, z, w = self[3:]
        return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)

    @property
    def inverse(self) -> Transform:
        back = Transform(0.0, 0.0, 0.0, -self.qx, -self.qy, -self.qz, self.qw)
        return back @ Transform(-self.x, -self.y, -self.z)

    def __matmul__(self, inner: Transform) -> Transform:
        """The pose of c in a, if this is b's in a and `inner` is c's in b."""
        x, y, z, w = self[3:]
        a, b, c, d = inner[3:]
        tx, ty = 2 * (y * inner.z - z * inner.y), 2 * (z * inner.x - x * inner.z)
        tz = 2 * (x * inner.y - y * inner.x)
        return Transform(
            self.x + inner.x + w * tx + y * tz - z * ty,
            self.y + inner.y + w * ty + z * tx - x * tz,
            self.z + inner.z + w * tz + x * ty - y * tx,
            w * a + x * d + y * c - z * b,
            w * b + y * d + z * a - x * c,
            w * c + z * d + x * b - y * a,
            w * d - x * a - y * b - z * c,
        )

    def towards(self, other: Transform, share: float) -> Transform:
        """This share of the way to `other`, turning the short way round."""
        sign = math.copysign(1.0, sum(a * b for a, b in zip(self[3:], other[3:], strict=True)))
        end = (*other[:3], *(sign * part for part in other[3:]))
        x, y, z, *turn = (a + share * (b - a) for a, b in zip(self, end, strict=True))
        return Transform(x, y, z, *_unit(*turn))

    def distance(self, other: Transform) -> tuple[float, float]:
        """To `other` in the plane, in metres and in radians."""
        turn = abs(math.remainder(other.yaw - self.yaw, math.tau))
        return math.hypot(other.x - self.x, other.y - self.y), turn


UNKNOWN = Transform(*[math.nan] * 7)


class Link(NamedTuple):
    parent: str
    transform: Transform
    stamp: int | None
    """In nanoseconds; None if it is static."""


class Chain(NamedTuple):
    transform: Transform
    stamps: tuple[int, ...]
    """Of the links that are not static."""


class FrameTree:
    """The newest transform from each frame to its parent."""

    def __init__(self, links: dict[str, Link] | None = None) -> None:
        self._links = links or {}

    @property
    def frames(self) -> set[str]:
        return {*self._links, *(link.parent for link in self._links.values())}

    def add(self, message: Any, static: bool = False) -> None:
        """Takes a TFMessage, of rclpy or of rosbags."""
        for each in message.transforms:
            child, time = frame_name(each.child_frame_id), each.header.stamp
            stamp, old = int(time.sec) * 10**9 + int(time.nanosec), self._links.get(child)
            if not static and old and old.stamp and 0 < old.stamp - stamp < RESTART:
                continue
            transform = Transform.read(each.transform.translation, each.transform.rotation)
            parent = frame_name(each.header.frame_id)
            self._links[child] = Link(parent, transform, None if static else stamp)

    def chain(self, outer: str, inner: str) -> Chain | None:
        """The pose of the frame `inner` in `outer`, if anything joins them."""
        above_outer = self._ancestors(frame_name(outer))
        for frame, (pose, stamps) in self._ancestors(frame_name(inner)).items():
            if other := above_outer.get(frame):
                return Chain(other.transform.inverse @ pose, other.stamps + stamps)
        return None

    def _ancestors(self, frame: str) -> dict[str, Chain]:
        """Its pose in itself and in each frame above it, nearest first. A loop ends the search."""
        found = {frame: Chain(Transform(), ())}
        while (link := self._links.get(frame)) and link.parent not in found:
            pose, stamps = found[frame]
            stamps += () if link.stamp is None else (link.stamp,)
            found[frame := link.parent] = Chain(link.transform @ pose, stamps)
        return found


def frame_name(frame: str) -> str:
    return frame.lstrip("/")


def _unit(*parts: float) -> tuple[float, float, float, float]:
    size = math.hypot(*parts)
    x, y, z, w = (part / size for part in parts)
    return x, y, z, w
