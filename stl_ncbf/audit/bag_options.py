"""How a bag is to be read."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from stl_ncbf.errors import InputError

TIMES = ("header", "receive")
LOCALIZATIONS = ("none", "tf", "pose")


@dataclass(frozen=True)
class BagOptions:
    """The flags of `check-bag`. None lets the bag decide."""

    time: str = "header"
    """`header` takes stamps where there are any; `receive` takes the recorder's times."""
    start: float | Decimal | None = None
    """Time zero, in seconds on that clock."""
    offset: float = 0.0
    """Seconds added to time zero."""
    max_gap: float | None = None
    """The longest silence, in seconds, across which a signal is interpolated or held."""
    msg_paths: tuple[Path, ...] = ()
    """Folders with the .msg files of types that the bag does not define."""
    mission: int | None = None
    """Which of a bag's missions to judge, from 1. This and the next four do not apply to a spec."""
    state_topic: str | None = None
    command_topic: str | None = None
    task_origin: tuple[float, ...] = ()
    joint_names: tuple[str, ...] = ()
    hold: tuple[str, ...] = ()
    """Signals of a spec that keep each value until the next message, whatever their type."""
    interpolate: tuple[str, ...] = ()
    """Signals of a spec that are linear between messages, whatever their type."""
    localization: str | None = None
    """`none`, `tf` or `pose`, as in the controller. This and the next do not apply to a spec."""
    frame_id: str | None = None
    """The frame into which the corrections carry the odometry."""
    map: str | Path | None = None
    """The Nav2 map on which a spec's `clearance` is measured."""

    def __post_init__(self) -> None:
        if self.localization not in (None, *LOCALIZATIONS):
            expected = ", ".join(LOCALIZATIONS)
            raise InputError(f"localization: got {self.localization!r}, expected one of {expected}")
        if self.time not in TIMES:
            raise InputError(f"time: got {self.time!r}, expected one of {', '.join(TIMES)}")
        for name, value in (("start", float(self.start or 0)), ("offset", self.offset)):
            if not (math.isfinite(value) and abs(value) < 2**32):
                raise InputError(f"{name}: got {value}, expected a time in seconds")
        if self.max_gap is not None and not self.max_gap > 0:
            raise InputError(f"max gap: got {self.max_gap}, expected seconds above 0, or inf")
        for name, names in (("hold", self.hold), ("interpolate", self.interpolate)):
            if isinstance(names, str):
                raise InputError(f"{name}: got the text {names!r}, expected a tuple of names")
        if both := sorted({*self.hold} & {*self.interpolate}):
            raise InputError(f"cannot both hold and interpolate {', '.join(both)}")

    def time_zero(self, default: int) -> int:
        """In nanoseconds, given the one that the bag suggests."""
        start = default if self.start is None else round(Decimal(str(self.start)) * 10**9)
        return start + round(self.offset * 1e9)
