"""One storage file's topics and raw messages: through `rosbags`, or salvaged if it refuses."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote

from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from stl_ncbf.bags.files import ZSTD_MAGIC, unpack
from stl_ncbf.bags.records import Channel, Record, Storage
from stl_ncbf.bags.ros1 import Ros1File
from stl_ncbf.bags.salvage import (
    MCAP_MAGIC,
    SalvagedMcap,
    SalvagedSqlite,
    sqlite_records,
)
from stl_ncbf.errors import InputError

SQLITE_MAGIC = b"SQLite format 3\0"


class _Intact:
    """Messages come in the order written: sorting by time would mix the two sides of a reset."""

    def __init__(self, reader: Any, stack: ExitStack) -> None:
        reader.open()
        stack.callback(reader.close)
        self._reader = reader
        self.channels = {
            each.id: Channel(each.topic, each.msgtype, each.msgdef.data)
            for each in reader.connections
        }

    def records(self, ids: Collection[int]) -> Iterator[Record]:
        if isinstance(self._reader, Sqlite3Reader):
            return sqlite_records(self._reader.dbconn, ids)
        wanted = [each for each in self._reader.connections if each.id in ids]
        return ((each.id, time, data) for each, time, data in self._reader.messages_scan(wanted))


def open_storage(file: Path, stack: ExitStack, warnings: list[str]) -> Storage | None:
    """None for a file that ends before its first topic."""
    name = file.name
    if _head(file).startswith(ZSTD_MAGIC):
        packed, file = file, Path(stack.enter_context(TemporaryDirectory()), "unpacked")
        unpack(packed, file, warnings)
    head = _head(file)
    is_mcap = head.startswith(MCAP_MAGIC)
    if head.startswith(b"#ROSBAG"):
        old = Ros1File(file, name)
        warnings += [damage_warning(name)] * old.damaged
        return old
    if MCAP_MAGIC.startswith(head) or (len(head) < 16 and SQLITE_MAGIC.startswith(head)):
        warnings.append(f"{name} is empty")
        return None
    if not is_mcap and head != SQLITE_MAGIC:
        raise InputError(f"{name} is neither an MCAP nor an SQLite 3 bag file, nor a ROS 1 bag")
    try:
        if is_mcap:
            return _Intact(McapReader(file), stack)
        if SalvagedSqlite.is_whole(file):
            return _Intact(Sqlite3Reader(Path(quote(str(file)))), stack)  # It goes into a URI.
    except Exception:  # A damaged file can fail anywhere in the library, with any error.
        pass
    storage = SalvagedMcap(file) if is_mcap else SalvagedSqlite(file, stack)
    if storage.damaged:
        warnings.append(damage_warning(name))
    return storage


def damage_warning(name: str) -> str:
    return f"{name} is truncated or damaged; it was read as far as it goes"


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)
