"""The simulators' parameters, and the rig that they describe."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.controller_options import Options
from stl_ncbf.control.robot import Robot
from stl_ncbf.errors import InputError
from stl_ncbf.extras import require
from stl_ncbf.model.model import Model, load_model
from stl_ncbf.problem.loader import load_problem
from stl_ncbf.problem.problem import Problem
from stl_ncbf.simulation.imperfections import LONGEST_TIME, Imperfections
from stl_ncbf.simulation.odometry import ODOMETRY_FRAME
from stl_ncbf.simulation.plants import (
    MAX_WHEEL_SPEED,
    MecanumPlant,
    Plant,
    ProblemPlant,
    wheel_speeds,
)
from stl_ncbf.simulation.simulated_robot import SimulatedRobot
from stl_ncbf.simulation.starts import default_start
from stl_ncbf.simulation.vectors import state_vector

MECANUM, PENDULUM, GENERIC = "mecanum_sim", "pendulum_sim", "generic_sim"
MESSAGE_OPTIONS = (
    *("robot", "state_type", "command_type"),
    *("frame_id", "base_frame_id", "task_origin", "joint_names", "localization"),
)
"""The controller's options that a simulator has too, since both ends must agree on them."""
DELAY_SHARE = 0.25
_DEFAULT_MODELS = {MECANUM: "mecanum", PENDULUM: "pendulum"}
_TYPE_NAMES = {float: "a finite number", int: "a whole number", bool: "true or false", str: "text"}


def _parameter(default: Any, kind: type | None, description: str) -> Any:
    return field(default=default, metadata={"kind": kind, "description": description})


@dataclass(frozen=True)
class SimulatorOptions:
    """None stands for a default that follows from the model."""

    model: str | None = _parameter(None, str, "A model folder, a shipped name or a problem file.")
    start: Any = _parameter(None, None, "The first state; by default the first of must_cover.")
    heading: float = _parameter(0.0, float, "A holonomic base's first yaw, in radians.")
    period: float | None = _parameter(None, float, "Seconds between states.")
    delay: float | None = _parameter(None, float, "Seconds from a stamp to publishing its state.")
    noise: Any = _parameter(None, None, "Bounds on the state error: one, or one for each state.")
    disturbance: Any = _parameter(None, None, "Bounds on what is added to each derivative.")
    seed: int = _parameter(0, int, "The seed of all that is random.")
    plant: str = _parameter("model", str, "model, or mujoco for rigid-body physics.")
    max_wheel_speed: float = _parameter(MAX_WHEEL_SPEED, float, "Of mecanum_sim's wheels, rad/s.")
    lockstep: bool = _parameter(False, bool, "Wait for the answer to each state; else real time.")
    wait_for_controller: bool = _parameter(
        False, bool, "In real time, hold the clock while the controller answers each state."
    )
    duration: float = _parameter(0.0, float, "Exit after this many simulated seconds; 0 never.")
    subscribers: int = _parameter(0, int, "Begin once the state topic has this many subscribers.")

    def __post_init__(self) -> None:
        for option in fields(self):
            value, kind = getattr(self, option.name), option.metadata["kind"]
            if value is None or (isinstance(value, str) and not value):
                object.__setattr__(self, option.name, option.default)
            elif kind is float and type(value) in (int, float) and math.isfinite(value):
                object.__setattr__(self, option.name, float(value))
            elif kind is float or (kind and type(value) is not kind):
                raise InputError(f"{option.name}: got {value!r}, expected {_TYPE_NAMES[kind]}")
        for name, valid, expected in (
            ("plant", self.plant in ("model", "mujoco"), "model or mujoco"),
            ("seed", self.seed >= 0, "0 or more"),
            ("subscribers", self.subscribers >= 0, "0 or more"),
            ("duration", 0 <= self.duration <= LONGEST_TIME, f"0 to {LONGEST_TIME:g} seconds"),
            ("max_wheel_speed", self.max_wheel_speed > 0, "more than 0"),
        ):
            if not valid:
                raise InputError(f"{name}: got {getattr(self, name)!r}, expected {expected}")

    @classmethod
    def from_parameters(cls, values: Mapping[str, Any]) -> SimulatorOptions:
        """Takes the options from among a node's parameters."""
        return cls(**{one.name: values[one.name] for one in fields(cls) if one.name in values})

    def imperfections(self, problem: Problem) -> Imperfections:
        """By default the certified noise and disturbance, and three quarters of the command age."""
        limits = Imperfections.at_limits(problem)
        default = limits.changed(problem, delay=problem.assumptions.max_command_age * DELAY_SHARE)
        if self.plant == "mujoco":
            default = default.changed(problem, noise=0.0, disturbance=0.0)
        chosen = default.changed(problem, self.period, self.delay, self.noise, self.disturbance)
        if self.plant == "mujoco" and any(chosen.disturbance):
            raise InputError("disturbance: a MuJoCo plant takes none; its physics brings its own")
        return chosen


