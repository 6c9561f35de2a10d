"""The certified share of the allowed starts. It is an estimate, and no guarantee rests on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.problem import Problem
from stl_ncbf.problem.timeline import spans
from stl_ncbf.stl.formula import margin

SAMPLES = 2**18
BATCH = 8192
DIGITS = 5
"""Of the share, as a certificate stores it."""
DEVIATIONS = 6
"""Standard deviations by which two honest estimates may differ: one pair in 10^9 does."""


class Coverage(NamedTuple):
    share: float
    samples: int
    """How many of the samples were allowed starts."""

    def agrees_with(self, share: float) -> bool:
        """Whether another estimate, from as many samples, can be of the same set."""
        mean, count = min((self.share + share) / 2, 1.0), max(self.samples, 1)
        deviation = math.sqrt(2 * mean * (1 - mean) / count)
        return abs(self.share - share) <= DEVIATIONS * deviation + 10.0**-DIGITS


def estimate_coverage(
    problem: Problem, barrier: Callable[[Array, float], Array], samples: int = SAMPLES
) -> Coverage:
    """The volume of {B(x, 0) >= 0} over that of the states that meet the spec at t = 0."""
    due = [span.condition for span in spans(problem) if span.deadline == 0]
    allowed = inside = 0
    for first in range(0, samples, BATCH):
        spread = _evenly_spread(first, min(BATCH, samples - first), len(problem.states))
        states = problem.domain.center + problem.domain.radius * (2 * spread - 1)
        with np.errstate(all="ignore"):
            for condition in due:
                met = margin(condition, problem.named(states, 0.0)) >= 0
                states = states[np.broadcast_to(met, len(states))]
        if len(states):
            allowed += len(states)
            inside += int((barrier(states, 0.0) >= 0).sum())
    return Coverage(round(inside / max(allowed, 1), DIGITS), allowed)


def _evenly_spread(first: int, count: int, axes: int) -> Array:
    """Points [count, axes] of a Kronecker sequence in the unit cube, the same on any machine.

    Its steps are the powers of 1 / r, where r^(axes + 1) = r + 1.
    """
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (axes + 1))
    return (0.5 + np.arange(first, first + count)[:, None] / root ** np.arange(1, axes + 1)) % 1
