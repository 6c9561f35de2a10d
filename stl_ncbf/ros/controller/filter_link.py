"""The safety filter, and the topic with a record of each of its steps."""

from __future__ import annotations

from typing import Any

from std_msgs.msg import Float64MultiArray

from stl_ncbf.control.controller_options import Options
from stl_ncbf.control.filter.live import LiveFilter
from stl_ncbf.model.model import Model


class FilterLink:
    def __init__(self, node: Any, model: Model, options: Options) -> None:
        self.policy = LiveFilter(model, options)
        self.topic = node.resolve_topic_name("~/filter")
        self._node = node
        self._record = Float64MultiArray()
        self._records: Any = None
        self._published: object = None

    def open(self) -> None:
        self._records = self._node.create_publisher(Float64MultiArray, "~/filter", 100)

    def close(self) -> None:
        self._node.destroy_publisher(self._records)

    def publish(self) -> None:
        """The record of the latest step, once."""
        if (last := self.policy.last) and last is not self._published:
            self._published, self._record.data = last, last.to_rows()[0].tolist()
            self._records.publish(self._record)
