"""What the filter did at a step, and how that travels in a message."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from stl_ncbf.arrays import Array


class Action(IntEnum):
    PASSED = 0
    """The nominal command went out unchanged."""
    LIMITED = 1
    """It was only brought within the input limits."""
    BLENDED = 2
    """It was moved towards the certified controller's command."""
    STALE = 3
    """There was no fresh nominal command. From here on, the certified controller's went out."""
    INVALID = 4
    """It was not finite, or had the wrong length."""
    LATE = 5
    """The check ran out of time."""

    @property
    def word(self) -> str:
        return self.name.lower()


class Decisions(NamedTuple):
    """One row for each run at one time, or for each step of one run."""

    times: Array
    actions: Array
    shares: Array
    """[rows] how far each command is from the nominal (0) to the certified controller's (1)."""
    nominal: Array
    """[rows, m] as it was asked for, in the task's frame; NaN where there was none."""
    commands: Array
    """[rows, m]."""
    states: Array
    """[rows, n] as measured."""

    @staticmethod
    def width(states: int, inputs: int) -> int:
        return 3 + 2 * inputs + states

    def to_rows(self) -> Array:
        """Each row is the data of one message on `~/filter`."""
        return np.column_stack(self)

    @classmethod
    def from_rows(cls, rows: Array, inputs: int) -> Decisions:
        nominal, commands, states = np.split(rows[:, 3:], [inputs, 2 * inputs], axis=1)
        return cls(rows[:, 0], rows[:, 1], rows[:, 2], nominal, commands, states)
