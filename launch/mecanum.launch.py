"""The controller with a simulated mecanum base."""

from functools import partial

from launch import LaunchDescription

from stl_ncbf.launching import arguments
from stl_ncbf.launching.description import describe
from stl_ncbf.launching.simulation import plan_simulation


def generate_launch_description() -> LaunchDescription:
    return describe(arguments.MECANUM, partial(plan_simulation, "mecanum_sim"))
