"""The controller's command path: states in, commands out."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from rclpy.duration import Duration
from std_msgs.msg import Float64

from stl_ncbf.arrays import Array
from stl_ncbf.control.controller_options import Options
from stl_ncbf.control.messages import placed, read_stamp, relay_command, write_command
from stl_ncbf.control.mission import Mission, Phase
from stl_ncbf.control.standby import Standby
from stl_ncbf.control.timing import Fault, Instant
from stl_ncbf.errors import InputError
from stl_ncbf.model.model import Model
from stl_ncbf.ros.controller.filter_link import FilterLink
from stl_ncbf.ros.controller.nominal_link import NominalLink
from stl_ncbf.ros.state_reader import StateReader
from stl_ncbf.ros.topics import COMMAND_QOS, LOCKSTEP_QOS, STATE_QOS, message_class


class Link:
    """Joins a mission to a robot's topics. `after_event` runs once any command has left."""

    def __init__(self, node: Any, model: Model, options: Options, after_event: Callable[[], None]):
        self.reader = StateReader(node, options)
        self.nominal: NominalLink | None = None
        if options.filter or options.pass_through:
            self.nominal = NominalLink(node, options.source_for(model.problem), self._on_nominal)
        self.filter = FilterLink(node, model, options) if options.filter else None
        policy = self.filter.policy if self.filter else None
        self.mission = Mission(model, options, policy, unready=self.wiring_fault)
        self.standby = Standby(self.mission, self._unheard)
        self._node, self._after_event, self._lockstep = node, after_event, options.lockstep
        self._robot = robot = self.mission.robot
        self._clock = node.get_clock()
        self._command = message_class(robot.command_type)()
        self._commands = node.create_publisher(
            type(self._command),
            robot.interface.command_topic,
            LOCKSTEP_QOS if options.lockstep else COMMAND_QOS,
        )
        self._barriers = node.create_publisher(Float64, "~/barrier", 10)
        self._barrier = Float64()
        # Before the states, so that a command or a correction is taken before a state beside it.
        self._inputs: list[Any] = [one for one in (self.nominal, self.filter, self.reader) if one]
        self._states: Any = None
        self._stamp, self._yaw = 0, 0.0
        self._standing_at = options.robot_pose
        """The task's pose at which the next state puts the base, if one has been given."""
        self.topics = {
            "state_topic": node.resolve_topic_name(robot.interface.state_topic),
            "command_topic": self._commands.topic_name,
            "barrier_topic": self._barriers.topic_name,
            **({"nominal_topic": self.nominal.topic} if self.nominal else {}),
            **({"filter_topic": self.filter.topic} if self.filter else {}),
        }

    @property
    def is_open(self) -> bool:
        return self._states is not None

    @property
    def output(self) -> str:
        return self.standby.output(time.monotonic())

    def open(self) -> None:
        self.mission.forget_source()
        for part in self._inputs:
            part.open()
        self._states = self._node.create_subscription(
            message_class(self._robot.state_type),
            self._robot.interface.state_topic,
            self._on_state,
            LOCKSTEP_QOS if self._lockstep else STATE_QOS,
        )

    def close(self, cause: str) -> None:
        """Leaves the robot with the safe command."""
        if self.is_open:
            self.stop(cause)
            self._node.destroy_subscription(self._states)
            self._states = None
            for part in self._inputs:
                part.close()
            self._commands.wait_for_all_acked(Duration(seconds=0.2))

    def destroy(self) -> None:
        self._node.destroy_publisher(self._commands)
        self._node.destroy_publisher(self._barriers)

    def place(self, options: Options) -> None:
        """Takes a new `robot_pose`."""
        options.robot_for(self._robot.problem)  # It refuses any robot but a base.
        if self.mission.in_charge:
            raise InputError("robot_pose: the model is driving; call ~/stop first")
        self._standing_at, self.mission.state = options.robot_pose, None

    def stop(self, cause: str) -> None:
        """Ends any mission, and sends the safe command whoever was driving."""
        command = self.mission.stop(cause)
        self.standby.stop()
        self.send(command)

    def send(self, command: Array | None, stamp: int | None = None) -> None:
        if command is None:
            return
        now = self._now() if stamp is None else Instant(stamp, time.monotonic())
        if self.standby.sends(now):
            write_command(self._robot, self._command, now.ros, command, self._yaw)
            self._commands.publish(self._command)

    def tick(self) -> None:
        if self.is_open:
            if self.standby.lapses(now := self._now()):
                self.send(self.mission.safe_command)
            self.send(self.mission.on_tick(now))
            self._after_event()

    def check_wiring(self) -> None:
        """Tells a waiting mission why nothing arrives, and ends one that nobody listens to."""
        mission = self.mission
        if mission.phase is Phase.RUNNING and (fault := self._unheard()):
            self.send(mission.on_fault(fault))
        elif mission.phase is Phase.WAITING and (fault := self._type_fault()):
            mission.explain_wait(fault)

    def wiring_fault(self) -> Fault | None:
        """Why a command might not reach the robot."""
        return self._type_fault() or self._unheard()

    def rivals(self) -> int:
        """How many others can publish commands to the robot."""
        return max(0, int(self._node.count_publishers(self._robot.interface.command_topic)) - 1)

    def _type_fault(self) -> Fault | None:
        node, robot = self._node, self._robot
        for role, expected, peers in (
            ("command", robot.command_type, node.get_subscriptions_info_by_topic),
            ("state", robot.state_type, node.get_publishers_info_by_topic),
        ):
            topic = self.topics[f"{role}_topic"]
            for peer in peers(topic):
                if peer.topic_type != expected:
                    detail = f"{topic} is {peer.topic_type} elsewhere and {expected} here"
                    return Fault("wrong message type", f"{detail}; set {role}_type")
        return None

    def _unheard(self) -> Fault | None:
        if self._lockstep or self._commands.get_subscription_count():
            return None
        return Fault("no subscriber", f"nothing listens to {self.topics['command_topic']}")

    def _now(self) -> Instant:
        ros = self._stamp if self._lockstep else self._clock.now().nanoseconds
        return Instant(ros, time.monotonic())

    def _on_nominal(self, message: Any) -> None:
        now = self._now()
        if self.filter:
            self.filter.policy.offer(message, now.ros)
        if self.standby.passes(now):
            try:
                command = relay_command(self._robot, type(self._command)(), now.ros, message)
            except InputError as error:
                self._node.get_logger().warning(f"nominal {error}", throttle_duration_sec=5.0)
                self.standby.stop()
                self.send(self.mission.safe_command)
            else:
                self._commands.publish(command)
            self._after_event()

    def _on_state(self, message: Any) -> None:
        if self.is_open:
            self._answer(message)
            self._after_event()

    def _answer(self, message: Any) -> None:
        mission, run = self.mission, self.mission.in_charge
        try:
            if self._standing_at:
                self._robot = mission.robot = placed(self._robot, message, self._standing_at)
                self._standing_at = ()
            reading = self.reader.read(self._robot, message, run.state if run else None)
            if isinstance(reading, Fault):
                self._stamp, mission.state = read_stamp(message.header), None
                self.send(mission.on_fault(reading))
                return
            if reading and reading.stamp is None and self._lockstep:
                raise InputError("in lockstep, an array must end with its stamp in seconds")
        except InputError as error:
            self.send(mission.on_fault(Fault("unusable state", str(error))))
            return
        if reading is None:  # Drivers may share the topic, each with joints of its own.
            if mission.phase is Phase.WAITING and mission.state is None:
                detail = f"got {list(message.name)}, expected {list(self._robot.joint_names)}"
                mission.explain_wait(Fault("other joints", f"{detail}; set joint_names"))
            return
        self._stamp = self._clock.now().nanoseconds if reading.stamp is None else reading.stamp
        now = self._now()
        if self.filter:
            self.filter.policy.observe(now.ros, reading.yaw)
        command = mission.on_state(self._stamp, reading.state, now)
        if mission.state is reading.state:
            self._yaw = reading.yaw
        used = mission.run if mission.run and mission.run.state is reading.state else None
        self.send(command, self._stamp if used else None)
        if used and self.reader.jump:
            mission.on_break(self.reader.jump)
        self.send(mission.on_sent(self._now()))
        if used:
            self._barrier.data = used.barrier
            self._barriers.publish(self._barrier)
            if self.filter:
                self.filter.publish()
