"""A bag as one stream of decoded messages."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from stl_ncbf.bags.decoding import constants, decoder, definitions
from stl_ncbf.bags.files import storage_files
from stl_ncbf.bags.records import Channel, Record, Storage
from stl_ncbf.bags.storage import damage_warning, open_storage
from stl_ncbf.errors import InputError

RESTART = 10**9
"""A receive time this many nanoseconds before its topic's latest means that the clock restarted."""
SEE_INFO = "`stl-ncbf bag-info BAG` shows every topic with its fields."


class Bag:
    """Open one with `open_bag`. What is odd about the recording collects in `warnings`."""

    def __init__(
        self, storages: dict[str, Storage], msg_paths: Sequence[Path], warnings: list[str]
    ) -> None:
        self._storages, self._msg_paths, self.warnings = storages, msg_paths, warnings
        self._decoders: dict[Channel, Callable[[bytes], Any]] = {}
        channels = (channel for each in storages.values() for channel in each.channels.values())
        self._channels = {channel.topic: channel for channel in sorted(channels)}
        self._definitions: dict[str, Mapping[str, Any]] = {}
        self.types = {topic: channel.type for topic, channel in self._channels.items()}
        """Each topic's message type."""
        self._last_receive_time: int | None = None

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def topic(self, name: str) -> str:
        """The bag's spelling of a topic, whose leading slash is optional."""
        for spelling in (name, f"/{name}", name.lstrip("/")):
            if spelling in self.types:
                return spelling
        close = get_close_matches(name, self.types, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise InputError(f"the bag has no topic {name}.{hint} {self.listing()}")

    def listing(self) -> str:
        lines = (f"  {name} ({kind})" for name, kind in self.types.items())
        return "\n".join(["The bag's topics:", *lines, SEE_INFO])

    def constants(self, topic: str, steps: Sequence[str] = ()) -> dict[str, Any]:
        """Of the topic's type, and of those that the field names `steps` lead through."""
        if topic not in self._definitions:
            self._definitions[topic] = definitions(self._channels[topic], self._msg_paths)
        return constants(self._definitions[topic], self.types[topic], steps)

    def preferring_recorded(self, topics: Sequence[str]) -> list[str]:
        """Those of the topics that have a message; or all of them, if none has."""
        return [topic for topic in topics if self.has_messages(topic)] or list(topics)

    def has_messages(self, topic: str) -> bool:
        return next(self._unbroken([topic], set()), None) is not None

    def first_receive_time(self) -> int:
        return next((time for _, time, _ in self._unbroken(self.types, set())), 0)

    def last_receive_time(self) -> int:
        """When the recording ends, or else when the recorder's clock restarts."""
        if self._last_receive_time is None:
            deque(self._unbroken(self.types, set()), maxlen=0)
        return self._last_receive_time or 0

    def messages(
        self, topics: Collection[str], undecoded: Collection[str] = ()
    ) -> Iterator[tuple[str, int, Any]]:
        """Topic, receive time and message (None if damaged). No other topic is decoded.

        The topics `undecoded` come too, with None for each message.
        """
        restarted: set[str] = set()
        damaged: Counter[str] = Counter()
        for channel, received, data in self._unbroken({*topics, *undecoded}, restarted):
            if channel.topic in undecoded:
                yield channel.topic, received, None
                continue
            if (decode := self._decoders.get(channel)) is None:
                decode = self._decoders[channel] = decoder(channel, self._msg_paths)
            if (message := decode(data)) is None:
                damaged[channel.topic] += 1
            yield channel.topic, received, message
        for topic in sorted(restarted):
            self.warn(f"{topic}: the receive time jumps back; only what came before is read")
        for topic, count in damaged.items():
            self.warn(f"{topic}: {count} message(s) cannot be decoded and count as unknown")

    def _unbroken(
        self, topics: Collection[str], restarted: set[str]
    ) -> Iterator[tuple[Channel, int, bytes]]:
        """Each topic's raw messages until the receive time jumps back, which `restarted` notes."""
        latest: dict[str, int] = {}
        for name, storage in self._storages.items():
            wanted = {key: each for key, each in storage.channels.items() if each.topic in topics}
            for key, received, data in self._records(name, storage, wanted):
                topic = wanted[key].topic
                if topic not in restarted and received < latest.get(topic, received) - RESTART:
                    restarted.update(latest)  # A slow topic need not show the jump itself.
                if topic not in restarted:
                    latest[topic] = received
                    yield wanted[key], received, data
        if set(topics) >= set(self.types):
            self._last_receive_time = max((latest[each] for each in restarted or latest), default=0)

    def _records(self, name: str, storage: Storage, ids: Collection[int]) -> Iterator[Record]:
        try:
            if ids:
                yield from storage.records(ids)
        except Exception:  # Damage surfaces as errors of SQLite, zstd, lz4, struct or rosbags.
            self.warn(damage_warning(name))


@contextmanager
def open_bag(path: str | Path, msg_paths: Sequence[Path] = ()) -> Iterator[Bag]:
    """Opens a bag folder or a bare file. `msg_paths` hold definitions that the bag lacks."""
    warnings: list[str] = []
    with ExitStack() as stack:
        files = storage_files(Path(path), warnings)
        opened = {file.name: open_storage(file, stack, warnings) for file in files}
        bag = Bag({name: each for name, each in opened.items() if each}, msg_paths, warnings)
        if not bag.types:
            raise InputError("; ".join([f"{path}: no topic can be read from it", *warnings]))
        yield bag
