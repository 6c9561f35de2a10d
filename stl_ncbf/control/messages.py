"""States and commands to and from message fields. Works on rclpy's and rosbags' messages alike."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.frames import Transform, frame_name
from stl_ncbf.control.robot import POSE, SCALAR, TWIST_STAMPED, Robot
from stl_ncbf.errors import InputError

NANOSECONDS = 1_000_000_000


class Reading(NamedTuple):
    stamp: int | None
    """Nanoseconds; None for an array that carries no stamp."""
    state: Array
    """In the problem's order and frame. It may hold NaN."""
    yaw: float = 0.0
    """A base's heading in the task frame."""


def read_state(robot: Robot, message: Any, previous: Array | None = None) -> Reading | None:
    """The state in a message, or None for a JointState that names none of the robot's joints."""
    if robot.kind == "array":
        return _read_array(robot, message)
    stamp = read_stamp(message.header)
    if robot.kind == "joints":
        values = _read_joints(robot, message)
        return Reading(stamp, _in_order(robot, values)) if values else None
    _require_frame(robot, message)
    return base_reading(robot, stamp, read_pose(robot, message), previous)


def read_pose(robot: Robot, message: Any) -> Transform:
    """A base's pose in its message's own frame."""
    pose = _pose(robot, message)
    return Transform.read(pose.position, pose.orientation)


def base_reading(robot: Robot, stamp: int, pose: Transform, previous: Array | None) -> Reading:
    """The state of a base with this `pose` in `frame_id`.

    A heading is taken within half a turn of `previous`, or else of the domain's centre. One that
    is an `angle` is in [-pi, pi].
    """
    origin_x, origin_y, origin_yaw = robot.task_origin
    values = list(_rotate(pose.x - origin_x, pose.y - origin_y, -origin_yaw))
    yaw = pose.yaw - origin_yaw
    if robot.has_heading:
        index = robot.state_order[2]
        if previous is None or robot.problem.is_angle[index]:
            previous = robot.problem.domain.center
        values.append(previous[index] + (yaw - previous[index] + math.pi) % math.tau - math.pi)
    return Reading(stamp, _in_order(robot, values), yaw)


def placed(robot: Robot, message: Any, pose: Sequence[float]) -> Robot:
    """With the `task_origin` that puts the base in this message at this (x, y, yaw) of the task."""
    _require_frame(robot, message)
    now = read_pose(robot, message)
    origin = Transform.planar(now.x, now.y, now.yaw) @ Transform.planar(*pose).inverse
    if not origin.is_finite:
        raise InputError("robot_pose: the odometry is not finite, or has no unit quaternion")
    return replace(robot, task_origin=(origin.x, origin.y, origin.yaw))


def write_state(robot: Robot, message: Any, stamp: int, state: Array, yaw: float = 0.0) -> Any:
    """Fills and returns an empty rclpy message. Only a holonomic base uses `yaw`."""
    values = [float(state[index]) for index in robot.state_order]
    if robot.kind == "array":
        message.data = [*values, stamp / NANOSECONDS]
        return message
    write_stamp(message.header, stamp)
    if robot.kind == "joints":
        count = len(robot.joint_names)
        message.name = list(robot.joint_names)
        message.position = [a + b for a, b in zip(values[:count], robot.task_origin, strict=True)]
        message.velocity = values[count:]
        return message
    message.header.frame_id = robot.frame_id
    if hasattr(message, "child_frame_id"):
        message.child_frame_id = robot.base_frame_id
    heading = values[2] if robot.has_heading else yaw
    write_pose(robot, _pose(robot, message), values[0], values[1], heading)
    return message


def read_command(robot: Robot, message: Any, yaw: float = 0.0) -> Array:
    """The problem's inputs in a message. A holonomic base's are rotated out of its body frame."""
    if robot.is_base:
        twist = getattr(message, "twist", message)
        x, y = twist.linear.x, twist.linear.y
        if robot.rotates_commands:
            x, y = _rotate(x, y, yaw)
        values = [x] if robot.kind == "differential" else [x, y]
        values += [twist.angular.z] * robot.has_heading
    else:
        values = list(np.atleast_1d(message.data))
    if len(values) != len(robot.input_order):
        raise InputError(f"command: got {len(values)} values, expected {len(robot.input_order)}")
    command = np.empty(len(values))
    command[list(robot.input_order)] = values
    return command


