"""The controller in a loop with Gazebo."""

from __future__ import annotations

import sys

from stl_ncbf.errors import InputError
from stl_ncbf.files import folder_until_exit
from stl_ncbf.launching.arguments import Values, flag, start_state
from stl_ncbf.launching.controller import Setup
from stl_ncbf.launching.processes import PACKAGE, NodeProcess, Process, Program
from stl_ncbf.simulation.gazebo.releases import release_for
from stl_ncbf.simulation.gazebo.world import build_world

# Gazebo may be paused for as long as the user likes.
_CLOCK = {"lockstep": False, "stall_timeout": 0.0}


def plan_gazebo(values: Values) -> list[Process]:
    """The model's kind of robot picks the world, and the world fixes the messages."""
    setup, release = Setup(values), release_for(values.get("gazebo", ""))
    if setup.configured("controller").get("robot_pose"):
        raise InputError("robot_pose: Gazebo reports the true pose; place the base with start:=")
    world = build_world(setup.model, setup.robot, start_state(values), release)
    path = folder_until_exit() / f"{world.name}.sdf"
    path.write_text(world.text, encoding="ascii")
    setup.speak(world.parameters)
    interface = setup.robot.interface
    player = (
        *(sys.executable, "-m", f"{PACKAGE}.ros.gazebo_player"),
        *(setup.resolve(topic) for topic in (interface.state_topic, interface.command_topic)),
        setup.robot.state_type,
        *["--recorded"] * setup.recording,
        *["--falls"] * (not setup.robot.is_base),
        *("--control", *release.control(world.name)),
    )
    server = (release.tool, release.verb, *["-s"] * (not flag(values, "gui")), str(path))
    return [
        *setup.processes(world.parameters | _CLOCK, {}, simulated=True),
        NodeProcess("ros_gz_bridge", "parameter_bridge", {"config_file": str(world.bridge)}),
        Program("ros_gz_sim", server, is_found=release.is_installed),
        Program(PACKAGE, player, required=False),
    ]
