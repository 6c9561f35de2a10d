"""A recorded drive: states and commands on one clock, in seconds from time zero."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.audit.bag_options import BagOptions
from stl_ncbf.audit.controller_log import Mission
from stl_ncbf.audit.corrections import MAP_FRAME, CorrectedOdometry, correction_options
from stl_ncbf.audit.recorded_run import read_motion
from stl_ncbf.audit.topics import find_robot
from stl_ncbf.bags.clocks import CommonClock, clock_step
from stl_ncbf.bags.reader import Bag
from stl_ncbf.bags.series import Series
from stl_ncbf.control.robot import Robot
from stl_ncbf.errors import InputError
from stl_ncbf.problem.problem import TIME, Problem

FEWEST_STATES, MOST_STATES = 50, 60_000
SAME_STAMP = 1000
"""Nanoseconds within which a state only repeats the last."""


class Path(NamedTuple):
    states: Array
    """[k, n] finite, with angles unwrapped."""
    yaw: Array
    """[k] a base's, likewise."""


class Localized(NamedTuple):
    source: str
    """`tf` or `pose`."""
    path: Path
    """As the controller would see it: each state by the correction then in force."""
    jumps: Array
    """[k - 1, n] the part of each step that a new correction made."""


@dataclass(frozen=True)
class Drive:
    robot: Robot
    state_topic: str
    command_topic: str
    times: Array
    """[k] rising."""
    path: Path
    """With a localiser, all of it is placed by the last correction, so that it has no jumps."""
    arrivals: Array | None
    """[k] when each state was received. None if that cannot be compared with its stamp."""
    tick: float
    """The step of a simulated clock, or 0."""
    max_gap: float
    sent: Array
    """[j] when each command was received."""
    commands: Array
    """[j, m] as sent, so a base's are in its body frame. NaN where one is unreadable."""
    localized: Localized | None

    @property
    def problem(self) -> Problem:
        return self.robot.problem

    @cached_property
    def period(self) -> float:
        return float(np.median(np.diff(self.times)))


def read_drive(bag: Bag, problem: Problem, options: BagOptions) -> Drive:
    timed = problem.is_time_varying
    if timed and options.start is None:
        raise InputError(
            f"the dynamics read {TIME}, and a drive by hand has no mission time; give the stamp "
            f"at which {TIME} was 0 with --start"
        )
    robot, state_topic, command_topic = find_robot(bag, problem, Mission(), options)
    states, commands = read_motion(bag, robot, state_topic, command_topic)
    if not np.isfinite(commands.values).all(axis=1).any():
        types = " or ".join(robot.interface.command_types)
        lack = f"{command_topic} has no usable command" if command_topic else f"found no {types}"
        raise InputError(
            f"{lack}: record the commands as well as {state_topic}. "
            + "".join(f"{warning}. " for warning in bag.warnings)
            + bag.listing()
        )
    width = states.values.shape[1]
    source, states = _with_corrected(bag, robot, states, options)
    stamped = states.is_stamped and options.time == "header"
    clock = CommonClock(bag, [states, replace(commands, held=True)], options.time)
    states, commands = clock.series
    states = states[np.isfinite(states.values[:, :width].sum(axis=1))]
    states = states[np.diff(states.stamps, prepend=states.stamps[:1] - SAME_STAMP) >= SAME_STAMP]
    zero = options.time_zero(int(states.stamps[0]) if len(states) else 0)
    states = _chosen(bag, states, zero, problem.horizon if timed else np.inf)
    times, sent = (states.stamps - zero) / 1e9, (commands.stamps - zero) / 1e9
    if not (sent < times[-1]).any():
        raise InputError(f"no command on {command_topic} came before {state_topic} ended")
    arrivals = clock.arrivals(states) if stamped else None
    path, localized = _path(robot, states.values[:, :width]), None
    if source and np.isfinite(states.values[:, width:]).all(axis=1).any():
        path, localized = _localize(bag, robot, source, path, states.values[:, width:])
    return Drive(
        robot,
        state_topic,
        commands.topic,
        times,
        path,
        None if arrivals is None else (arrivals - zero) / 1e9,
        clock_step(bag),
        states.gap_limit(options.max_gap),
        sent,
        commands.values,
        localized,
    )


def _chosen(bag: Bag, states: Series, zero: int, end: float) -> Series:
    times = (states.stamps - zero) / 1e9
    if (times > end).any():
        bag.warn(f"the dynamics read {TIME}, so only the mission's {end:g} s are used")
    states = states[(times >= 0) & (times <= end)]
    if len(states) < FEWEST_STATES:
        raise InputError(
            f"{states.topic} has {len(states)} usable state(s) from time zero on, and at least "
            f"{FEWEST_STATES} are needed; record about a minute of driving"
        )
    if len(states) > MOST_STATES:
        seconds = (states.stamps[MOST_STATES] - zero) / 1e9
        bag.warn(f"only the first {seconds:.0f} s are used; choose a later stretch with --offset")
    return states[:MOST_STATES]


def _path(robot: Robot, values: Array) -> Path:
    states, turning = values[:, :-1].copy(), robot.problem.is_angle.copy()
    turning[list(robot.state_order[2:] if robot.is_base else ())] = True
    states[:, turning] = np.unwrap(states[:, turning], axis=0)
    return Path(states, np.unwrap(values[:, -1]))


def _with_corrected(
    bag: Bag, robot: Robot, states: Series, options: BagOptions
) -> tuple[str, Series]:
    """The kind of any corrections, and the states with the corrected ones as further columns."""
    wanted = replace(options, frame_id=options.frame_id or MAP_FRAME, task_origin=())
    warned = len(bag.warnings)
    found = correction_options(bag, robot, Mission(), states.topic, wanted)
    del bag.warnings[warned:]  # Which kind was chosen is part of the result.
    if not found:
        return "", states
    corrected = CorrectedOdometry(bag, robot, Mission(), states.topic, found).states()
    values = np.hstack([states.values, corrected.values[:, :-1]])
    return found.localization, replace(states, values=values)


def _localize(
    bag: Bag, robot: Robot, source: str, odometry: Path, corrected: Array
) -> tuple[Path, Localized]:
    """A state with no usable correction takes the one before it, or else the first."""
    known = np.isfinite(corrected.sum(axis=1))
    rows = np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))
    if lacking := int((~known[known.argmax() :]).sum()):
        bag.warn(f"{lacking} state(s) had no fresh correction; a mission would stop at the first")
    axes = list(robot.state_order[:2])
    place = odometry.states[:, axes] @ [1, 1j]
    turn = np.unwrap((corrected[:, -1] - odometry.yaw)[rows])
    shift = corrected[rows][:, axes] @ [1, 1j] - np.exp(1j * turn) * place[rows]

    def carried(by: Array) -> Path:
        states, moved = odometry.states.copy(), np.exp(1j * turn[by]) * place + shift[by]
        states[:, axes] = np.stack([moved.real, moved.imag], axis=1)
        states[:, list(robot.state_order[2:])] += turn[by, None]
        return Path(states, odometry.yaw + turn[by])

    own = np.arange(len(rows))
    path = carried(own)
    jumps = (path.states - carried(np.maximum(own - 1, 0)).states)[1:]
    jumps[np.abs(jumps) < 1e-7] = 0.0
    return carried(np.full_like(own, -1)), Localized(source, path, jumps)
