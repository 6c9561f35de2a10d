"""A simulated robot as a node: states and /clock out, commands in."""

from __future__ import annotations

import math
import time
from dataclasses import fields
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock as ClockMessage
from std_msgs.msg import Float64

from stl_ncbf.control.controller_options import Options
from stl_ncbf.control.messages import NANOSECONDS, write_state
from stl_ncbf.control.robot import ODOMETRY
from stl_ncbf.control.status import reports
from stl_ncbf.errors import InputError
from stl_ncbf.ros.clock_hold import ClockHold
from stl_ncbf.ros.command_line import check_parameter_files
from stl_ncbf.ros.fix_publisher import FixPublisher
from stl_ncbf.ros.process import Finished, run_node
from stl_ncbf.ros.topics import COMMAND_QOS, LOCKSTEP_QOS, message_class
from stl_ncbf.simulation.simulated_robot import Measurement
from stl_ncbf.simulation.simulator_options import (
    MESSAGE_OPTIONS,
    SimulatorOptions,
    build_simulated_robot,
)

CLOCK_TICK = 10_000_000
"""The most nanoseconds between two /clock messages in real time."""
PATIENCE = 10.0
"""Wall seconds after which a wait is worth a warning."""
_WINDOW = 32
"""In lockstep, the most states by which any subscriber may lag."""
# Fast DDS asks for acknowledgements at once when the history is full, and else every 3 seconds.
_STATE_QOS = QoSProfile(depth=_WINDOW, durability=LOCKSTEP_QOS.durability)


