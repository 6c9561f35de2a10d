"""A model's world: the file in config/gazebo for its kind of robot, with its task put in."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.robot import Robot
from stl_ncbf.errors import InputError
from stl_ncbf.model.model import Model
from stl_ncbf.problem.clearances import least_clearances, map_axes
from stl_ncbf.resources import share
from stl_ncbf.simulation.gazebo import scenery
from stl_ncbf.simulation.gazebo.releases import FORTRESS, Release
from stl_ncbf.simulation.gazebo.scenery import numbers
from stl_ncbf.simulation.starts import default_start
from stl_ncbf.simulation.vectors import state_vector

RADII = {"mecanum": 0.265, "differential": 0.1}
"""Of the circle that holds each base, as its file gives it."""
LEAST_RADIUS = 0.05
_BODIES = {"holonomic": "mecanum", "omnidirectional": "mecanum", "differential": "differential"}
_LENGTHS = ("size", "radius", "length", "wheelbase", "wheel_separation", "wheel_radius")
_POWERS = dict.fromkeys(_LENGTHS, 1) | dict.fromkeys(("ixx", "iyy", "izz"), 2)
_FORTRESS = {"gz-sim-": "ignition-gazebo-", "gz::sim::": "ignition::gazebo::"}
_SCHEMA = "http://gazebosim.org/schema"


@dataclass(frozen=True)
class World:
    name: str
    """That of the world, of the robot in it and of their files. It is never the user's."""
    text: str
    start: Array
    parameters: dict[str, Any]
    """What the controller must be told, to speak to the bridge."""

    @property
    def bridge(self) -> Path:
        """The topics, as ros_gz_bridge's `config_file`."""
        return share() / "config" / "gazebo" / f"{self.name}_bridge.yaml"


def build_world(model: Model, robot: Robot, start: str, release: Release) -> World:
    """With the robot at the state that `start` spells or, with none, at the model's default."""
    problem = model.problem
    if not robot.is_base and (robot.kind != "joints" or len(problem.states) != 2):
        raise InputError(
            "model: there are Gazebo worlds for a mobile base and for one joint; "
            f"{problem.name} has the states ({', '.join(problem.states)})"
        )
    state = np.array(
        state_vector("start", start, problem.states) if start else default_start(model)
    )
    placed = [float(state[index]) for index in robot.state_order]
    name = _BODIES.get(robot.kind, "pendulum")
    root = ElementTree.parse(share() / "config" / "gazebo" / f"{name}.sdf").getroot()
    world = _only(root, "world")
    body = _only(world, f"model[@name='{name}']")
    parameters: dict[str, Any]
    if robot.is_base:
        _furnish(world, body, model, robot)
        _only(body, "pose").text = numbers(*placed[:2], 0, 0, 0, *placed[2:] or [0])
        parameters = {"state_type": "Odometry", "command_type": "Twist", "frame_id": "odom"}
        parameters |= {"localization": "none", "task_origin": [0.0, 0.0, 0.0]}
    else:
        if start and placed[1]:
            raise InputError(
                f"start: Gazebo's pendulum starts at rest; got a rate of {placed[1]:g}"
            )
        state[robot.state_order[1]] = 0.0
        pose = _only(body, "link[@name='arm']/pose")
        pose.text = numbers(*_read(pose)[:4], -placed[0], 0)
        parameters = {"command_type": "Float64", "joint_names": ["pivot"]}
        parameters["task_origin"] = [-placed[0]]
    scenery.note(world, "problem", problem.name)
    return World(name, _written(root, release), state, parameters)


def is_unedited(data: bytes) -> bool:
    """Whether a file is empty, or is a world just as it was written."""
    body = data[len(_heading(b"")) :]
    return data in (b"", _heading(body) + body)


def _furnish(world: Element, body: Element, model: Model, robot: Robot) -> None:
    problem, axes = model.problem, robot.state_order[:2]
    floor, ground = problem.domain.along(axes), _only(world, "model[@name='floor']")
    _only(ground, "pose").text = numbers(*floor.center, 0, 0, 0, 0)
    for size in ground.iter("size"):
        size.text = numbers(*2 * floor.radius + 2)
    if (task := scenery.paint(model, axes)).find("link") is not None:
        world.append(task)
    if not problem.map:
        return
    if map_axes(problem) != tuple(axes):
        raise InputError("model: its map must be read at the base's position, as clearance(x, y)")
    world.append(scenery.walls(problem.map.grid))
    # The base fills the least clearance that the task keeps, so it hits a wall just if that fails.
    radii = [
        radius
        for due in model.obligations
        for _, _, radius in least_clearances(due.condition)
        if due.start == 0
    ]
    if radii:
        _resize(body, max(min(radii), LEAST_RADIUS) / RADII[body.attrib["name"]])


def _resize(body: Element, factor: float) -> None:
    for element in body.iter():
        if element.tag == "pose":
            element.text = numbers(*(factor * n for n in _read(element)[:3]), *_read(element)[3:])
        elif element.tag in _POWERS:
            element.text = numbers(*(factor ** _POWERS[element.tag] * n for n in _read(element)))


def _written(root: Element, release: Release) -> str:
    """In ASCII, which Gazebo reads under any locale."""
    for plugin in root.iter("plugin") if release == FORTRESS else ():
        for key, (new, old) in zip(("filename", "name"), _FORTRESS.items(), strict=True):
            plugin.set(key, plugin.attrib[key].replace(new, old))
    # Gazebo finds `expressed_in` by its very prefix.
    ElementTree.register_namespace(release.project, _SCHEMA)
    ElementTree.register_namespace("stl_ncbf", scenery.NOTES)
    ElementTree.indent(root)
    body = ElementTree.tostring(root, encoding="us-ascii") + b"\n"
    return (_heading(body) + body).decode()


def _heading(body: bytes) -> bytes:
    digest = hashlib.sha256(body).hexdigest()[:16]
    return (
        f'<?xml version="1.0"?>\n<!-- Written by stl-ncbf world; checksum {digest} -->\n'.encode()
    )


def _only(parent: Element, path: str) -> Element:
    (found,) = parent.findall(path)
    return found


def _read(element: Element) -> list[float]:
    return [float(word) for word in str(element.text).split()]
