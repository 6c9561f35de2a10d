"""Reads the signals that a spec binds to topics and fields."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from stl_ncbf.bags.fields import Field, stamp_of
from stl_ncbf.bags.reader import Bag
from stl_ncbf.bags.series import Collector, Series
from stl_ncbf.bags.tf import TfLinks
from stl_ncbf.errors import InputError

_TWISTS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
COMMAND_TOPIC = "cmd_vel"
"""A twist is a command, which stands until the next, if its topic's name has this in it."""


def split_source(bag: Bag, name: str, text: str) -> tuple[str, str]:
    """The topic and the field of `TOPIC:FIELD`."""
    topic, _, path = (part.strip() for part in text.partition(":"))
    if not topic or not path:
        raise InputError(
            f"signal {name}: got {text!r}, expected TOPIC:FIELD, such as "
            f"/odom:pose.pose.position.x. {bag.listing()}"
        )
    return topic, path


class SignalError(InputError):
    """A fault in what the signal `name` is bound to."""

    def __init__(self, message: str, name: str) -> None:
        super().__init__(message)
        self.name = name


@contextmanager
def blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise SignalError(str(error), name) from None


def read_fields(
    bag: Bag, fields: Mapping[str, Field], links: TfLinks | None = None
) -> dict[str, Series]:
    """A series for each field, in one pass that also fills `links`.

    A series is held if its values are steps by nature.
    """
    columns: dict[str, dict[str, _Column]] = {}
    for name, field in fields.items():
        columns.setdefault(field.topic, {})[name] = _Column(field)
    times = {topic: Collector(topic, 0) for topic in columns}
    stamps, rows = dict.fromkeys(columns, 0), dict.fromkeys(columns, 0)
    for topic, received, message in bag.messages({*columns, *(links.topics if links else ())}):
        if links and topic in links.topics:
            links.add(topic, received, message)
        if topic in columns:
            stamp = stamps[topic] = stamps[topic] if message is None else stamp_of(message)
            times[topic].add(received, stamp, ())
            for name, column in columns[topic].items():
                try:
                    column.add(rows[topic], stamp, message)
                except InputError as error:
                    raise SignalError(str(error), name) from None
            rows[topic] += 1
    series = {}
    shared = {topic: collector.finish() for topic, collector in times.items()}
    for name, field in fields.items():
        with blaming(name):
            field.require_found()
        is_command = COMMAND_TOPIC in field.topic and bag.types[field.topic] in _TWISTS
        found = columns[field.topic][name].finish(shared[field.topic])
        series[name] = replace(found, held=field.is_discrete or is_command)
    return series


class _Column:
    """One field's values. It shares its topic's times for as long as they are its own too."""

    def __init__(self, field: Field) -> None:
        self._field, self._values, self._width = field, array("d"), 0
        self._shared, self._stamp = 0, 0
        """How many of the topic's first messages are its own, and its latest stamp."""
        self._rows, self._stamps = array("q"), array("q")
        """Of its later messages."""

    def add(self, row: int, stamp: int, message: Any) -> None:
        """A damaged message, which is None, lies somewhere after the one before it."""
        if message is None:
            if not self._width:
                return
            self._values.extend([math.nan] * self._width)
        elif reading := self._field.read(message):
            self._stamp, self._width = reading[0], len(reading) - 1
            self._values.extend(reading[1:])
        else:
            return
        if row == self._shared and stamp == self._stamp:
            self._shared += 1
        else:
            self._rows.append(row)
            self._stamps.append(self._stamp)

    def finish(self, topic: Series) -> Series:
        received, stamps = topic.received[: self._shared], topic.stamps[: self._shared]
        if self._rows:
            received = np.append(received, topic.received[np.frombuffer(self._rows, np.int64)])
            stamps = np.append(stamps, np.frombuffer(self._stamps, np.int64))
        values = np.frombuffer(self._values).reshape(len(stamps), self._width or 1)
        return Series(topic.topic, received, stamps, values)