class Simulator(Node):
    """In lockstep, time moves only when a command arrives. Otherwise it follows the wall clock."""

    def __init__(self, name: str, argv: list[str] | None = None) -> None:
        super().__init__(name)
        check_parameter_files(self, name, argv, "controller")
        self._options = options = SimulatorOptions(**self._declare(fields(SimulatorOptions)))
        shared = [option for option in fields(Options) if option.name in MESSAGE_OPTIONS]
        self._rig = build_simulated_robot(name, options, messages := self._declare(shared))
        self._fixes: FixPublisher | None = None
        if messages["localization"] != "none":
            self._fixes = FixPublisher(self, messages["localization"], self._rig.robot.frame_id)
        robot, qos = self._rig.robot, LOCKSTEP_QOS if options.lockstep else COMMAND_QOS
        self._state_class = message_class(robot.state_type)
        self._states = self.create_publisher(
            self._state_class, robot.interface.state_topic, _STATE_QOS
        )
        self._ticks = self.create_publisher(ClockMessage, "/clock", 4 * _WINDOW)
        self._commands = self.create_subscription(
            message_class(robot.command_type), robot.interface.command_topic, self._on_command, qos
        )
        if robot.problem.is_time_varying:
            self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        self._hold = ClockHold(self, robot.interface.state_topic)
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = self.create_timer(0.05, self._await_subscribers, clock=self._steady)
        self.create_timer(PATIENCE, self._complain, clock=self._steady)
        self._begun, self._heard, self._sent, self._stamp, self._offset = False, False, 0, 0, 0
        mode = "lockstep" if options.lockstep else "real time"
        self.get_logger().info(f"{mode}, {self._rig.imperfections.describe()}")

    def _declare(self, options: Any) -> dict[str, Any]:
        """Declares read-only parameters, and returns those that have a value."""
        values = {}
        for option in options:
            descriptor = ParameterDescriptor(
                description=option.metadata["description"], dynamic_typing=True, read_only=True
            )
            default = None if option.default == () else option.default
            values[option.name] = self.declare_parameter(option.name, default, descriptor).value
        return {name: value for name, value in values.items() if value is not None}

    def _await_subscribers(self) -> None:
        self._publish(None)
        if self._states.get_subscription_count() < self._options.subscribers:
            return
        self.destroy_timer(self._timer)
        self._begun = True
        if self._options.lockstep:
            self._take_step()
        else:
            self._offset = self._rig.now - time.monotonic_ns()
            # A mission may begin with the idle command, which a waiting controller sends too.
            self.create_subscription(Float64, "controller/barrier", self._on_mission, 1)
            self._timer = self.create_timer(0.001, self._keep_time, clock=self._steady)

    def _on_command(self, message: Any) -> None:
        if not self._begun:
            return
        self._heard, held = True, self._hold.end()
        if not self._options.lockstep:
            if not held:
                self._catch_up()
        elif self._stamp >= self._rig.lockstep_start:
            self._rig.release()
        try:
            self._rig.obey(message)
        except InputError as error:
            self.get_logger().warning(f"ignored a {error}", throttle_duration_sec=PATIENCE)
        if self._options.lockstep:
            self._finish_if_due()
            self._take_step()
        elif held:
            self._keep_time()

    def _on_mission(self, barrier: Any) -> None:
        self._rig.release()

    def _on_diagnostics(self, report: Any) -> None:
        """A mission need not begin at the plant's release, and another may follow it."""
        for values in reports(report, self._states.topic_name):
            if values.get("phase") == "running":
                self._rig.mission_start = int(values["start_stamp_ns"])

    def _take_step(self) -> None:
        self._publish(self._rig.advance(self._rig.next_due))
        if self._sent % _WINDOW == 0:
            # A recorder that lags must hold the loop up, or it would lose messages.
            self._states.wait_for_all_acked(Duration(seconds=PATIENCE))

    def _keep_time(self) -> None:
        wait = CLOCK_TICK
        if not self._hold.holds():
            self._finish_if_due()
            self._catch_up()
            wait = self._rig.next_due - self._offset - time.monotonic_ns()
        self._timer.timer_period_ns = min(max(wait, 1), CLOCK_TICK)
        self._timer.reset()

    def _catch_up(self) -> None:
        wall = time.monotonic_ns()
        self._publish(self._rig.advance(wall + self._offset))
        # Time that this process lost is not made up with a burst of states.
        if wall + self._offset >= self._rig.next_due:
            self._offset = self._rig.now - wall

    def _publish(self, measurement: Measurement | None) -> None:
        tick = ClockMessage()
        tick.clock.sec, tick.clock.nanosec = divmod(self._rig.now, NANOSECONDS)
        self._ticks.publish(tick)
        if measurement is None:
            return
        self._stamp, state, yaw, twist, fix = measurement
        if fix and self._fixes:
            self._fixes.publish(fix)
            if self._options.lockstep:
                self._fixes.wait_until_heard(PATIENCE)
        message = write_state(self._rig.sensor, self._state_class(), self._stamp, state, yaw)
        if self._rig.robot.state_type == ODOMETRY:
            speeds = message.twist.twist
            speeds.linear.x, speeds.linear.y, speeds.angular.z = twist
        self._states.publish(message)
        self._sent += 1
        if self._options.wait_for_controller and not self._options.lockstep:
            self._hold.begin()

    def _finish_if_due(self) -> None:
        duration, released = self._options.duration, self._rig.released
        if duration and released and self._stamp >= released + math.ceil(duration * NANOSECONDS):
            self._states.wait_for_all_acked(Duration(seconds=PATIENCE))
            raise Finished

    def _complain(self) -> None:
        heard, self._heard = self._heard, False
        if not self._begun:
            count = self._options.subscribers
            self.get_logger().info(f"waiting for {count} subscribers to {self._states.topic_name}")
        elif self._options.lockstep and not heard:
            self.get_logger().warning(
                f"waiting for a {self._rig.robot.command_type} on {self._commands.topic_name}. "
                "Is the controller running, with lockstep:=true?"
            )


def run_simulator(name: str, argv: list[str] | None) -> int:
    """Runs the simulator with this name as a process, and returns its exit status."""
    return run_node(lambda: Simulator(name, argv), argv)
