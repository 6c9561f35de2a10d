"""The topic on which a planner or a joystick sends its commands."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from stl_ncbf.control.robot import Robot
from stl_ncbf.errors import InputError
from stl_ncbf.ros.topics import STATE_QOS, message_class


class NominalLink:
    """`source` is the robot as that topic addresses it, and `take` gets each message."""

    def __init__(self, node: Any, source: Robot, take: Callable[[Any], None]) -> None:
        self.source = source
        self.topic = node.resolve_topic_name(source.interface.nominal_topic)
        if self.topic == node.resolve_topic_name(source.interface.command_topic):
            raise InputError(
                f"{self.topic} is both the nominal and the command topic, so the source would "
                "bypass this node; remap one of them"
            )
        self._node, self._take = node, take
        self._subscription: Any = None

    def open(self) -> None:
        self._subscription = self._node.create_subscription(
            message_class(self.source.command_type),
            self.source.interface.nominal_topic,
            self._take,
            STATE_QOS,
        )

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def warnings(self) -> list[str]:
        """What keeps the source's commands from this node."""
        expected = self.source.command_type
        peers = self._node.get_publishers_info_by_topic(self.topic)
        return [
            f"{self.topic} is {kind} elsewhere and {expected} here; set nominal_type"
            for kind in sorted({peer.topic_type for peer in peers} - {expected})
        ]
