"""Curves in scaled time, each a network with one layer of tanh units.

A unit steps up at its knot. The difference of two neighbours is a bump, and a curve is a sum of
bumps, so that its coefficients are local values, as a spline's control points are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from stl_ncbf.arrays import Array
from stl_ncbf.model.builder import GraphBuilder

GROWTH = 0.25
"""Of the knots' spacing, with the distance from a place that needs close ones."""
SHARPNESS = 0.9
"""A unit's slope times the spacing. Below 1, the steps add up to a line with no ripple."""
CLOSEST = 1e-4
SAMPLES = 3
"""Training times from one knot to the next."""


@dataclass(frozen=True, eq=False)
class Basis:
    knots: Array

    @classmethod
    def graded(cls, count: int, needs: Sequence[tuple[float, float, float]]) -> Basis:
        """`count` even knots, and more for each need, which is (from, to, spacing)."""

        def spacing(s: float) -> float:
            local = (step + GROWTH * max(a - s, s - b, 0.0) for a, b, step in needs)
            return max(CLOSEST, min([2 / count, *local]))

        knots = [-1 + k * spacing(-1.0) for k in (-1.5, -0.5)]
        while knots[-2] < 1:
            knots.append(knots[-1] + spacing(max(knots[-1], -1.0)))
        return cls(np.array(knots))

    @cached_property
    def slopes(self) -> Array:
        return np.asarray(SHARPNESS / np.gradient(self.knots))

    @cached_property
    def centers(self) -> Array:
        """The time that each coefficient stands for."""
        middles = (self.knots[1:] + self.knots[:-1]) / 2
        return np.concatenate([[-1.0], middles, [1.0]]).clip(-1, 1)

    def times(self, events: Sequence[float], phase: float = 0.5) -> Array:
        """Sorted times that resolve the curves, with both ends and the events among them."""
        index = np.arange(len(self.knots))
        places = (np.arange(SAMPLES * len(index)) + phase) / SAMPLES
        regular = np.interp(places, index, self.knots)
        return np.unique(np.concatenate([regular, events, [-1.0, 1.0]]).clip(-1, 1))

    def at(self, times: Array) -> Tensor:
        """[times, 2, coefficients]: the bumps and their derivatives."""
        units = np.tanh(self.slopes * (times[:, None] - self.knots))
        steps = np.pad(units, ((0, 0), (1, 1)), constant_values=(1.0, -1.0))
        rates = np.pad(self.slopes * (1 - units**2), ((0, 0), (1, 1)))
        return torch.tensor(-np.diff(np.stack([steps, rates], axis=1)) / 2)

    def write_units(self, graph: GraphBuilder, time: str) -> str:
        linear = graph.linear(time, self.slopes[:, None], -self.slopes * self.knots)
        return graph.node("Tanh", linear)


def write_curve(graph: GraphBuilder, units: str, coefficients: Array) -> str:
    """Adds the curve with `coefficients` [knots + 1, outputs], given `Basis.write_units`."""
    middle = (coefficients[0] + coefficients[-1]) / 2
    return graph.linear(units, np.diff(coefficients, axis=0).T / 2, middle)


def resampled(times: Array, known: Array, values: Array) -> Array:
    """`values` [known, columns], interpolated at the times."""
    return np.stack([np.interp(times, known, column) for column in values.T], axis=1)
