"""The source of nominal commands in `demo --filter`: it aims at the obstacle, and is never done."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from stl_ncbf.control.controller_options import Options
from stl_ncbf.control.messages import Reading, write_command
from stl_ncbf.model.model import load_model
from stl_ncbf.ros.process import run_node
from stl_ncbf.ros.state_reader import StateReader
from stl_ncbf.ros.topics import COMMAND_QOS, STATE_QOS, message_class
from stl_ncbf.simulation.drivers import HostileDriver
from stl_ncbf.simulation.simulator_options import MESSAGE_OPTIONS


class Driver(Node):
    """Answers each state. Until the first, it sends the command for `start` and `heading`."""

    def __init__(self) -> None:
        super().__init__("hostile_driver", automatically_declare_parameters_from_overrides=True)
        names = filter(self.has_parameter, ("model", "start", "heading", *MESSAGE_OPTIONS))
        given: dict[str, Any] = {name: self.get_parameter(name).value for name in names}
        start, heading = given.pop("start", None), given.pop("heading", 0.0)
        options = Options(**given)
        model = load_model(options.model)
        self._robot, self._driver = options.source_for(model.problem), HostileDriver(model)
        self._command = message_class(self._robot.command_type)()
        self._commands = self.create_publisher(
            type(self._command), self._robot.interface.nominal_topic, COMMAND_QOS
        )
        state = model.problem.domain.center if start is None else np.array(start, float)
        self._reading = Reading(0, state, heading)
        self._time = 0.0
        if model.problem.has_time:
            self.create_subscription(
                Float64MultiArray, "controller/filter", self._on_step, STATE_QOS
            )
        self._timer = self.create_timer(0.02, self._send)
        self._reader = StateReader(self, options)
        self._reader.open()
        self.create_subscription(
            message_class(self._robot.state_type),
            self._robot.interface.state_topic,
            self._on_state,
            STATE_QOS,
        )

    def _on_state(self, message: Any) -> None:
        self._timer.cancel()
        reading = self._reader.read(self._robot, message, self._reading.state)
        self._reading = reading if isinstance(reading, Reading) else self._reading
        self._send()

    def _on_step(self, record: Any) -> None:
        """The filter's record of a step begins with the mission's time."""
        self._time = record.data[0]

    def _send(self) -> None:
        stamp, state, yaw = self._reading
        write_command(self._robot, self._command, stamp or 0, self._driver(state, self._time), yaw)
        self._commands.publish(self._command)


def main(argv: list[str] | None = None) -> int:
    return run_node(Driver, argv)


if __name__ == "__main__":
    sys.exit(main())
