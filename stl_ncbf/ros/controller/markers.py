"""Draws RViz markers. Run as a module, it is the child process of a `MarkerStream`."""

from __future__ import annotations

import os
import pickle
import sys
from contextlib import suppress
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from stl_ncbf.arrays import Array
from stl_ncbf.control.messages import write_pose
from stl_ncbf.control.robot import Robot
from stl_ncbf.control.scene import Scene
from stl_ncbf.model.model import Model
from stl_ncbf.stl.schedule import visits_by_region

_SET, _PATH = (0.2, 0.7, 0.4, 0.35), (0.25, 0.55, 1.0, 1.0)
_ACTIVE, _INACTIVE = (1.0, 0.6, 0.1, 1.0), (0.6, 0.6, 0.6, 0.7)
_WALLS, _SWEPT = (0.55, 0.58, 0.65, 1.0), (0.2, 0.7, 0.4, 0.9)
_WIDEST_LINE = 0.03
_BELOW = -0.01
"""The map's height, so that it hides nothing."""


class Painter:
    """Draws one model's missions, and keeps the markers that never change."""

    def __init__(self, model: Model, robot: Robot) -> None:
        self._model, self._robot = model, robot
        scene = Scene(model, robot, model.problem.domain.center)
        self._line = min(scene.width / 250, _WIDEST_LINE)
        walls = _marker(robot, "map", Marker.TRIANGLE_LIST, scene.walls(), _WALLS, 1)
        walls.pose.position.z = _BELOW
        swept = _marker(robot, "tube", Marker.LINE_LIST, scene.swept(), _SWEPT, self._line / 2)
        self._background = [marker for marker in (walls, swept) if marker.points]
        self._visits = visits_by_region(model.obligations)
        self._regions: dict[int, Any] = {}

    def draw(self, time: float, state: Array, path: Array) -> Any:
        """The certified set at `time`, each clause's region, and the `path` [k, n] so far."""
        robot, line, scene = self._robot, self._line, Scene(self._model, self._robot, state)
        markers = [
            _marker(robot, "certified set", Marker.TRIANGLE_LIST, scene.certified(time), _SET, 1)
        ]
        for index, visits in enumerate(self._visits):
            due = visits[0]
            if index not in self._regions or scene.depends_on_state(due.condition):
                name, outline = f"clause {due.clause}", scene.outline(due.condition, time)
                self._regions[index] = _marker(
                    robot, name, Marker.LINE_LIST, outline, _ACTIVE, line
                )
            markers.append(self._regions[index])
            markers[-1].id = index
            active = any(one.start <= time <= one.end for one in visits)
            _paint(markers[-1], _ACTIVE if active else _INACTIVE)
        markers.append(_marker(robot, "path", Marker.LINE_STRIP, scene.project(path), _PATH, line))
        here = scene.project(path[-1:])
        markers.append(_marker(robot, "state", Marker.SPHERE_LIST, here, _PATH, 6 * line))
        return MarkerArray(markers=markers + self._background)


def _paint(marker: Any, color: tuple[float, ...]) -> None:
    marker.color.r, marker.color.g, marker.color.b, marker.color.a = color


def _marker(
    robot: Robot, name: str, shape: int, points: Array, color: tuple[float, ...], size: float
) -> Any:
    # The stamp stays zero, which tells RViz to use the newest transform.
    marker = Marker(ns=name, type=shape)
    marker.header.frame_id = robot.frame_id
    if robot.is_base:
        write_pose(robot, marker.pose, 0.0, 0.0, 0.0)
    height = 0.0 if shape == Marker.TRIANGLE_LIST else size
    marker.points = [Point(x=x, y=y, z=height) for x, y in points.tolist()]
    marker.scale.x = float(size)
    if shape not in (Marker.LINE_LIST, Marker.LINE_STRIP):
        marker.scale.y = marker.scale.z = float(size)
    _paint(marker, color)
    if len(points) < (2 if shape == Marker.LINE_STRIP else 1):
        marker.action = Marker.DELETE
    return marker


def _serve() -> None:
    """Answers each request on standard input with a serialised MarkerArray, until it closes."""
    os.nice(19)
    with suppress(EOFError, BrokenPipeError):
        painter = Painter(*pickle.load(sys.stdin.buffer))
        while True:
            time, state, path = pickle.load(sys.stdin.buffer)
            markers = painter.draw(time, state, np.reshape(path, (-1, len(state))))
            pickle.dump(serialize_message(markers), sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
