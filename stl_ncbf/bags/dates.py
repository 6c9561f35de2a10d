"""The date of a recording."""

from __future__ import annotations

from datetime import datetime, timezone

EARLIEST = 10**18
"""A receive time before this, in 2001, is a simulated one."""


def date_of(received: int) -> datetime | None:
    """For a receive time in nanoseconds. None if its clock is simulated, or was never set."""
    if not EARLIEST <= received < 2**63:
        return None
    return datetime.fromtimestamp(received // 10**9, timezone.utc)
