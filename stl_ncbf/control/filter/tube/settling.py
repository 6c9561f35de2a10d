"""What it costs to hand back to a tube's controller, from a ladder of bounds on |a - g|.

The flow condition needs the acting input a within R of g. After a foreign command that takes some
time to come back, and |y| must stay below 1 until then. docs/guarantee.md has the proof.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.filter.tube import growth
from stl_ncbf.proof.trusted.form import SLACK
from stl_ncbf.proof.trusted.tube.deviation import memory
from stl_ncbf.proof.trusted.tube.theorem import TubeFlow, TubeTheorem

RUNGS = (0.015, 0.04, 0.1, 0.2, 0.35)
"""Each rung has room for a gap that would move y about this far. Any heights are sound."""
MOST_STEPS = 24
ROUNDS, SPARE = 60, 1.01


class Costs(NamedTuple):
    """For a foreign command stamped in some slab. Each is one number, or one for each input."""

    room: Array
    """Its gap from g must be below this, which is 0 where a may never settle."""
    seconds: Array
    """By then a has settled."""
    fall: Array
    """Until then |y|^2 grows at most at this rate under R,"""
    toll: Array
    """and |y| at most this much faster, whatever the gap."""
    leverage: Array
    """Each input's gap adds this times its integral over time."""
    closing: Array
    """The least speed at which a rate limit lets a gap close."""


class Settling:
    """Arrays are [m, slabs], or [1, slabs]."""

    def __init__(self, theorem: TubeTheorem) -> None:
        self._problem, self._edges = theorem.problem, theorem.slabs.edges
        self._deviation, self._bound = theorem.deviation, theorem.bound
        self._age = self._problem.assumptions.max_command_age
        self._step = self._age + memory(self._problem) + 4 * SLACK * self._edges[-1]
        """`Deviation.following` looks back no further than this."""
        self._held = self._age + self._problem.lags[:, None]
        chart = self._deviation.chart
        self._speed = chart.sizes(chart.command_rate(chart.drift(chart.near_command(self._bound))))
        self._fall = growth.fall(TubeFlow(theorem.slabs, self._bound))[None]
        self._leverage, self._feedback = growth.sensitivities(chart)

    def ladder(self) -> Costs:
        """[slabs, rungs, 1 or m]."""
        held, rate = self._held, self._problem.slew_rates[:, None]
        echo, rungs = held[:, None] * self._typical(self._feedback), []
        for share in RUNGS:
            area = share / self._typical(self._leverage)
            gap = 2 * area / (held + np.sqrt(held * held + 2 * area / rate))
            rungs.append(self.costs(_closure(np.fmin(gap, 2 * self._deviation.span), echo)))
        return Costs(*(np.transpose(parts, (2, 0, 1)) for parts in zip(*rungs, strict=True)))

    def costs(self, height: Array) -> Costs:
        """If |a - g| stays below R + `height` [m, 1]. Each step takes that bound nearer to R."""
        deviation, bound = self._deviation, self._bound + height
        found = Costs(*map(np.zeros_like, self._within(height, 1)))
        waiting = np.ones(len(self._edges) - 1, bool)
        for steps in range(1, MOST_STEPS + 1):
            following = deviation.following(bound)
            back = (following < self._bound) | (self._bound >= deviation.span)
            settled = waiting & ~self._ahead(~back, steps + 1).any(axis=0)
            for known, part in zip(found, self._within(height, steps), strict=True):
                known[:, settled] = part[:, settled]
            waiting &= ~settled
            if not (waiting.any() and (following < bound)[~back].any()):
                break
            bound = np.fmin(following, bound)
        return found

    def _within(self, height: Array, steps: int) -> Costs:
        """If a is back within R after so many steps. One more step must show that it stays."""
        noise, speed, least, fall, leverage, feedback = (
            self._ahead(values, steps + 1)
            for values in (
                self._deviation.noise,
                self._speed,
                -self._bound,
                self._fall,
                self._leverage,
                self._feedback,
            )
        )
        base = np.maximum((noise + self._held * speed) * (1 + SLACK) + least, 0.0)
        faster = _times(feedback, height)
        closing = self._problem.slew_rates[:, None] - (speed + faster) * (1 + SLACK)
        leverage = _closure(leverage, np.swapaxes(self._held[:, None] * feedback, 0, 1))
        return Costs(
            room=np.where(closing > 0, height * (1 - SLACK) - base - self._held * faster, 0.0),
            seconds=np.full_like(fall, steps * self._step),
            fall=fall,
            toll=(leverage * base).sum(axis=0, keepdims=True),
            leverage=leverage,
            closing=closing,
        )

    def _typical(self, values: Array) -> Array:
        """The median over time. No proof rests on this."""
        slabs = np.searchsorted(self._edges[1:-1], np.linspace(0, self._edges[-1], 255))
        return np.median(values[..., slabs], axis=-1, keepdims=True)

    def _ahead(self, values: Array, steps: int) -> Array:
        """The greatest of the values in each slab and in those up to so many steps after it."""
        index = np.arange(len(self._edges) - 1)
        last = np.searchsorted(self._edges[:-1], self._edges[1:] + steps * self._step, "right") - 1
        shifted = (np.minimum(index + on, last) for on in range((last - index).max() + 1))
        return np.max([values[..., later] for later in shifted], axis=0)


def _times(matrix: Array, vector: Array) -> Array:
    return (matrix * vector).sum(axis=1)


def _closure(first: Array, matrix: Array) -> Array:
    """An x >= first + matrix x, or else infinity. No entry is negative."""
    found = first
    for _ in range(ROUNDS):
        found = SPARE * (first + _times(matrix, found))
    holds = (found >= (first + _times(matrix, found)) * (1 + SLACK)).all(axis=0)
    return np.where(holds, found, np.inf)
