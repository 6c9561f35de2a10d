"""What calibration finds: figures, each with how far the drive supports it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum


class Support(Enum):
    MEASURED = "measured"
    AT_MOST = "at most"
    AT_LEAST = "at least"
    NONE = "not measured"


@dataclass(frozen=True)
class Figure:
    support: Support
    value: float | None
    """Before any margin."""
    basis: str
    """What it rests on, or why there is none."""

    def __str__(self) -> str:
        if self.value is None:
            return self.support.value
        bound = "" if self.support is Support.MEASURED else f"{self.support.value} "
        return f"{bound}{self.value + 0.0:.3g}"


@dataclass
class Notes:
    """Collects the figures, by keys such as `input_lag.v`, and what to tell the user."""

    figures: dict[str, Figure] = field(default_factory=dict)
    drive_next: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, key: str, support: Support, value: float | None, basis: str) -> None:
        self.figures[key] = Figure(support, None if value is None else float(value), basis)

    def lack(self, key: str, reason: str) -> None:
        self.add(key, Support.NONE, None, reason)


def rounded_up(value: float, size: float | None = None) -> float:
    """To the third digit of `size`, which is by default the value's own."""
    if not (size := abs(value if size is None else size)):
        return float(value)
    digits = 2 - math.floor(math.log10(size))
    return round(math.ceil(value * 10.0**digits - 1e-9) / 10.0**digits, digits) + 0.0


def rounded_down(value: float, size: float | None = None) -> float:
    return 0.0 - rounded_up(-value, size)
