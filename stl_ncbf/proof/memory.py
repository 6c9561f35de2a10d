"""Has the C library keep freed memory for the next batch, where that library is glibc.

A batch frees tens of megabytes. To get them from the system again can take a third of its time.
"""

from __future__ import annotations

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager

TRIM_THRESHOLD, MMAP_THRESHOLD = -1, -3
"""As in malloc.h."""
MEGABYTE = 1 << 20
_LIBRARY = ctypes.CDLL(None) if os.name == "posix" else None
_GLIBC = _LIBRARY if hasattr(_LIBRARY, "gnu_get_libc_version") else None


def keep_freed_memory(megabytes: int = 1024) -> None:
    if _GLIBC:
        _GLIBC.mallopt(MMAP_THRESHOLD, 32 * MEGABYTE)
        _GLIBC.mallopt(TRIM_THRESHOLD, megabytes * MEGABYTE)


def return_freed_memory() -> None:
    if _GLIBC:
        _GLIBC.malloc_trim(0)


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Afterwards the thresholds are the highest that glibc would come to by itself."""
    keep_freed_memory()
    try:
        yield
    finally:
        keep_freed_memory(64)
        return_freed_memory()
