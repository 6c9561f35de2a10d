"""Turns a plan into actions of ROS 2's launch system."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.utilities import make_namespace_absolute, prefix_namespace

from stl_ncbf.errors import InputError
from stl_ncbf.launching.arguments import Argument, Values, flag
from stl_ncbf.launching.processes import Process, Program


def describe(
    arguments: Mapping[str, Argument], plan: Callable[[Values], list[Process]]
) -> LaunchDescription:
    """Declares the arguments, and starts what `plan` makes of their values."""

    def start(context: Any) -> list[Any]:
        values = {name: context.launch_configurations[name] for name in arguments}
        pushed = context.launch_configurations.get("ros_namespace")
        namespace = make_namespace_absolute(prefix_namespace(pushed, values["namespace"]))
        confined = "localhost_only" in values and flag(values, "localhost_only")
        environment = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"} if confined else {}
        processes = plan(values | {"namespace": namespace})
        return [_action(process, namespace, environment) for process in processes]

    declared = [
        DeclareLaunchArgument(name, default_value=one.default, description=one.description)
        for name, one in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _action(process: Process, namespace: str, environment: dict[str, str]) -> Any:
    try:
        get_package_prefix(process.package)
    except PackageNotFoundError:
        raise InputError(
            f"this launch needs the ROS package {process.package}. Install it and source its setup."
        ) from None
    common = {
        "output": "screen",
        "additional_env": environment,
        "on_exit": _end_launch if process.required else None,
    }
    if isinstance(process, Program):
        return ExecuteProcess(cmd=list(process.command), name=process.package, **common)
    overrides = {
        # Launch would otherwise read text as YAML.
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in process.parameters.items()
        if value != []
    }
    files = [process.parameter_file] if process.parameter_file else []
    return Node(
        package=process.package,
        executable=process.executable,
        name=process.executable,
        namespace=namespace,
        parameters=[*files, overrides],
        remappings=list(process.remappings.items()),
        arguments=list(process.arguments),
        **common,
    )


def _end_launch(event: Any, context: Any) -> list[Any]:
    if context.is_shutdown:
        return []
    if event.returncode:
        # Only an exception makes `ros2 launch` itself exit with a failure.
        raise RuntimeError(f"{event.process_name} exited with status {event.returncode}")
    return [Shutdown(reason=f"{event.process_name} has finished")]
