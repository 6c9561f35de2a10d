"""Holds a simulator's clock while the controller answers a state."""

from __future__ import annotations

import math
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray

from stl_ncbf.control.standby import ANSWERING
from stl_ncbf.control.status import reports

PATIENCE = 5.0
"""Wall seconds after which a state counts as lost on its way, and the clock moves on."""


class ClockHold:
    """A busy machine then slows the simulation down instead of making a command late.

    The controller is not told, and judges each command's age on that clock as it always does.
    """

    def __init__(self, node: Any, state_topic: str) -> None:
        self._node = node
        self._states = node.resolve_topic_name(state_topic)
        self._barriers = node.resolve_topic_name("controller/barrier")
        self._deadline, self._answering = -math.inf, True
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    def begin(self) -> None:
        """Call this once a state has been published."""
        self._deadline = time.monotonic() + PATIENCE

    def end(self) -> bool:
        """Call this when a command arrives. Returns whether the clock was being held for it."""
        held, self._deadline = self._deadline > -math.inf, -math.inf
        return held

    def holds(self) -> bool:
        if time.monotonic() <= self._deadline and self._answering and self._controller_is_active():
            return True
        self.end()
        return False

    def _on_diagnostics(self, message: Any) -> None:
        for report in reports(message, self._states):
            self._answering = report.get("output", ANSWERING) == ANSWERING

    def _controller_is_active(self) -> bool:
        """Whether a node that publishes the barrier listens to the states."""
        listeners = _nodes(self._node.get_subscriptions_info_by_topic(self._states))
        return bool(listeners & _nodes(self._node.get_publishers_info_by_topic(self._barriers)))


def _nodes(endpoints: list[Any]) -> set[tuple[str, str]]:
    return {(one.node_namespace, one.node_name) for one in endpoints}
