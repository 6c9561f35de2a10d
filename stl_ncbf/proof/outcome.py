"""What a prover answers."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum
from typing import Any


class Outcome(str, Enum):
    PROVED = "proved"
    REFUTED = "refuted"
    """A condition fails at a point that was evaluated to confirm it."""
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Witness:
    """A point at which a condition fails or, if not `confirmed`, could not be shown to hold."""

    condition: str
    """`containment`, `domain`, `flow`, `limits`, `must_cover`, `not_empty` or `start`."""
    state: tuple[float, ...]
    time: float
    detail: str
    confirmed: bool = True

    def describe(self, names: tuple[str, ...]) -> str:
        state = ", ".join(f"{n} = {v:.6g}" for n, v in zip(names, self.state, strict=True))
        verb = "fails" if self.confirmed else "could not be shown"
        return (
            f"the {self.condition} condition {verb} at {state}, t = {self.time:.6g}: {self.detail}"
        )


@dataclass(frozen=True)
class Proof:
    outcome: Outcome
    reason: str = ""
    """Why it is not proved."""
    witnesses: tuple[Witness, ...] = ()
    """Confirmed ones first."""
    start_margin: float = 0.0
    statistics: dict[str, Any] = field(default_factory=dict)
