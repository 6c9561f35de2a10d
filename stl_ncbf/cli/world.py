"""`stl-ncbf world`."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from stl_ncbf.cli.output import add_json_flag, emit

EXAMPLE = """\
example:
  stl-ncbf world turtlebot --out two_rooms.sdf

`ros2 launch stl_ncbf gazebo.launch.py model:=MODEL` writes the same world, and runs it."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLE
    add = parser.add_argument
    add("model", metavar="MODEL", help="a model folder or a shipped model's name")
    add("--out", metavar="FILE", type=Path, default="world.sdf", help="default: world.sdf")
    add("--start", metavar="X", nargs="+", help="the robot's state (default: as in `demo`)")
    add("--gazebo", metavar="NAME", help="harmonic or fortress (default: the one installed)")
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    from stl_ncbf.control.robot import robot_for
    from stl_ncbf.control.start_gate import outside_start
    from stl_ncbf.files import require_replaceable, write_whole
    from stl_ncbf.model.model import load_model
    from stl_ncbf.ros.parameter_file import as_arguments
    from stl_ncbf.simulation.gazebo.releases import release_for
    from stl_ncbf.simulation.gazebo.world import build_world, is_unedited
    from stl_ncbf.simulation.vectors import describe_state

    require_replaceable(args.out, is_unedited, "an unedited world of ours")
    model, release = load_model(args.model), release_for(args.gazebo or "")
    world = build_world(model, robot_for(model.problem), " ".join(args.start or ()), release)
    write_whole(args.out, world.text)
    reasons = (model.distrust, outside_start(model, world.start))
    warnings = [f"no guarantee: {reason}" for reason in reasons if reason]
    told = as_arguments({"model": args.model, "use_sim_time": True} | world.parameters)
    bridged = {"config_file": str(world.bridge)}
    bridge, controller = ("ros_gz_bridge", "parameter_bridge"), ("stl_ncbf", "controller")
    commands = (
        (release.tool, release.verb, str(args.out)),
        ("ros2", "run", *bridge, "--ros-args", *as_arguments(bridged)),
        ("ros2", "run", *controller, "--ros-args", *told),
    )
    lines = [
        f"Wrote {args.out}, with the robot at {describe_state(model.problem.states, world.start)}.",
        *warnings,
        "To run it by hand, start these and press play:",
        *(f"  {shlex.join(command)}" for command in commands),
    ]
    result = {"world": args.out, "gazebo": release.name, "start": world.start.tolist()}
    result |= {"bridge": world.bridge, "parameters": world.parameters, "warnings": warnings}
    emit(args, result, "\n".join(lines))
    return 0
