"""Presses play on a paused Gazebo world, once nothing can miss the mission's start."""

from __future__ import annotations

import argparse
import subprocess
import sys
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from stl_ncbf.control.status import reports
from stl_ncbf.ros.process import Finished, run_node
from stl_ncbf.ros.topics import STATE_QOS, message_class

PERIOD = 0.25
ROUNDS = 3
"""Periods for which all must be there: a subscriber is seen a moment before it is matched."""
STEPS = 5
"""Of a base's world, in one period of its odometry."""
PATIENCE = 20.0
"""Wall seconds between two lines that say what is missing."""


class Player(Node):
    def __init__(self, args: argparse.Namespace) -> None:
        super().__init__("gazebo_player")
        self._args, self._rounds = args, 0
        self._tick: Any = None
        self._has_state = False
        self._report: dict[str, str] = {}
        self.create_subscription(Clock, "/clock", self._on_clock, STATE_QOS)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        self.create_subscription(message_class(args.type), args.state, self._on_state, STATE_QOS)
        self.create_timer(PERIOD, self._try)

    def _on_clock(self, message: Any) -> None:
        self._tick = message.clock

    def _on_state(self, message: Any) -> None:
        self._has_state = True

    def _on_diagnostics(self, message: Any) -> None:
        self._report = next(reports(message, self._args.state), self._report)

    def _try(self) -> None:
        missing = self._missing()
        self._rounds = 0 if missing else self._rounds + 1
        if self._rounds >= ROUNDS:
            if self._request("pause: false"):
                raise Finished
            missing = "an answer from Gazebo; press play yourself"
        if missing:
            text = f"Gazebo is paused, waiting for {missing}"
            self.get_logger().info(text, throttle_duration_sec=PATIENCE)

    def _missing(self) -> str:
        args, phase = self._args, self._report.get("phase", "inactive")
        if self._tick is None:
            return "/clock from the bridge"
        if not (self._tick.sec or self._tick.nanosec):
            # A recorder on simulated time subscribes to nothing while that time is zero.
            self._request("pause: true, multi_step: 1")
            self._tick = None
            return "its first step"
        if phase == "inactive":
            return "the controller"
        # Beside any recorder: this node and the controller; the bridge; nobody.
        listeners = {args.state: 2, args.command: 1, self._report["barrier_topic"]: 0}
        for topic, count in listeners.items():
            if self.count_subscribers(topic) < count + args.recorded:
                return f"{'the recorder' if args.recorded else 'a subscriber'} on {topic}"
        if not self._has_state:
            # The first message of a type can take a second to cross, so it must not be a mission's.
            self._request(f"pause: true, multi_step: {STEPS}")
            return f"a state on {args.state}"
        return "controller/start" if args.falls and phase == "idle" else ""

    def _request(self, text: str) -> bool:
        """The tool exits with 0 even if the service does not answer."""
        done = subprocess.run([*self._args.control, text], capture_output=True, text=True)
        return "true" in done.stdout


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("state", help="the controller's state topic")
    parser.add_argument("command", help="its command topic")
    parser.add_argument("type", help="the state's message")
    parser.add_argument("--recorded", action="store_true", help="wait for a recorder too")
    parser.add_argument("--falls", action="store_true", help="wait until a mission is asked for")
    parser.add_argument("--control", nargs=argparse.REMAINDER, help="the command, less its request")
    args = parser.parse_args()
    return run_node(lambda: Player(args), sys.argv[:1])


if __name__ == "__main__":
    sys.exit(main())
