"""Where results go: files that the user named, which lose nothing, and scratch folders."""

from __future__ import annotations

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from uuid import uuid4

from stl_ncbf.errors import InputError

_LARGEST = 2**28
"""Bytes. No file of ours is longer."""


def require_replaceable(out: Path, is_ours: Callable[[bytes], bool], ours: str) -> None:
    """Raises if something is there, unless it is a file of the kind that `ours` names."""
    if not os.path.lexists(out):
        return
    is_plain = out.is_file() and not out.is_symlink() and out.stat().st_size <= _LARGEST
    if not (is_plain and is_ours(out.read_bytes())):
        raise InputError(f"{out} exists, and is not {ours}; name another file with --out")


def write_whole(out: Path, text: str) -> None:
    """All of it, or nothing."""
    out.parent.mkdir(parents=True, exist_ok=True)
    pending = out.with_name(f".{uuid4().hex[:8]}{out.suffix}.tmp")
    try:
        pending.write_text(text, encoding="utf-8", errors="replace", newline="\n")
        pending.replace(out)
    finally:
        pending.unlink(missing_ok=True)


def folder_until_exit() -> Path:
    """For files that other processes read while this one lives."""
    folder = tempfile.mkdtemp(prefix="stl_ncbf_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
