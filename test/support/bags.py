"""Writes real bags for tests, through `rosbags`."""

import math
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from rosbags.interfaces import Nodetype
from rosbags.rosbag1 import Writer as Ros1Writer
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from stl_ncbf.control.messages import write_command, write_stamp, write_state
from stl_ncbf.control.robot import robot_for

STORE = get_typestore(Stores.ROS2_JAZZY)
SHARED = Path(__file__).parents[3] / "shared" / "bags"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the shared bags are not here")
TF = "tf2_msgs/msg/TFMessage"
WALL = 1_700_000_000
"""A wall-clock time, in seconds."""


def ns(seconds, base=0):
    return base * 10**9 + round(seconds * 1e9)


def message(kind, stamp=None, store=STORE, **fields):
    """A message of zeros, but for its stamp in nanoseconds and the given fields."""
    values = {name: _blank(*detail, store) for name, detail in store.fielddefs[kind][1]}
    made = store.types[kind](**values | fields)
    if stamp is not None:
        write_stamp(made.header, stamp)
    return made


def _blank(node, detail, store):
    if node == Nodetype.NAME:
        return message(detail, store=store)
    if node == Nodetype.BASE:
        return "" if detail[0] == "string" else 0
    (inner, kind), size = detail
    if inner == Nodetype.NAME or kind[0] == "string":
        return []
    return np.zeros(size if node == Nodetype.ARRAY else 0, kind[0])


def odometry(stamp, x=0.0, y=0.0, yaw=0.0):
    made = message("nav_msgs/msg/Odometry", stamp)
    made.header.frame_id = "odom"
    pose = made.pose.pose
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return made


def scalar(value):
    return message("std_msgs/msg/Float64", data=value)


def clock(stamp):
    made = message("rosgraph_msgs/msg/Clock")
    made.clock.sec, made.clock.nanosec = divmod(stamp, 10**9)
    return made


def diagnostics(**values):
    pair = STORE.types["diagnostic_msgs/msg/KeyValue"]
    pairs = [pair(key, str(value)) for key, value in values.items()]
    status = message("diagnostic_msgs/msg/DiagnosticStatus", hardware_id="stl_ncbf", values=pairs)
    return message("diagnostic_msgs/msg/DiagnosticArray", status=[status])


def write_bag(path, entries, storage="mcap", compression=None, store=STORE, sort=True, empty=()):
    """Entries are (topic, receive time in ns, message), where (type, bytes) may be the message.

    `empty` holds a (topic, type) for each topic that is to have no messages.
    """
    writer = Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()])
    if compression:
        writer.set_compression(CompressionMode[compression.upper()], CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, kind in empty:
            writer.add_connection(topic, kind, typestore=store)
        for topic, time, item in sorted(entries, key=lambda e: e[1]) if sort else entries:
            kind, data = item if isinstance(item, tuple) else (item.__msgtype__, None)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], time, data or store.serialize_cdr(item, kind))
    return Path(path)


def write_ros1(path, entries, compression=None):
    """As `write_bag`, for messages of `ros1_store()`."""
    writer, connections = Ros1Writer(path), {}
    if compression:
        writer.set_compression(Ros1Writer.CompressionFormat[compression])
    with writer:
        for topic, time, item in sorted(entries, key=lambda entry: entry[1]):
            kind = item.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=ros1_store())
            writer.write(connections[topic], time, ros1_store().serialize_ros1(item, kind))
    return Path(path)


@cache
def ros1_store():
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return store


def tf(stamp, *links, store=STORE):
    """Each link is (parent, child, x, y, yaw)."""
    transforms = []
    for parent, child, x, y, yaw in links:
        made = message("geometry_msgs/msg/TransformStamped", stamp, store, child_frame_id=child)
        made.header.frame_id, pose = parent, made.transform
        pose.translation.x, pose.translation.y = x, y
        pose.rotation.z, pose.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        transforms.append(made)
    return message(TF, store=store, transforms=transforms)


def text(value):
    return message("std_msgs/msg/String", data=value)


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def mission_entries(
    model,
    start,
    *,
    period=0.04,
    latency=0.01,
    lead=0.0,
    until=None,
    yaw=0.0,
    noise=0.0,
    push=lambda time: 0.0,
    policy=None,
    silent=lambda time: False,
    report=None,
    robot=None,
    prefix="",
    base=WALL,
):
    """A closed loop as a recorder sees it, integrated here and not by the package's simulator.

    The robot waits for `lead` seconds. `push` is the disturbance, no command is sent while
    `silent`, and `report` holds diagnostics beyond the usual ones (False for none at all).
    """
    problem, random = model.problem, np.random.default_rng(0)
    robot = robot or robot_for(problem)
    topics = [
        f"{prefix}/{name}" for name in (robot.interface.state_topic, robot.interface.command_topic)
    ]
    state, command, entries = np.array(start, float), problem.idle_command, []
    end = problem.horizon + 3 * period if until is None else until
    for step in range(-round(lead / period), math.ceil(end / period - 1e-9) + 1):
        time = step * period
        stamp, measured = ns(time, base), state + noise * random.uniform(-1, 1, len(state))
        sensed = write_state(robot, message(robot.state_type), stamp, measured, yaw)
        entries.append((topics[0], stamp + ns(latency / 2), _with_arrays(sensed)))
        answer = problem.idle_command
        if 0 <= time < problem.horizon - 1e-9:
            answer = (policy or model.command)(measured, time)
        if silent(time):
            answer = command
        else:
            sent = write_command(robot, message(robot.command_type), stamp, answer, yaw)
            entries.append((topics[1], stamp + ns(latency), _with_arrays(sent)))
        for acting, duration in ((command, latency), (answer, period - latency)) * (step >= 0):
            for _ in range(2):
                middle = state + duration / 4 * (problem.derivative(state, acting) + push(time))
                state = state + duration / 2 * (problem.derivative(middle, acting) + push(time))
        command = answer
    if report is not False:
        usual = {"start_stamp_ns": ns(0, base), "robot": robot.to_json(), "phase": "finished"}
        usual |= {"state_topic": topics[0], "command_topic": topics[1]}
        entries.append(("/diagnostics", ns(end, base), diagnostics(**usual | (report or {}))))
    return entries


def _with_arrays(made):
    for name in ("data", "position", "velocity"):
        if isinstance(getattr(made, name, None), list):
            setattr(made, name, np.array(getattr(made, name), float))
    return made
