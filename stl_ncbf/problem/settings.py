"""The problem file's `training:` block."""

from __future__ import annotations

import math
from dataclasses import dataclass

from stl_ncbf.errors import InputError

CHOICES = {
    "route": ("auto", "maximal", "tube"),
    "activation": ("tanh", "silu", "softplus", "sigmoid"),
    "coupling": ("none", "product", "exponential"),
}
RANGES = {
    "width": (2, 256),
    "depth": (1, 6),
    "steps": (10, 1_000_000),
    "gradient_limit": (1e-3, math.inf),
    "lmi_weight": (0.0, 1e6),
    "lipschitz_limit": (1e-3, 1e9),
}


@dataclass(frozen=True)
class TrainingSettings:
    """Overrides for the trainer. None lets it derive the value from the problem."""

    route: str = "auto"
    """`maximal` seeks nearly every feasible start; `tube` a neighbourhood of `must_cover`."""
    activation: str = "tanh"
    coupling: str = "none"
    """The custom input layer: `product` adds t·x and `exponential` exp(t)·x, in scaled time."""
    width: int | None = None
    depth: int | None = None
    steps: int | None = None
    """Optimiser steps of the joint phase."""
    gradient_limit: float = 30.0
    """Refinement drops a sample from the target set where the scaled |grad B| reaches this."""
    lmi_weight: float = 0.0
    """Weight of the log-det loss that holds the networks under `lipschitz_limit`."""
    lipschitz_limit: float = 100.0

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if (value := getattr(self, name)) not in allowed:
                raise InputError(f"{name}: got {value!r}, expected one of {', '.join(allowed)}")
        for name, (low, high) in RANGES.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(f"{name}: got {value}, expected {low:g} to {high:g}")
