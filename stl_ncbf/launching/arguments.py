"""The launch files' arguments, and how their text is read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from stl_ncbf.errors import InputError

Values = Mapping[str, str]
"""Each argument's text. An empty one leaves its parameter to the parameter file."""

BOOLEANS = {"true": True, "false": False}


class Argument(NamedTuple):
    default: str | None
    """None if the user must give it."""
    description: str


_COMMON = {
    "model": Argument(None, "A model folder, or a shipped model's name."),
    "params_file": Argument("", "A ROS parameter file. By default, config/'s one for the robot."),
    "namespace": Argument("", "The namespace of the nodes and their topics."),
    "use_sim_time": Argument("", "true to take the time from /clock."),
    "start": Argument("", "true begins the mission at once; false waits for controller/start."),
    "record": Argument("false", "A new folder for a bag, or true to let ros2 bag name one."),
    "rviz": Argument("false", "true to show the task in RViz."),
    "filter": Argument("", "true to pass on a nominal command wherever it is safe."),
}
_SIMULATED = _COMMON | {
    "model": _COMMON["model"]._replace(default="mecanum"),
    "use_sim_time": _COMMON["use_sim_time"]._replace(default="true"),
    "start": Argument("", f"{_COMMON['start'].description} A state, such as -1,-1, starts there."),
    "localhost_only": Argument("true", "false lets other machines see the nodes' commands."),
}

CONTROLLER = _COMMON | {
    "state_topic": Argument("", "Replaces odom, joint_states or state."),
    "command_topic": Argument("", "Replaces cmd_vel, effort or command."),
    "nominal_topic": Argument("", "Replaces cmd_vel_nominal, or its like."),
}
MECANUM = _SIMULATED | {
    "plant": Argument("", "model, or mujoco for rigid-body physics."),
    "lockstep": Argument(
        "",
        "By default the clock keeps to real time but waits for the controller. "
        "false never waits; true runs as fast as the nodes can.",
    ),
    "duration": Argument("", "Simulated seconds after which the launch ends."),
}
PENDULUM = MECANUM | {"model": _COMMON["model"]._replace(default="pendulum")}
GAZEBO = _SIMULATED | {
    "gui": Argument("true", "false runs Gazebo's server alone."),
    "gazebo": Argument("", "harmonic or fortress. By default, the one that is installed."),
}


def flag(values: Values, name: str) -> bool:
    try:
        return BOOLEANS[values[name].lower()]
    except KeyError:
        raise InputError(f"{name}: got {values[name]!r}, expected true or false") from None


def start_state(values: Values) -> str:
    """`start` if it is a state, and else nothing."""
    return "" if values["start"].lower() in BOOLEANS else values["start"]
