"""The pose of one frame in another over a recording, from `/tf` and `/tf_static`.

As in tf2, each link is interpolated between its own stamps before the links are joined.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.bags.fields import ANGLES, stamp_of
from stl_ncbf.bags.reader import Bag
from stl_ncbf.bags.series import Collector, Series
from stl_ncbf.control.frames import FrameTree, Link, Transform, frame_name
from stl_ncbf.errors import InputError

TF = "tf"
TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
COORDINATES = ("x", "y", "z", *ANGLES)
_BATCH = 50_000


class Joint(NamedTuple):
    parent: str
    child: str
    is_static: bool


def is_pose(topic: str, path: str) -> bool:
    """Whether `TOPIC:FIELD` asks for a pose, and not for a field of the topic `tf`."""
    return topic.lstrip("/") == TF and not re.match(r"((min|max)\s*\(\s*)?transforms\b", path)


class TfLinks:
    """Gathers every transform on the topics."""

    def __init__(self, topics: Sequence[str]) -> None:
        self.topics = topics
        self._collectors: dict[Joint, Collector] = {}

    @classmethod
    def of(cls, bag: Bag) -> TfLinks:
        """For `/tf` and `/tf_static`, or the like in the only namespace that has them."""
        spaces: dict[str, list[str]] = {}
        for topic in bag.preferring_recorded([t for t, k in bag.types.items() if k in TF_TYPES]):
            space, _, name = topic.rpartition("/")
            if name in (TF, "tf_static"):
                spaces.setdefault(space, []).append(topic)
        if "" not in spaces and len(spaces) != 1:
            several = f", and several namespaces have their own: {', '.join(spaces)}" * bool(spaces)
            raise InputError(f"the bag has no /tf or /tf_static{several}. {bag.listing()}")
        return cls(spaces.get("") or next(iter(spaces.values())))

    def add(self, topic: str, received: int, message: Any) -> None:
        is_static = topic.endswith("_static")
        if message is None:
            for joint, collector in self._collectors.items():
                if not (is_static or joint.is_static):
                    collector.add_unknown(received)
            return
        for each in message.transforms:
            parent, child = frame_name(each.header.frame_id), frame_name(each.child_frame_id)
            if (joint := Joint(parent, child, is_static)) not in self._collectors:
                self._collectors[joint] = Collector(f"{topic} ({parent} to {child})", 7)
            pose = Transform.read(each.transform.translation, each.transform.rotation)
            self._collectors[joint].add(received, 0 if is_static else stamp_of(each), pose)

    @cached_property
    def series(self) -> dict[Joint, Series]:
        return {joint: collector.finish() for joint, collector in self._collectors.items()}


class Pose:
    """One coordinate of `OUTER/INNER:COORDINATE`."""

    def __init__(self, path: str) -> None:
        self._frames, _, self.coordinate = (part.strip() for part in path.rpartition(":"))
        if "/" not in self._frames.strip("/") or self.coordinate not in COORDINATES:
            raise InputError(
                f"got tf:{path}, expected two frames and one of {', '.join(COORDINATES)}, "
                "as in tf:map/base_link:x"
            )
        self._links: dict[Joint, Series] = {}

    def find(self, links: TfLinks) -> None:
        """Chooses the links that join the two frames."""
        # A link that moves overrules a static one.
        joints = sorted(links.series, key=lambda j: (not j.is_static, len(links.series[j])))
        tree = FrameTree({j.child: Link(j.parent, Transform(), i) for i, j in enumerate(joints)})
        self._outer, self._inner = self._split(tree.frames)
        if (chain := tree.chain(self._outer, self._inner)) is None:
            roots = ", ".join(sorted(tree.frames - {joint.child for joint in joints}))
            raise InputError(
                f"tf does not join {self._outer} and {self._inner}. Its trees begin at {roots}."
            )
        if not chain.stamps:
            raise InputError(f"tf:{self._frames} names one frame twice")
        self._links = {joints[index]: links.series[joints[index]] for index in chain.stamps}
        for joint in self._links:
            if len(parents := sorted({j.parent for j in joints if j.child == joint.child})) > 1:
                raise InputError(
                    f"tf gives {joint.child} several parents, {' and '.join(parents)}, "
                    "so its pose can be read in several ways"
                )

    def _split(self, frames: set[str]) -> tuple[str, str]:
        """A frame's name may have slashes of its own."""
        text = self._frames
        ways = {
            (frame_name(text[: cut.start()].strip()), frame_name(text[cut.end() :].strip()))
            for cut in re.finditer("/", text)
        }
        if len(known := [way for way in ways if frames >= set(way)]) != 1:
            raise InputError(
                f"tf:{text} does not name just one pair of the bag's frames, which are: "
                f"{', '.join(sorted(frames)) or 'none'}. `stl-ncbf bag-info BAG` shows their tree."
            )
        return known[0]

    @property
    def is_fixed(self) -> bool:
        return all(joint.is_static for joint in self._links)

    @property
    def clocked(self) -> list[Series]:
        """The links that set the pose's times. They must be put on the common clock."""
        if self.is_fixed:
            return [replace(series, held=True) for series in self._links.values()]
        return [series for joint, series in self._links.items() if not joint.is_static]

    def joined(self, placed: Sequence[Series], max_gap: float | None) -> tuple[Series, float]:
        """The coordinate at every stamp of the `clocked` links, and its gap limit."""
        if not all(placed):
            return Series(TF, placed[0].received[:0], placed[0].stamps[:0], np.empty((0, 1))), 0.1
        busiest = max(placed, key=len)
        gap = math.inf if self.is_fixed else busiest.gap_limit(max_gap)
        stamps = reduce(np.union1d, (each.stamps for each in placed))
        # A localiser dates its link ahead, which says nothing about where the robot will be.
        last = stamps[-1] if self.is_fixed else busiest.stamps[-1]
        stamps = stamps[(stamps >= max(each.stamps[0] for each in placed)) & (stamps <= last)]
        received = busiest.received[np.searchsorted(busiest.stamps, stamps, side="right") - 1]
        timed = [joint for joint in self._links if self.is_fixed or not joint.is_static]
        moving = {
            joint: (each, math.inf if self.is_fixed else each.gap_limit(max_gap))
            for joint, each in zip(timed, placed, strict=True)
        }
        values = np.empty((len(stamps), 1))
        for first in range(0, len(stamps), _BATCH):
            rows, links = slice(first, first + _BATCH), {}
            for joint, series in self._links.items():
                if joint in moving:
                    poses = _interpolated(*moving[joint], stamps[rows])
                else:
                    latest = np.searchsorted(series.received, received[rows], side="right") - 1
                    poses = series.values[np.maximum(latest, 0)]
                links[joint.child] = Link(joint.parent, Transform(*poses.T), None)
            chain = FrameTree(links).chain(self._outer, self._inner)
            assert chain is not None
            values[rows, 0] = _coordinate(chain.transform, self.coordinate)
        return Series(TF, received, stamps, values, held=self.is_fixed), gap


