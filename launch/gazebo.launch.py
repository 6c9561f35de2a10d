"""The controller with Gazebo Harmonic or Fortress, in a world made from the model."""

from launch import LaunchDescription

from stl_ncbf.launching import arguments
from stl_ncbf.launching.description import describe
from stl_ncbf.launching.gazebo import plan_gazebo


def generate_launch_description() -> LaunchDescription:
    return describe(arguments.GAZEBO, plan_gazebo)
