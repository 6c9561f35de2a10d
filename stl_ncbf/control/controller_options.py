"""The controller's options. Each is a node parameter with the description and range given here."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any

from stl_ncbf.control.robot import KINDS, Robot, robot_for
from stl_ncbf.errors import InputError
from stl_ncbf.problem.problem import Problem

CORRECTION_OPTIONS = (
    *("localization", "correction_timeout", "correction_distance", "correction_angle"),
    "state_timeout",
)
"""Those that decide which correction is used, apart from the frame."""


def _option(default: Any, description: str, **rules: Any) -> Any:
    """`rules` may give `choices`, a `range`, or the type of a list's `items`."""
    return field(default=default, metadata={"description": description, **rules})


@dataclass(frozen=True)
class Options:
    model: str = _option("", "A model folder, or the name of a shipped model.")
    autostart: bool = _option(True, "Configure and activate without a lifecycle manager.")
    start_mission: bool = _option(True, "Start on activation; if false, wait for ~/start.")
    robot: str = _option(
        "auto", "The robot's kind; auto goes by the problem's names.", choices=("auto", *KINDS)
    )
    state_type: str = _option(
        "auto", "A base's state message: Odometry, PoseStamped or PoseWithCovarianceStamped."
    )
    command_type: str = _option(
        "auto", "Twist or TwistStamped for a base; Float64 or Float64MultiArray for joints."
    )
    frame_id: str = _option("odom", "The frame in which a base's task is placed, and the markers'.")
    base_frame_id: str = _option("base_link", "The frame_id of TwistStamped commands.")
    task_origin: tuple[float, ...] = _option(
        (), "The task frame's [x, y, yaw] in frame_id, or each joint's zero.", items=float
    )
    robot_pose: tuple[float, ...] = _option(
        (), "The task's [x, y, yaw] at which the base now stands; it sets task_origin.", items=float
    )
    localization: str = _option(
        "none",
        "What carries a base's odometry into frame_id: nothing, /tf, or amcl_pose.",
        choices=("none", "tf", "pose"),
    )
    correction_timeout: float = _option(
        2.0, "Seconds after which a correction is stale.", range=(0.001, 1e8)
    )
    correction_distance: float = _option(
        0.4, "Metres that the base may move before an amcl_pose begins to age.", range=(0.0, 1e8)
    )
    correction_angle: float = _option(
        0.3, "Radians that it may turn before then.", range=(0.0, 1e8)
    )
    joint_names: tuple[str, ...] = _option(
        (), "One joint for each input; by default the position states' names.", items=str
    )
    safe_command: tuple[float, ...] = _option(
        (), "The inputs to send whenever the model is not in charge.", items=float
    )
    after_horizon: str = _option(
        "stop",
        "stop sends the safe command; hold keeps the controller running at its final time.",
        choices=("stop", "hold"),
    )
    on_late_command: str = _option(
        "continue",
        "What to do once a command outlives the certified age.",
        choices=("continue", "stop"),
    )
    on_negative_barrier: str = _option(
        "stop", "What to do once the state leaves the certified set.", choices=("stop", "continue")
    )
    state_timeout: float = _option(
        0.5, "Seconds of ROS time after which a state is stale.", range=(0.001, 3600.0)
    )
    stall_timeout: float = _option(
        2.0, "Wall seconds without a state while /clock pauses; 0 waits.", range=(0.0, 3600.0)
    )
    actuation_delay: float = _option(
        0.0, "Worst seconds from publishing a command to its effect.", range=(0.0, 3600.0)
    )
    silent_after: float = _option(
        0.0,
        "Wall seconds from a stop until nothing more is sent; 0 repeats the safe command for ever.",
        range=(0.0, 3600.0),
    )
    pass_through: bool = _option(False, "Outside a mission, pass nominal commands on unchecked.")
    filter: bool = _option(False, "Pass on a nominal command wherever that is provably safe.")
    nominal_type: str = _option("auto", "The nominal command's message; auto is command_type.")
    nominal_timeout: float = _option(
        0.5, "Seconds of ROS time after which a nominal command is stale.", range=(0.001, 1e8)
    )
    filter_release: float = _option(
        0.25, "The time constant, in seconds, with which the filter lets go.", range=(0.0, 60.0)
    )
    filter_time_limit: float = _option(
        0.0, "Wall seconds for the filter's check; 0 is half the certified age.", range=(0.0, 60.0)
    )
    lockstep: bool = _option(False, "For simulators: tell time by the states' stamps alone.")
    allow_uncertified: bool = _option(
        False, "Run a model that is uncertified or whose hashes differ, with no guarantee."
    )
    allow_outside_start: bool = _option(
        False, "Start from outside the certified set, with no guarantee."
    )
    diagnostics_period: float = _option(
        0.5, "Wall seconds between diagnostics.", range=(0.01, 60.0)
    )
    marker_period: float = _option(
        0.5, "Wall seconds between markers, while they have a subscriber.", range=(0.05, 60.0)
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value = _checked(
                option.name, getattr(self, option.name), option.default, option.metadata
            )
            object.__setattr__(self, option.name, value)
        if len(self.robot_pose) not in (0, 3):
            raise InputError(f"robot_pose: got {list(self.robot_pose)}, expected [x, y, yaw]")
        if self.robot_pose and self.localization != "none":
            raise InputError(
                f"robot_pose: this is for odometry alone, and localization is {self.localization}; "
                "give the localizer its initial pose instead"
            )

    @property
    def overrides(self) -> tuple[str, ...]:
        """The checks that the user has switched off."""
        return tuple(n for n in ("allow_uncertified", "allow_outside_start") if getattr(self, n))

    def robot_for(self, problem: Problem) -> Robot:
        robot = robot_for(
            problem,
            self.robot,
            state_type=self.state_type,
            command_type=self.command_type,
            frame_id=self.frame_id,
            base_frame_id=self.base_frame_id,
            task_origin=self.task_origin,
            joint_names=self.joint_names,
        )
        if not robot.is_base and (self.robot_pose or self.localization != "none"):
            name = "robot_pose" if self.robot_pose else "localization"
            raise InputError(f"{name}: this needs a mobile base, and the robot is {robot.kind}")
        return robot

    def source_for(self, problem: Problem) -> Robot:
        """The robot with the nominal command's message in place of its own."""
        robot = self.robot_for(problem)
        try:
            wanted = robot.command_type if self.nominal_type == "auto" else self.nominal_type
            return replace(self, command_type=wanted).robot_for(problem)
        except InputError as error:
            raise InputError(str(error).replace("command_type", "nominal_type", 1)) from None


def _checked(name: str, value: Any, default: Any, rules: Any) -> Any:
    if "items" in rules:
        if isinstance(value, str) or not hasattr(value, "__iter__"):
            raise InputError(f"{name}: got {value!r}, expected a list in square brackets")
        return tuple(_typed(name, item, rules["items"]) for item in value)
    value = _typed(name, value, type(default))
    if value not in rules.get("choices", (value,)):
        raise InputError(f"{name}: got {value!r}, expected one of {', '.join(rules['choices'])}")
    low, high = rules.get("range", (value, value))
    if not low <= value <= high:
        raise InputError(f"{name}: got {value:g}, expected {low:g} to {high:g}")
    return value


def _typed(name: str, value: Any, kind: type) -> Any:
    if kind is float and type(value) is int:
        return float(value)
    if not isinstance(value, kind) or (isinstance(value, float) and not math.isfinite(value)):
        expected = {float: "a finite number", bool: "true or false", str: "text"}[kind]
        raise InputError(f"{name}: got {value!r}, expected {expected}")
    return value