def write_command(robot: Robot, message: Any, stamp: int, command: Array, yaw: float = 0.0) -> Any:
    """Fills and returns an rclpy message. A holonomic base's inputs turn into its body frame."""
    if not robot.is_base:
        values = [float(command[index]) for index in robot.input_order]
        message.data = values[0] if robot.command_type == SCALAR else values
        return message
    twist = message
    if robot.command_type == TWIST_STAMPED:
        write_stamp(message.header, stamp)
        message.header.frame_id, twist = robot.base_frame_id, message.twist
    twist.linear.x, twist.linear.y, twist.angular.z = body_twist(robot, command, yaw)
    return message


def relay_command(robot: Robot, message: Any, stamp: int, nominal: Any) -> Any:
    """Fills and returns an rclpy message with all of another source's command.

    A base also gets what the model has no input for, and any header that the source gave.
    """
    command = read_command(robot, nominal)
    twist = getattr(nominal, "twist", nominal)
    vectors = (twist.linear, twist.angular) if robot.is_base else ()
    if not np.isfinite([*command, *(n for one in vectors for n in (one.x, one.y, one.z))]).all():
        raise InputError("command: it is not finite")
    if type(nominal) is type(message):
        return nominal
    if not robot.is_base:
        return write_command(robot, message, stamp, command)
    if robot.command_type != TWIST_STAMPED:
        return twist
    write_command(robot, message, stamp, command).twist = twist
    return message


def body_twist(robot: Robot, command: Array, yaw: float) -> tuple[float, float, float]:
    """A base's inputs as (vx, vy, wz) in its body frame."""
    values = [float(command[index]) for index in robot.input_order]
    x, y = values[0], 0.0 if robot.kind == "differential" else values[1]
    if robot.rotates_commands:
        x, y = _rotate(x, y, -yaw)
    return x, y, values[-1] if robot.has_heading else 0.0


def read_stamp(header: Any) -> int:
    return int(header.stamp.sec) * NANOSECONDS + int(header.stamp.nanosec)


def write_stamp(header: Any, stamp: int) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(int(stamp), NANOSECONDS)


def write_pose(robot: Robot, pose: Any, x: float, y: float, yaw: float) -> None:
    """Fills a Pose in the odometry frame from a base's pose in the task frame."""
    origin_x, origin_y, origin_yaw = robot.task_origin
    east, north = _rotate(x, y, origin_yaw)
    pose.position.x, pose.position.y = origin_x + east, origin_y + north
    half = (yaw + origin_yaw) / 2
    pose.orientation.z, pose.orientation.w = math.sin(half), math.cos(half)


def _rotate(x: float, y: float, angle: float) -> tuple[float, float]:
    cosine, sine = math.cos(angle), math.sin(angle)
    return cosine * x - sine * y, sine * x + cosine * y


def _pose(robot: Robot, message: Any) -> Any:
    return message.pose if robot.state_type == POSE else message.pose.pose


def _in_order(robot: Robot, values: list[float]) -> Array:
    state = np.empty(len(robot.state_order))
    for index, value in zip(robot.state_order, values, strict=True):
        state[index] = value
    return state


def _require_frame(robot: Robot, message: Any) -> None:
    if frame_name(frame := message.header.frame_id) != frame_name(robot.frame_id):
        raise InputError(
            f"frame_id: got {frame!r}, expected {robot.frame_id!r}; set the frame_id parameter "
            "if the task is placed in that frame, or else localization"
        )


def _read_joints(robot: Robot, message: Any) -> list[float]:
    names = list(message.name)
    missing = [name for name in robot.joint_names if name not in names]
    if len(missing) == len(robot.joint_names):
        return []
    if missing:
        raise InputError(f"joint_states: got joints {names}, expected {missing} as well")
    if not len(message.position) == len(message.velocity) == len(names):
        raise InputError(
            f"joint_states: got {len(message.position)} positions and {len(message.velocity)} "
            f"velocities, expected {len(names)} of each"
        )
    indices = [names.index(name) for name in robot.joint_names]
    positions = [message.position[i] - z for i, z in zip(indices, robot.task_origin, strict=True)]
    return positions + [message.velocity[index] for index in indices]


def _read_array(robot: Robot, message: Any) -> Reading:
    data, count = np.array(message.data, dtype=float), len(robot.state_order)
    if len(data) == count:
        return Reading(None, data)
    if len(data) == count + 1 and 0 <= data[-1] < 2**31:
        return Reading(round(float(data[-1]) * NANOSECONDS), data[:-1])
    raise InputError(
        f"state: got {len(data)} values, expected {count} ({', '.join(robot.problem.states)}), "
        "optionally followed by their stamp in seconds"
    )
