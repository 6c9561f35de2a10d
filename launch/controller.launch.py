"""The controller alone, for your own robot: controller.launch.py model:=MODEL"""

from launch import LaunchDescription

from stl_ncbf.launching import arguments
from stl_ncbf.launching.controller import plan_controller
from stl_ncbf.launching.description import describe


def generate_launch_description() -> LaunchDescription:
    return describe(arguments.CONTROLLER, plan_controller)
