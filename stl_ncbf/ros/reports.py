"""What a controller says on /diagnostics, for the nodes that play its robot."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from stl_ncbf.control.status import HARDWARE_ID


def reports_about(message: Any, state_topic: str) -> Iterator[dict[str, str]]:
    """The values of each controller in a DiagnosticArray that reads this topic."""
    for status in message.status:
        values = {pair.key: pair.value for pair in status.values}
        if status.hardware_id == HARDWARE_ID and values.get("state_topic") == state_topic:
            yield values