def build_simulated_robot(
    simulator: str, options: SimulatorOptions, messages: Mapping[str, Any]
) -> SimulatedRobot:
    """The rig of the simulator with this name. `messages` holds any of `MESSAGE_OPTIONS`."""
    problem, model = _load(options.model or _DEFAULT_MODELS.get(simulator))
    shared = Options(**messages)
    robot, localized = shared.robot_for(problem), shared.localization != "none"
    if localized and robot.frame_id == ODOMETRY_FRAME:
        raise InputError("frame_id: with localization, set this to the map's frame, such as map")
    if options.start is not None:
        start = np.array(state_vector("start", options.start, problem.states))
    elif model:
        start = default_start(model)
    else:
        start = (*problem.must_cover, problem.domain)[0].center
    plant = _plant(simulator, robot, start, options)
    return SimulatedRobot(
        robot,
        plant,
        options.imperfections(problem),
        wheeled=simulator == MECANUM and not isinstance(plant, ProblemPlant),
        heading=options.heading,
        seed=options.seed,
        localized=localized,
    )


def simulator_for(robot: Robot, plant: str = "model") -> str:
    """The simulator that suits a robot. Wheels must move as the problem says, or be MuJoCo's."""
    if robot.is_base and (plant == "mujoco" or _moves_as_on_wheels(robot)):
        return MECANUM
    return PENDULUM if robot.kind == "joints" else GENERIC


def _load(name: str | None) -> tuple[Problem, Model | None]:
    if name is None:
        raise InputError("model: set this to a model folder, a shipped name or a problem file")
    if os.path.isfile(name):
        return load_problem(name), None
    model = load_model(name)
    return model.problem, model


def _plant(simulator: str, robot: Robot, start: Array, options: SimulatorOptions) -> Plant:
    fits = {MECANUM: robot.is_base, PENDULUM: robot.kind == "joints", GENERIC: True}[simulator]
    if not fits:
        raise InputError(f"{simulator} cannot be a robot of kind {robot.kind}; use {GENERIC}")
    pose = np.append(start[list(robot.state_order)], options.heading)[:3]
    if options.plant == "model":
        if simulator == MECANUM and _is_ideal(robot.problem):
            return MecanumPlant(pose, options.max_wheel_speed)
        return ProblemPlant(robot.problem, start)
    if simulator == GENERIC or (simulator == PENDULUM and robot.state_order != (0, 1)):
        raise InputError(
            "plant: mujoco needs a mobile base, or one joint with the states (angle, rate); "
            f"{robot.problem.name} has the states ({', '.join(robot.problem.states)})"
        )
    require("mujoco")
    from stl_ncbf.simulation.mujoco_plants import MujocoMecanum, MujocoPendulum

    return MujocoMecanum(pose) if simulator == MECANUM else MujocoPendulum(start)


def _is_ideal(problem: Problem) -> bool:
    """Whether it has no lag, no slip and no dependence on time, which the plain wheels lack too."""
    return not (problem.lagging.any() or problem.assumptions.uncertain or problem.is_time_varying)


def _moves_as_on_wheels(robot: Robot) -> bool:
    """Whether the dynamics are a base's plain kinematics, at speeds that the wheels can reach."""
    problem, random = robot.problem, np.random.default_rng(0)
    if len(problem.inputs) > 2 or not _is_ideal(problem):
        return False
    states, commands = (
        random.uniform(box.lower, box.upper, (256, len(box.lower)))
        for box in (problem.domain, problem.limits)
    )
    rates = problem.derivative(states, commands)[:, robot.state_order]
    first, second = commands[:, robot.input_order].T
    fastest = np.abs([problem.limits.lower, problem.limits.upper]).max(axis=0)[
        list(robot.input_order)
    ]
    if robot.kind == "holonomic":
        expected, twist = [first, second], [*[math.hypot(*fastest) / math.sqrt(2)] * 2, 0]
    else:
        heading = states[:, robot.state_order[2]]
        expected = [first * np.cos(heading), first * np.sin(heading), second]
        twist = [fastest[0], 0, fastest[1]]
    reachable = np.abs(wheel_speeds(np.array(twist))).max() <= MAX_WHEEL_SPEED
    return bool(reachable and np.allclose(rates.T, expected, rtol=1e-9, atol=1e-12))
