"""How far the state can be from where it was measured."""

from __future__ import annotations

import itertools

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.problem import Box, Problem
from stl_ncbf.proof.lipschitz.algebra import by_name, rates
from stl_ncbf.proof.lipschitz.ball import Ball, between, exact
from stl_ncbf.proof.lipschitz.local import coordinates
from stl_ncbf.proof.lipschitz.refine import Cells

HALVINGS = 12
"""The speed anywhere is bounded on 2^12 cells of X x U."""


def cell(*boxes: Box) -> Cells:
    """The product of the boxes, as one cell."""
    return Cells(
        np.concatenate([box.lower for box in boxes], dtype=float)[:, None],
        np.concatenate([box.upper for box in boxes], dtype=float)[:, None],
    )


def grid(region: Cells) -> Cells:
    for axis in itertools.islice(itertools.cycle(range(len(region.lower))), HALVINGS):
        region = region.halves(np.full(len(region), axis))
    return region


class Drift:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._error = np.array(problem.assumptions.state_error)[:, None]
        anywhere = self._velocity(grid(cell(problem.domain, problem.limits)))
        self._fastest = between(anywhere.lower.min(1)[:, None], anywhere.upper.max(1)[:, None])
        travel = exact(self._fastest.largest) * exact(problem.assumptions.max_command_age)
        self.farthest = travel.widened(self._error).upper
        """[states, 1]. NaN if the dynamics may be undefined."""

    def trim(self, cells: Cells, inputs: Box) -> Cells:
        """For cells that hold a state x first, and an offset d and a duration s last.

        d = e + s v, for a state error e and a mean velocity v. The path has stayed in the domain
        and near x, under some of the `inputs`. Cells that hold no such d are dropped.
        """
        count, domain, held = len(self._error), cell(self._problem.domain), cell(inputs)
        near = between(cells.lower[:count], cells.upper[:count]).widened(self.farthest)
        columns = np.ones(len(cells))
        local = self._velocity(
            Cells(
                np.vstack([np.maximum(near.lower, domain.lower), held.lower * columns]),
                np.vstack([np.minimum(near.upper, domain.upper), held.upper * columns]),
            )
        )
        velocity = between(
            np.fmax(local.lower, self._fastest.lower), np.fmin(local.upper, self._fastest.upper)
        )
        ends = velocity * exact(cells.lower[-1]) | velocity * exact(cells.upper[-1])
        offset, rows = ends.widened(self._error), slice(-count - 1, -1)
        lower, upper = cells.lower.copy(), cells.upper.copy()
        lower[rows], upper[rows] = (
            np.fmax(lower[rows], offset.lower),
            np.fmin(upper[rows], offset.upper),
        )
        return Cells(lower, upper)[np.flatnonzero(~(lower > upper).any(axis=0))]

    def _velocity(self, cells: Cells) -> Ball:
        """Holds f(x, u) + w [states, cells] on cells of (x, u)."""
        problem, columns = self._problem, np.zeros((1, len(cells)))
        values = by_name(problem.states + problem.inputs, coordinates(cells.lower, cells.upper))
        spans = [rate.span for rate in rates(problem, values)]

        def stack(parts: list[Array]) -> Array:
            return np.vstack([part + columns for part in parts])

        return Ball(stack([s.middle for s in spans]), stack([s.radius for s in spans]))
