"""A mission's states and commands, read from a bag and put in mission time."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.audit.bag_options import BagOptions
from stl_ncbf.audit.commands import Commands, mission_commands
from stl_ncbf.audit.controller_log import Mission, find_mission
from stl_ncbf.audit.corrections import CorrectedOdometry, Corrections, correction_options
from stl_ncbf.audit.filter_record import read_steps
from stl_ncbf.audit.start import ARRIVAL_JITTER, mission_start
from stl_ncbf.audit.topics import find_robot
from stl_ncbf.bags.clocks import CommonClock, clock_step
from stl_ncbf.bags.fields import Field
from stl_ncbf.bags.reader import Bag
from stl_ncbf.bags.series import Collector, Series
from stl_ncbf.bags.signals import around
from stl_ncbf.bags.sources import read_fields
from stl_ncbf.control.filter.decision import Decisions
from stl_ncbf.control.messages import read_command, read_state
from stl_ncbf.control.robot import SCALAR, Robot
from stl_ncbf.errors import InputError
from stl_ncbf.model.model import Model
from stl_ncbf.problem.judge import unwrapped


@dataclass(frozen=True)
class RecordedRun:
    mission: Mission
    state_topic: str
    command_topic: str | None
    zero: int
    """The stamp of mission time 0, in nanoseconds."""
    times: Array
    """[k] mission seconds. The first and last may lie just outside the mission."""
    states: Array
    """[k, n] as measured."""
    barrier: Array
    max_gap: float
    resolution: float
    """The seconds to within which the bag's clock can time a command."""
    commands: Commands | None
    """None if the bag holds no command from the mission."""
    filter_steps: Decisions | None = None
    """What the safety filter recorded, if it ran."""
    corrections: Corrections | None = None
    """What carried the odometry into the task's frame, if anything did."""
    received: int | None = None
    """When the recorder got the last state, in nanoseconds on its own clock."""


def read_run(bag: Bag, model: Model, options: BagOptions) -> RecordedRun:
    mission, horizon = find_mission(bag, model, options.mission), model.problem.horizon
    robot, state_topic, command_topic = find_robot(bag, model.problem, mission, options)
    odometry = None
    if localized := correction_options(bag, robot, mission, state_topic, options):
        odometry = CorrectedOdometry(bag, robot, mission, state_topic, localized)
        states, commands = odometry.states(), read_motion(bag, robot, "", command_topic)[1]
    else:
        states, commands = read_motion(bag, robot, state_topic, command_topic)
    stamped = states.is_stamped and options.time == "header"
    original, anchor = states, None if mission.start is None else mission.announced
    timeline = CommonClock(bag, [states, commands], options.time, anchor)
    states, commands = timeline.series
    if not stamped and original.is_stamped and mission.start is not None:
        row = np.argmin(np.abs(original.stamps - mission.start))
        lag = int(original.received[row] - original.stamps[row])
        mission = replace(mission, start=mission.start + lag)
    jitter = 0.0 if stamped else ARRIVAL_JITTER
    zero = options.time_zero(0)
    if options.start is None:
        running = timeline.running(states) if mission.start is None else states
        running = replace(running, values=running.values[:, : len(robot.state_order) + 1])
        start = mission_start(bag, model, robot, mission, running, commands, jitter)
        zero = options.time_zero(start if running or mission.start else timeline.start)
    times, part = around(states, zero, horizon)
    corrections = None
    if odometry:
        barriers = _barriers(bag, mission)
        part, corrections = odometry.as_used(model, part, times, commands, barriers)
    measured = part.values[:, :-1]
    headings = robot.state_order[2:] if robot.is_base else ()
    for index in {*headings, *np.flatnonzero(model.problem.is_angle)}:
        measured[:, index] = unwrapped(measured[:, index])
    steps, chosen = read_steps(bag, model.problem, mission, part, times) or (None, None)
    return RecordedRun(
        mission,
        state_topic,
        command_topic,
        zero,
        times,
        measured,
        model.barrier(measured, np.clip(times, 0, horizon)),
        states.gap_limit(options.max_gap),
        0.0 if mission.is_lockstep else clock_step(bag),
        mission_commands(model, robot, mission, part, commands, zero, jitter, chosen),
        steps,
        corrections,
        int(original.received[-1]) if len(original) else None,
    )


def _barriers(bag: Bag, mission: Mission) -> Series:
    topic = mission.get("barrier_topic") or ""
    if bag.types.get(topic) != SCALAR:
        return Collector(topic, 1).finish()
    return read_fields(bag, {topic: Field(topic, "data")})[topic]


def read_motion(
    bag: Bag, robot: Robot, state_topic: str, command_topic: str | None
) -> tuple[Series, Series]:
    """States with a base's yaw as one more column, and commands as they were sent."""
    states = Collector(state_topic, len(robot.state_order) + 1)
    commands = Collector(command_topic or "", len(robot.input_order))
    refusal, refused, joints = "", 0, dict[str, None]()
    for topic, received, message in bag.messages({state_topic, command_topic or state_topic}):
        collector = states if topic == state_topic else commands
        try:
            if message is None:
                collector.add_unknown(received)
            elif collector is commands:
                # A command's stamp is that of its state, and does not say when it was sent.
                commands.add(received, 0, read_command(robot, message))
            elif reading := read_state(robot, message):
                states.add(received, reading.stamp or 0, [*reading.state, reading.yaw])
            else:
                joints |= dict.fromkeys(message.name)
        except InputError as error:
            refusal, refused = refusal or f"{topic}: {error}", refused + 1
            collector.add_unknown(received)
    series = states.finish()
    if not len(series) and joints:
        raise InputError(
            f"{state_topic} has no joint {', '.join(robot.joint_names)}; choose with "
            f"--joint-names among {', '.join(joints)}"
        )
    if refused and not len(series):
        raise InputError(refusal)
    if refused:
        bag.warn(f"{refused} message(s) do not fit the model and count as unknown. {refusal}")
    return series, commands.finish()
