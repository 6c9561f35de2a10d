"""Serialised messages to objects, by the bag's own type definitions or the standard ones."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg
from rosbags.typesys import get_typestore as new_store
from rosbags.typesys.store import Typestore

from stl_ncbf.bags.files import ZSTD_MAGIC, zstd
from stl_ncbf.bags.records import Channel
from stl_ncbf.errors import InputError

MAX_PADDING = 64
"""rclpy's `serialize_message` leaves spare bytes after some messages, which `rosbags` rejects."""
_IDL_PART = "=" * 80 + "\nIDL: "


def decoder(channel: Channel, folders: Sequence[Path]) -> Callable[[bytes], Any]:
    """A function from a channel's bytes to its message, or to None if they are damaged."""
    usable = _usable_stores(channel, tuple(folders))
    if channel.is_ros1:
        return partial(_decode_ros1, usable[0], channel.type)

    def decode(data: bytes) -> Any:
        if not isinstance(data, bytes):
            return None
        if data.startswith(ZSTD_MAGIC):
            try:
                data = zstd.decompress(data)
            except zstd.ZstdError:
                return None
        for spare in range(0, min(MAX_PADDING, len(data)), 4):
            for store in usable:
                try:
                    return store.deserialize_cdr(data[: len(data) - spare], channel.type)
                except (SerdeError, AssertionError, IndexError):
                    continue
        return None

    return decode


def definitions(channel: Channel, folders: Sequence[Path]) -> Mapping[str, Any]:
    """The constants and the fields of the channel's type, and of those that it holds."""
    return _usable_stores(channel, tuple(folders))[0].fielddefs


def constants(types: Mapping[str, Any], kind: str, steps: Sequence[str]) -> dict[str, Any]:
    """Those of the types that the field names `steps` lead through. Inner ones hide outer ones."""
    found = {name: value for name, _, value in types[kind][0]}
    for step in steps:
        if inner := next((_inner(node[1]) for name, node in types[kind][1] if name == step), None):
            kind = inner
            found |= {name: value for name, _, value in types[kind][0]}
    return found


def _decode_ros1(store: Typestore, kind: str, data: bytes) -> Any:
    try:
        return store.deserialize_ros1(data, kind)
    except (SerdeError, AssertionError, IndexError):
        return None


def _usable_stores(channel: Channel, folders: tuple[Path, ...]) -> list[Typestore]:
    try:
        if channel.definition.strip():
            stores = _own_stores(channel.type, channel.definition)
        else:
            stores = _stores(_from_folders(folders), channel.type)
    except (TypesysError, SyntaxError, ValueError, TypeError, AssertionError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{channel.topic}: unreadable type definition. {reason}") from None
    if not stores:
        raise InputError(
            f"{channel.topic}: the bag has no complete definition of {channel.type}. "
            "Pass the folder of its package with --msg-path."
        )
    return stores


@lru_cache(maxsize=256)
def _own_stores(kind: str, definition: str) -> list[Typestore]:
    return _stores(_from_text(kind, definition), kind)


def _stores(own: dict[str, Any], kind: str) -> list[Typestore]:
    # Bags without definitions are older than Iron, and most are from Humble.
    stores = (_store(base, own, kind) for base in (Stores.ROS2_HUMBLE, Stores.LATEST))
    return [store for store in stores if store is not None]


@cache
def _standard(base: Stores) -> Typestore:
    return new_store(base)


def _store(base: Stores, own: dict[str, Any], name: str) -> Typestore | None:
    store = _standard(base)
    if own:
        known, store = store.fielddefs | own, new_store(Stores.EMPTY)
        store.register({each: known[each] for each in _needed(name, known) if each in known})
    try:
        store.get_msgdef(name)
    except KeyError:
        return None
    return store


def _needed(name: str, known: dict[str, Any]) -> set[str]:
    """The type and those that its fields have."""
    needed, waiting = set(), [name]
    while waiting:
        needed.add(current := waiting.pop())
        for _, (_, detail) in known.get(current, ((), ()))[1]:
            if (inner := _inner(detail)) and inner not in needed:
                waiting.append(inner)
    return needed


def _inner(detail: Any) -> str | None:
    """The message type of a field, or of its entries."""
    inner = detail[0][1] if isinstance(detail[0], tuple) else detail
    return inner if isinstance(inner, str) else None


def _from_text(kind: str, text: str) -> dict[str, Any]:
    if text.startswith(_IDL_PART):
        parts = (part.partition("\n")[2] for part in text.split(_IDL_PART)[1:])
        return {name: each for part in parts for name, each in get_types_from_idl(part).items()}
    if any(line.startswith("module ") and "{" in line for line in text.splitlines()):
        return dict(get_types_from_idl(text))
    return dict(get_types_from_msg(text, kind))


def _from_folders(folders: Sequence[Path]) -> dict[str, Any]:
    types: dict[str, Any] = {}
    for folder in folders:
        if not (files := sorted(Path(folder).resolve().rglob("*.msg"))):
            raise InputError(f"{folder}: found no PACKAGE/msg/*.msg files")
        for file in files:
            name = f"{file.parent.parent.name}/msg/{file.stem}"
            types |= get_types_from_msg(file.read_text("utf-8", "replace"), name)
    return types
