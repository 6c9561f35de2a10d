"""What every reader of a bag's files gives."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple, Protocol, TypeAlias

Record: TypeAlias = tuple[int, int, bytes]
"""A channel's id, the receive time in nanoseconds, and the serialised message."""


class Channel(NamedTuple):
    topic: str
    type: str
    definition: str
    """The type's .msg or .idl text; empty if the bag has none."""
    is_ros1: bool = False


class Storage(Protocol):
    channels: dict[int, Channel]

    def records(self, ids: Collection[int]) -> Iterator[Record]: ...
