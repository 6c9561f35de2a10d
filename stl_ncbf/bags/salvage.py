"""Readers for the files that `rosbags` refuses, such as those that a killed recorder leaves."""

from __future__ import annotations

import io
import os
import shutil
import sqlite3
import struct
import zlib
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

import lz4.frame

from stl_ncbf.bags.files import zstd
from stl_ncbf.bags.records import Channel, Record

MCAP_MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = range(2, 7)


def sqlite_records(database: Any, ids: Collection[int]) -> Iterator[Record]:
    marks = ",".join("?" * len(ids))
    query = (
        f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({marks}) ORDER BY id"
    )
    return iter(database.execute(query, tuple(ids)))


class SalvagedSqlite:
    """A copy of the file's whole pages and its journal, in which SQLite reads up to the damage."""

    def __init__(self, file: Path, stack: ExitStack) -> None:
        self.damaged = not self.is_whole(file)
        copy = Path(stack.enter_context(TemporaryDirectory()), "copy.db3")
        shutil.copyfile(file, copy)
        if (log := Path(f"{file}-wal")).exists():
            shutil.copyfile(log, f"{copy}-wal")
        size = copy.stat().st_size
        os.truncate(copy, size - size % self._layout(file)[0])
        self._database = stack.enter_context(closing(sqlite3.connect(copy)))
        self.channels: dict[int, Channel] = {}
        definitions = {}
        with suppress(sqlite3.Error):
            self._database.execute("PRAGMA writable_schema=ON")  # Accept missing pages.
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(self._database.execute(query))
        with suppress(sqlite3.Error):
            for key, topic, kind in self._database.execute("SELECT id, name, type FROM topics"):
                self.channels[key] = Channel(topic, kind, definitions.get(kind, ""))

    @staticmethod
    def _layout(file: Path) -> tuple[int, int]:
        """The page size and page count in the file's header."""
        with file.open("rb") as stream:
            size, count = struct.unpack(">16xH10xI", stream.read(32).ljust(32, b"\0"))
        return size if size > 1 else 65536, count

    @classmethod
    def is_whole(cls, file: Path) -> bool:
        (size, count), log = cls._layout(file), Path(f"{file}-wal")
        return file.stat().st_size >= size * count and not (log.exists() and log.stat().st_size)

    def records(self, ids: Collection[int]) -> Iterator[Record]:
        return sqlite_records(self._database, ids)


class SalvagedMcap:
    """Walks the records from the front, into a last chunk that is cut short too."""

    def __init__(self, file: Path) -> None:
        self._file, self.damaged = file, True
        self.channels: dict[int, Channel] = {}
        schemas = {}
        for opcode, body in self._walk():
            if opcode == _SCHEMA:
                kind, _, definition = _strings(body[2:], 3)
                schemas[body[:2]] = kind, definition
            elif opcode == _CHANNEL:
                channel = Channel(
                    _strings(body[4:], 1)[0], *schemas.get(body[2:4], ("unknown", ""))
                )
                self.channels[int.from_bytes(body[:2], "little")] = channel
            elif opcode == _FOOTER:
                with file.open("rb") as stream:
                    stream.seek(-len(MCAP_MAGIC), os.SEEK_END)
                    self.damaged = stream.read() != MCAP_MAGIC

    def records(self, ids: Collection[int]) -> Iterator[Record]:
        for opcode, body in self._walk():
            if opcode == _MESSAGE:
                channel, time = struct.unpack_from("<H4xQ", body)
                if channel in ids:
                    yield channel, time, body[22:]

    def _walk(self) -> Iterator[tuple[int, bytes]]:
        failures = (struct.error, zstd.ZstdError, RuntimeError, ValueError)
        with self._file.open("rb") as stream, suppress(*failures):
            stream.seek(len(MCAP_MAGIC))
            for opcode, body, whole in _records(stream, self._file.stat().st_size):
                if opcode == _CHUNK:
                    content = _chunk_content(body, whole)
                    inner = _records(io.BytesIO(content), len(content))
                    yield from ((code, part) for code, part, complete in inner if complete)
                elif whole:
                    yield opcode, body


def _records(stream: BinaryIO, size: int) -> Iterator[tuple[int, bytes, bool]]:
    """Each record's opcode, its body, and whether the body is whole. No record has opcode 0."""
    while len(head := stream.read(9)) == 9 and head[0]:
        length = int.from_bytes(head[1:], "little")
        body = stream.read(min(length, size))
        yield head[0], body, len(body) == length


def _chunk_content(body: bytes, whole: bool) -> bytes:
    checksum, length = struct.unpack_from("<24xII", body)
    compression, content = body[32 : 32 + length], body[40 + length :]
    if compression == b"zstd":
        content = zstd.ZstdDecompressor().decompress(content)
    elif compression == b"lz4":
        content = lz4.frame.LZ4FrameDecompressor().decompress(content)
    elif compression:
        raise ValueError("unknown compression")
    if whole and checksum and zlib.crc32(content) != checksum:
        raise ValueError("wrong checksum")
    return content


def _strings(data: bytes, count: int) -> list[str]:
    strings = []
    for _ in range(count):
        end = 4 + int.from_bytes(data[:4], "little")
        strings.append(data[4:end].decode(errors="replace"))
        data = data[end:]
    return strings
