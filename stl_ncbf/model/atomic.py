"""Replaces several files of a folder in one step."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def replace_files(folder: Path, files: Mapping[str, bytes], stale: Sequence[str]) -> None:
    """Writes `files` and removes `stale`. The folder's path shows all old or all new files.

    A complete stand-in takes the folder's place while the folder itself is updated, so the folder
    keeps its other files, its permissions and any shell that is in it. Where two folders cannot be
    swapped (not Linux, a mount point), the files are replaced one by one, in the order given.
    """
    suffix = f".{uuid4().hex[:8]}.tmp"
    stand_in = folder.parent / f".{folder.name}{suffix}"
    if not folder.exists():
        try:
            _write(stand_in, files)
            stand_in.rename(folder)
        finally:
            _remove(stand_in, files)
        return
    original, pending = folder.stat(), f".new{suffix}"

    def swapped() -> bool:
        return not os.path.samestat(folder.stat(), original)

    try:
        _write(folder / pending, files)
        with suppress(OSError):
            _write(stand_in, files)
            _swap(stand_in, folder)
        _move_in(stand_in if swapped() else folder, pending, files, stale)
    finally:
        if swapped():
            # After an interruption, the folder must be whole before it is seen again.
            with suppress(OSError):
                _move_in(stand_in, pending, files, stale)
            _swap(stand_in, folder)
        _remove(stand_in, files)
        _remove(folder / pending, files)


def _move_in(folder: Path, pending: str, names: Iterable[str], stale: Iterable[str]) -> None:
    for name in stale:
        (folder / name).unlink(missing_ok=True)
    for name in names:
        if (folder / pending / name).exists():
            (folder / pending / name).replace(folder / name)


def _write(folder: Path, files: Mapping[str, bytes]) -> None:
    folder.mkdir(parents=True)
    for name, data in files.items():
        with (folder / name).open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())


def _remove(folder: Path, names: Iterable[str]) -> None:
    with suppress(OSError):
        for name in names:
            (folder / name).unlink(missing_ok=True)
        folder.rmdir()


def _swap(first: Path, second: Path) -> None:
    library = ctypes.CDLL(None, use_errno=True) if sys.platform == "linux" else None
    if library is None or not hasattr(library, "renameat2"):
        raise OSError("this system cannot swap two folders")
    if library.renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), str(first))
