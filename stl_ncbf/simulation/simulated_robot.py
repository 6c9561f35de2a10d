"""A simulated robot: a plant, and a sensor that is periodic, noisy and late. It needs no ROS."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.messages import NANOSECONDS, body_twist, read_command
from stl_ncbf.control.robot import Robot
from stl_ncbf.errors import InputError
from stl_ncbf.simulation.imperfections import Imperfections, nanoseconds
from stl_ncbf.simulation.odometry import ODOMETRY_FRAME, DriftingOdometry, Fix
from stl_ncbf.simulation.perturbations import RandomPerturbation
from stl_ncbf.simulation.plants import Plant, ProblemPlant

FIRST_STAMP = NANOSECONDS
"""In ROS, a stamp of zero means that there is no clock yet."""


class Measurement(NamedTuple):
    stamp: int
    state: Array
    """In the problem's order."""
    yaw: float
    twist: tuple[float, float, float]
    """A base's true (vx, vy, wz) in its body frame, averaged over the last period."""
    fix: Fix | None = None
    """What a localised base publishes with it. Its state and yaw are then the odometry's."""


class SimulatedRobot:
    """Times are in nanoseconds. A measurement falls due `delay` after its stamp.

    A `wheeled` plant has the state (x, y, yaw) and takes a body twist. Any other has the problem's
    states and inputs, and as a holonomic base it keeps its `heading`. A `localized` base reports
    drifting odometry, and fixes that correct it.
    """

    def __init__(
        self,
        robot: Robot,
        plant: Plant,
        imperfections: Imperfections,
        *,
        wheeled: bool = False,
        heading: float = 0.0,
        seed: int = 0,
        localized: bool = False,
    ) -> None:
        self.robot, self.imperfections = robot, imperfections
        self.now = FIRST_STAMP
        self.released: int | None = None
        """When the plant was let go. Until then it stays at its start, and is measured exactly."""
        self.mission_start: int | None = None
        """The stamp from which the dynamics count `t`, if that is known. Else it is `released`."""
        self._plant, self._wheeled, self._heading = plant, wheeled, heading
        self._push = RandomPerturbation(imperfections, seed)
        self._period = nanoseconds(imperfections.period)
        self._delay = nanoseconds(imperfections.delay)
        self._order = list(robot.state_order)
        self._command = robot.problem.idle_command
        if wheeled:
            self._command = np.array(body_twist(robot, self._command, plant.state[2]))
        self._idle = self._command
        self._under_way: deque[Measurement] = deque()
        self._last_pose = self._pose()
        self._odometry: DriftingOdometry | None = None
        self.sensor = robot
        """The robot as its state messages place it."""
        if localized:
            self.sensor = replace(robot, frame_id=ODOMETRY_FRAME, task_origin=(0.0, 0.0, 0.0))
            self._odometry = DriftingOdometry(robot, imperfections, self._last_pose, seed)
        self._measure()

    @property
    def state(self) -> Array:
        """The true state, in the problem's order."""
        if not self._wheeled:
            return self._plant.state
        state = np.empty(len(self._order))
        state[self._order] = self._plant.state[: len(state)]
        return state

    @property
    def next_due(self) -> int:
        return (self._under_way[0].stamp if self._under_way else self._next_stamp) + self._delay

    @property
    def lockstep_start(self) -> int:
        """In lockstep a mission starts at the first stamp from this one, when a command acts."""
        return FIRST_STAMP + self._delay

    def release(self) -> None:
        """Lets the plant go as of the last state that fell due, from which a mission counts."""
        if self.released is not None:
            return
        now, stamp = self.now, self.next_due - self._delay - self._period
        self.now = self.released = max(stamp, FIRST_STAMP)
        self._next_stamp = self.now + self._period
        self._under_way = deque(one for one in self._under_way if one.stamp <= self.now)
        if self._odometry:  # A fix may have gone with the measurements that are now made again.
            self._odometry.fix_again()
        self._move(now)

    def obey(self, message: Any) -> None:
        """Holds a message's command from now on. Unless zero or idle, it releases the plant."""
        if self._wheeled:
            twist = getattr(message, "twist", message)
            command = np.array([twist.linear.x, twist.linear.y, twist.angular.z])
        else:
            command = read_command(self.robot, message, self._pose()[2])
        if not np.isfinite(command).all():
            raise InputError(f"command: got {command.tolist()}, expected finite numbers")
        if command.any() and not np.allclose(command, self._idle, rtol=1e-9, atol=0):
            self.release()
        self._command = command

    def advance(self, until: int) -> Measurement | None:
        """Moves on to `until`, but stops at the next measurement that falls due, and returns it."""
        self._move(min(until, self.next_due))
        return self._under_way.popleft() if self.now == self.next_due else None

    def _move(self, until: int) -> None:
        while self.now < until:
            self._step(min(until, self._next_stamp) - self.now)
            if self.now == self._next_stamp:
                self._measure()

    def _step(self, duration: int) -> None:
        self.now += duration
        if self.released is None:
            return
        disturbance = self._push.disturbance(self.state, 0.0)
        if self._wheeled:
            disturbance = np.append(disturbance[self._order], 0.0)[:3]
        seconds = duration / NANOSECONDS
        if isinstance(self._plant, ProblemPlant):
            zero = self.mission_start or self.released
            self._plant.time = (self.now - duration - zero) / NANOSECONDS
            self._plant.uncertain = self._push.uncertain(self._plant, 0.0, seconds)
        self._plant.step(self._command, disturbance, seconds)

    def _measure(self) -> None:
        state, pose = self.state, self._pose()
        yaw, fix = float(pose[2]), None
        if self._odometry:
            fix = self._odometry.move(self.now, pose, exact=self.released is None)
            counted, state = self._odometry.pose, np.empty(len(state))
            state[self._order] = (counted.x, counted.y, yaw := counted.yaw)[: len(state)]
        elif self.released is not None:
            state = state + self._push.error(state, 0.0)
        x, y, turn = (pose - self._last_pose) / self.imperfections.period
        along = complex(x, y) * np.exp(-0.5j * (pose[2] + self._last_pose[2]))
        twist = (float(along.real), float(along.imag), float(turn))
        self._under_way.append(Measurement(self.now, state, yaw, twist, fix))
        self._last_pose, self._next_stamp = pose, self.now + self._period

    def _pose(self) -> Array:
        if self._wheeled:
            return self._plant.state.copy()
        if not self.robot.is_base:
            return np.zeros(3)
        return np.append(self._plant.state[self._order], self._heading)[:3]
