"""Records topics as raw bytes, and writes them as a rosbag2 bag in simulated time."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from rclpy.qos import QoSProfile
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from stl_ncbf.control.messages import NANOSECONDS
from stl_ncbf.ros.topics import message_class

CLOCK, DIAGNOSTICS = "/clock", "/diagnostics"
_QOS = QoSProfile(depth=5000)


class Recorder:
    """Subscribes through `node`, which it does not spin: call `collect` several times a second."""

    def __init__(self, node: Any) -> None:
        self._node, self._store = node, get_typestore(Stores.ROS2_JAZZY)
        self._subscriptions: dict[str, Any] = {}
        self._types: dict[str, str] = {}
        self._messages: dict[str, list[tuple[int, bytes]]] = {}
        self.subscribe(CLOCK, "rosgraph_msgs/msg/Clock")

    def subscribe(self, topic: str, type_name: str) -> None:
        self._types[topic], self._messages[topic] = type_name, []
        self._subscriptions[topic] = self._node.create_subscription(
            message_class(type_name), topic, lambda data: None, _QOS, raw=True
        )

    def collect(self) -> None:
        # An executor would cost more than the controller does, and Humble's hides the send time.
        for topic, subscription in self._subscriptions.items():
            with subscription.handle:
                while taken := subscription.handle.take_message(subscription.msg_type, True):
                    self._messages[topic].append((taken[1]["source_timestamp"], taken[0]))

    def count(self, topic: str) -> int:
        return len(self._messages.get(topic, ()))

    def reported(self, key: str) -> str:
        """The value under this key in the newest diagnostics, or nothing."""
        for _, data in self._messages[DIAGNOSTICS][-1:]:
            report: Any = self._store.deserialize_cdr(data, self._types[DIAGNOSTICS])
            values = {pair.key: pair.value for status in report.status for pair in status.values}
            return str(values.get(key, ""))
        return ""

    def has_publisher(self, topic: str) -> bool:
        return bool(self._node.count_publishers(topic))

    def write(self, folder: Path) -> None:
        """Writes a new mcap bag. A message's time is that of the last /clock sent before it.

        The senders' own times order the messages, so the bag does not show how late this process
        was in taking them.
        """
        entries = [(*entry, topic) for topic, kept in self._messages.items() for entry in kept]
        entries.sort(key=lambda entry: entry[0])
        now = self._time(self._messages[CLOCK][0][1])
        with Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
            connections = {
                topic: writer.add_connection(topic, type_name, typestore=self._store)
                for topic, type_name in self._types.items()
            }
            for _, data, topic in entries:
                now = self._time(data) if topic == CLOCK else now
                writer.write(connections[topic], now, data)

    def _time(self, data: bytes) -> int:
        tick: Any = self._store.deserialize_cdr(data, self._types[CLOCK])
        return int(tick.clock.sec * NANOSECONDS + tick.clock.nanosec)
