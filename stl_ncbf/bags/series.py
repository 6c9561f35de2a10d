"""Numbers from one topic, with both of their times."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.stl.monitor.trace import usual_silence


@dataclass(frozen=True)
class Series:
    topic: str
    received: Array
    """[k] nanoseconds on the recorder's clock."""
    stamps: Array
    """[k] nanoseconds; 0 where a message has none."""
    values: Array
    """[k, columns]; NaN where a message is damaged."""
    held: bool = False
    """Whether each message's values stand until the next."""

    def __len__(self) -> int:
        return len(self.received)

    def __getitem__(self, rows: Array | slice) -> Series:
        received, stamps, values = self.received[rows], self.stamps[rows], self.values[rows]
        return Series(self.topic, received, stamps, values, self.held)

    @property
    def is_stamped(self) -> bool:
        return bool(self.stamps.any())

    def gap_limit(self, chosen: float | None) -> float:
        """The longest silence, in seconds, that is no gap: the user's, or else the usual one."""
        return chosen or usual_gap(self.stamps)

    def in_order(self) -> Series:
        """Sorted by stamp. Equal stamps are set 1 ns apart, so that no value is lost."""
        if np.all(self.stamps[1:] > self.stamps[:-1]):
            return self
        ordered = self[np.argsort(self.stamps, kind="stable")]
        rank = np.arange(len(self))
        return replace(ordered, stamps=np.maximum.accumulate(ordered.stamps - rank) + rank)


class Collector:
    """Gathers a `Series` row by row, at eight bytes a number."""

    def __init__(self, topic: str, columns: int) -> None:
        self._topic, self._columns = topic, columns
        self._received, self._stamps, self._values = array("q"), array("q"), array("d")

    def add(self, received: int, stamp: int, values: Sequence[float] | Array) -> None:
        self._received.append(min(received, 2**63 - 1))
        self._stamps.append(stamp)
        self._values.extend(values)

    def add_unknown(self, received: int) -> None:
        """A damaged message, which lies somewhere after the one before it."""
        if self._stamps:
            self.add(received, self._stamps[-1], [math.nan] * self._columns)

    def finish(self) -> Series:
        received, stamps = (
            np.frombuffer(each, np.int64) for each in (self._received, self._stamps)
        )
        values = np.frombuffer(self._values).reshape(len(received), self._columns)
        return Series(self._topic, received, stamps, values)


def usual_gap(stamps: Array) -> float:
    """The longest silence, in seconds, that is not yet a gap."""
    steps = np.diff(stamps)
    return usual_silence(steps[steps > 1] / 1e9)
