"""A mission's states and commands, read from a bag and put in mission time."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.messages import read_command, read_state
from stl_ncbf.control.robot import Robot
from stl_ncbf.errors import InputError
from stl_ncbf.model.model import Model
from stl_ncbf.monitor.audit.mission import Mission, find_mission, find_robot
from stl_ncbf.monitor.audit.pairing import REORDERING, Pairing
from stl_ncbf.monitor.audit.start import ARRIVAL_JITTER, mission_start
from stl_ncbf.monitor.bag.clocks import on_one_clock
from stl_ncbf.monitor.bag.reader import Bag
from stl_ncbf.monitor.bag.series import Collector, Series, usual_gap
from stl_ncbf.monitor.bag.signals import around, unwrapped
from stl_ncbf.monitor.options import BagOptions


@dataclass(frozen=True)
class Commands:
    """The commands that acted during the mission, in order."""

    times: Array
    """[j] when each took effect, as far as the recording shows."""
    values: Array
    """[j, m] in the task's frame."""
    measured: Array
    """[j] the time of the state that each answers."""
    expected: Array
    """[j, m] the model's commands for those states."""
    matched: Array
    """[j] whether each is the model's."""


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
    commands: Commands | None
    """None if the bag holds no command from the mission."""


def read_run(bag: Bag, model: Model, options: BagOptions) -> RecordedRun:
    mission, horizon = find_mission(bag, model, options.mission), model.problem.horizon
    robot, state_topic, command_topic = find_robot(bag, model, mission, options)
    states, commands = _read(bag, robot, state_topic, command_topic)
    stamped = states.is_stamped and options.time == "header"
    original, anchor = states, None if mission.start is None else mission.announced
    states, commands = on_one_clock(bag, [states, commands], options.time, anchor)
    if not stamped and original.is_stamped and mission.start is not None:
        row = np.argmin(np.abs(original.stamps - mission.start))
        lag = int(original.received[row] - original.stamps[row])
        mission = replace(mission, start=mission.start + lag)
    jitter = 0.0 if stamped else ARRIVAL_JITTER
    zero = options.time_zero(0)
    if options.start is None:
        zero = options.time_zero(
            mission_start(bag, model, robot, mission, states, commands, jitter)
        )
    times, part = around(states, zero, horizon)
    measured = part.values[:, :-1]
    if robot.kind == "differential":
        measured[:, robot.state_order[2]] = unwrapped(measured[:, robot.state_order[2]])
    return RecordedRun(
        mission,
        state_topic,
        command_topic,
        zero,
        times,
        measured,
        model.barrier(measured, np.clip(times, 0, horizon)),
        options.max_gap or usual_gap(states.stamps),
        _commands(model, robot, mission, part, commands, zero, jitter),
    )


def _read(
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


def _commands(
    model: Model,
    robot: Robot,
    mission: Mission,
    states: Series,
    commands: Series,
    zero: int,
    jitter: float,
) -> Commands | None:
    horizon = model.problem.horizon
    lockstep = mission.get("lockstep") == "true"
    reach = 1 + horizon / 2 if lockstep else 1.0
    sent = (commands.stamps - zero) / 1e9
    commands = commands[(sent >= -reach) & (sent <= horizon + reach)]
    if not len(states) or not len(commands):
        return None
    pairing = Pairing(model, robot, states, commands, zero, jitter)
    pairs = pairing.in_lockstep() if lockstep else pairing.by_time()
    measured = (states.stamps[pairs.state] - zero) / 1e9
    sent = (commands.stamps - zero) / 1e9
    times = measured if lockstep else np.where(pairs.matched, np.maximum(sent, measured), sent)
    idle = (pairs.commands == model.problem.idle_command).all(axis=1)
    waiting = np.logical_and.accumulate((times < 0) | (idle & ~pairs.matched))
    # The controller stops on the first state past the horizon, and that may be logged after it.
    late = states.received[-1] - commands.received <= REORDERING * 1e9
    ended = states.stamps[-1] - zero >= round(horizon * 1e9)
    stopping = ~pairs.matched & (pairs.state >= len(states) - 2) & late & ended
    times = np.maximum.accumulate(times) + (mission.number("actuation_delay") or 0.0)
    keep = ~waiting & ~stopping & (times < horizon)
    if not keep.any():
        return None
    columns = times, pairs.commands, measured, pairs.expected, pairs.matched
    return Commands(*(column[keep] for column in columns))