def _interpolated(link: Series, gap: float, stamps: Array) -> Array:
    """[k, 7] poses, NaN in a gap. The last stands for as long as a silence is no gap."""
    last = np.searchsorted(link.stamps, stamps, side="right") - 1
    following = np.minimum(last + 1, len(link) - 1)
    elapsed, period = stamps - link.stamps[last], link.stamps[following] - link.stamps[last]
    start, end = link.values[last], link.values[following]
    if link.held:
        return start
    share = (elapsed / np.maximum(period, 1) * (period > 0))[:, None]
    cosine = np.sum(start[:, 3:] * end[:, 3:], axis=1, keepdims=True)
    angle = np.arccos(np.minimum(np.abs(cosine), 1.0)) / np.pi
    early, late = (part * np.sinc(part * angle) / np.sinc(angle) for part in (1 - share, share))
    turn = early * start[:, 3:] + np.copysign(late, cosine) * end[:, 3:]
    poses = np.hstack([start[:, :3] + share * (end[:, :3] - start[:, :3]), turn])
    poses[np.maximum(period, elapsed) > gap * 1e9 + 0.5] = np.nan
    return np.where(elapsed[:, None] == 0, start, poses)


def _coordinate(pose: Any, name: str) -> Any:
    """A position, or a z-y-x Euler angle."""
    x, y, z, w = pose[3:]
    if name == "yaw":
        return np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    if name == "roll":
        return np.arctan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
    if name == "pitch":
        return np.arcsin(np.clip(2 * (w * y - z * x), -1.0, 1.0))
    return getattr(pose, name)
