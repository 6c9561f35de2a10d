"""Turns a plan into actions of ROS 2's launch system."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.utilities import make_namespace_absolute, prefix_namespace

from stl_ncbf.errors import InputError
from stl_ncbf.launching.arguments import Argument, Values, flag
from stl_ncbf.launching.processes import PACKAGE, NodeProcess, Process, Program
from stl_ncbf.ros.loopback import LOCALHOST_ONLY
from stl_ncbf.ros.parameter_file import ParameterFile


def describe(
    arguments: Mapping[str, Argument], plan: Callable[[Values], list[Process]]
) -> LaunchDescription:
    """Declares the arguments, and starts what `plan` makes of their values."""

    def start(context: Any) -> list[Any]:
        values = {name: context.launch_configurations[name] for name in arguments}
        pushed = context.launch_configurations.get("ros_namespace")
        namespace = make_namespace_absolute(prefix_namespace(pushed, values["namespace"]))
        confined = "localhost_only" in values and flag(values, "localhost_only")
        environment = [SetEnvironmentVariable(*pair) for pair in LOCALHOST_ONLY.items()]
        processes = plan(values | {"namespace": namespace})
        return [*environment * confined, *(_action(process, namespace) for process in processes)]

    declared = [
        DeclareLaunchArgument(name, default_value=one.default, description=one.description)
        for name, one in arguments.items()
    ]
    # An include has no scope of its own, so without the group our defaults would reach the next.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=start)])])


def _action(process: Process, namespace: str) -> Any:
    try:
        if not (isinstance(process, Program) and process.is_found):
            get_package_prefix(process.package)
    except PackageNotFoundError:
        raise InputError(
            f"this launch needs the ROS package {process.package}. Install it and source its setup."
        ) from None
    # Launch would only log a program that it cannot start, and leave the others running.
    if isinstance(process, Program) and not shutil.which(process.command[0]):
        raise InputError(f"this launch needs the program {process.command[0]}, which is not found")
    common = {"output": "screen", "on_exit": _end_launch if process.required else None}
    if isinstance(process, Program):
        return ExecuteProcess(cmd=list(process.command), name=process.package, **common)
    overrides = {
        # Launch would otherwise read text as YAML.
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in process.parameters.items()
    }
    node = Node(
        package=process.package,
        executable=process.executable,
        name=process.executable,
        namespace=namespace,
        parameters=[*_file_for(process, namespace, process.parameter_file), overrides],
        remappings=list(process.remappings.items()),
        arguments=list(process.arguments),
        **common,
    )
    if process.package != PACKAGE:
        return node
    return GroupAction([OpaqueFunction(function=_narrow, args=[process, namespace]), node])


def _narrow(context: Any, process: NodeProcess, namespace: str) -> None:
    """Treats the files of an outer SetParametersFromFile, which reach every node, like our own."""
    context.launch_configurations["global_params"] = [
        kept
        for one in context.launch_configurations.get("global_params", [])
        for kept in ([one] if isinstance(one, tuple) else _file_for(process, namespace, Path(one)))
    ]


def _file_for(process: NodeProcess, namespace: str, path: Path | None) -> list[Path]:
    """The file without what the launch sets, or none if it is for other nodes alone."""
    if path is None:
        return []
    file, node = ParameterFile(path), prefix_namespace(namespace, process.executable)
    return [file.for_ros(process.parameters)] if file.concerns(node, process.executable) else []


def _end_launch(event: Any, context: Any) -> list[Any]:
    if context.is_shutdown:
        return []
    if event.returncode:
        # Only an exception makes `ros2 launch` itself exit with a failure.
        raise RuntimeError(f"{event.process_name} exited with status {event.returncode}")
    return [Shutdown(reason=f"{event.process_name} has finished")]
