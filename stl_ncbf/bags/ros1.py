"""A ROS 1 bag's messages, in the order written.

The reader of `rosbags` keeps an index entry for each message, sorts by time, which mixes the two
sides of a clock's reset, and refuses a file that a killed recorder left. So we use only its parts.
"""

from __future__ import annotations

import io
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from rosbags.rosbag1.reader import Header, RecordType, decompressors, normalize
from rosbags.typesys.msg import normalize_msgtype

from stl_ncbf.bags.records import Channel, Record
from stl_ncbf.errors import InputError

MAGIC = b"#ROSBAG V2.0\n"


class Ros1File:
    def __init__(self, file: Path, name: str) -> None:
        self._file, self._size = file, file.stat().st_size
        self.channels: dict[int, Channel] = {}
        self.damaged = True
        with file.open("rb") as stream:
            if stream.read(len(MAGIC)) != MAGIC:
                raise InputError(f"{name} is a ROS 1 bag, but not of format 2.0")
            try:
                header = Header.read(stream, RecordType.BAGHEADER)
                index, count = header.get_uint64("index_pos"), header.get_uint32("conn_count")
            except Exception:  # Damage surfaces as errors of struct, UTF-8, bz2, lz4 or rosbags.
                raise InputError(f"{name} is a ROS 1 bag that ends in its header") from None
        if header.get("encryptor", b"") not in (b"", b"rosbag/NoEncryptor"):
            raise InputError(f"{name} is an encrypted ROS 1 bag; decrypt it with `rosbag decrypt`")
        if 0 < index <= self._size:
            self._find_channels(index)
            self.damaged = len(self.channels) != count
        if self.damaged:
            self._find_channels(len(MAGIC))

    def _find_channels(self, start: int) -> None:
        try:
            for header, data in self._walk(start, RecordType.CONNECTION):
                about = Header.read(io.BytesIO(len(data).to_bytes(4, "little") + data))
                self.channels[header.get_uint32("conn")] = Channel(
                    normalize(header.get_string("topic")),
                    normalize_msgtype(about.get_string("type")),
                    about.get_string("message_definition"),
                    is_ros1=True,
                )
        except Exception:  # As above. What came before the damage counts.
            return

    def records(self, ids: Collection[int]) -> Iterator[Record]:
        for header, data in self._walk(len(MAGIC), RecordType.MSGDATA):
            if (channel := header.get_uint32("conn")) in ids:
                yield channel, header.get_time("time"), data

    def _walk(self, start: int, kind: RecordType) -> Iterator[tuple[Header, bytes]]:
        with self._file.open("rb") as stream:
            stream.seek(start)
            yield from _records(stream, self._size, kind)


def _records(stream: BinaryIO, size: int, kind: RecordType) -> Iterator[tuple[Header, bytes]]:
    """Those of one kind, inside chunks too."""
    while stream.tell() < size:
        header = Header.read(stream)
        length = int.from_bytes(stream.read(4), "little")
        data, found = stream.read(min(length, size)), header.get_uint8("op")
        if found == RecordType.CHUNK:
            content = decompressors[header.get_string("compression")](data)
            yield from _records(io.BytesIO(content), len(content), kind)
        if len(data) < length:
            raise EOFError
        if found == kind:
            yield header, data
