"""The test eta + L eps < 0, on cells that are halved until it holds."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.proof.lipschitz.local import Local

BATCH = 256
FINEST = 1e-9
"""The least half-width of a cell, in scaled coordinates."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Corners [axes, cells]."""

    lower: Array
    upper: Array

    def __getitem__(self, index: Array | slice) -> Cells:
        return Cells(self.lower[:, index], self.upper[:, index])

    def __len__(self) -> int:
        return self.lower.shape[1]

    def halves(self, axes: Array) -> Cells:
        """Each cell's two halves, side by side, cut across its entry of `axes`."""
        lower, upper = np.repeat(self.lower, 2, axis=1), np.repeat(self.upper, 2, axis=1)
        index = np.arange(len(self))
        cut = (self.lower[axes, index] + self.upper[axes, index]) / 2
        upper[axes, 2 * index] = lower[axes, 2 * index + 1] = cut
        return Cells(lower, upper)


@dataclass(frozen=True, eq=False)
class Terms:
    """The condition holds on a cell where `goal`, or one of `guards`, is negative throughout."""

    goal: Local
    guards: tuple[Local, ...] = ()
    violated: Array | bool = False
    """Where the condition is shown to fail."""
    guard_weight: float = 0.3
    """How much a guard counts, beside the goal, in the choice of the axis to halve."""


@dataclass(frozen=True, eq=False)
class Condition:
    name: str
    complaint: str
    """What it means if the condition fails."""
    region: Cells
    units: Array
    """The length [axes, 1] that counts as 1 along each axis."""
    terms: Callable[[Cells], Terms]
    trim: Callable[[Cells], Cells] = lambda cells: cells
    """Removes from the cells what the condition does not speak of."""


@dataclass(frozen=True)
class Reading:
    """The paper's numbers for one cell, in scaled coordinates."""

    condition: str
    eta: float
    lipschitz: float
    epsilon: float
    epsilon_needed: float | None
    """-eta / L. None if no eps is small enough."""

    def describe(self) -> str:
        if np.isnan(self.eta + self.lipschitz):
            return "no Lipschitz constant is known there: a value may be undefined or too steep"
        numbers = f"eta = {self.eta:.3g}, L = {self.lipschitz:.3g}, eps = {self.epsilon:.3g}"
        if self.epsilon_needed is None:
            return f"{numbers}; no eps is small enough, since eta is not negative"
        return f"{numbers}; eta + L*eps < 0 needs eps < {self.epsilon_needed:.3g}"


@dataclass
class Refinement:
    ending: str = "proved"
    """`proved`, `violated`, `stuck` or `late`."""
    cells: int = 0
    reading: Reading | None = None
    """Of the finest cell that needed the goal or, if not proved, of the one that ended it."""
    center: Array | None = None


def refine(condition: Condition, deadline: float, report: Callable[[str], None]) -> Refinement:
    """Depth first, and the largest eta first, so that a failure is met early."""
    result, stack = Refinement(), [condition.region]
    while stack:
        cells = stack.pop()
        if len(cells) > BATCH:
            stack.append(cells[BATCH:])
        if not len(cells := condition.trim(cells[:BATCH])):
            continue
        result.cells += len(cells)
        report(f"{condition.name}, {result.cells:,} cells")
        terms, count = condition.terms(cells), len(cells)
        excused = np.zeros(count, bool)
        for guard in terms.guards:
            excused |= _negative(guard)
        passed = _negative(terms.goal) & ~excused
        undecided = ~(excused | passed)

        sides = (cells.upper - cells.lower) / 2 / condition.units
        epsilon = np.linalg.norm(sides, axis=0)
        eta, reach = _numbers(terms.goal, count)
        axes = _axes(terms, sides)
        stuck = undecided & ~(sides[axes, np.arange(count)] > FINEST)
        endings = [
            ("violated", undecided & terms.violated, eta, reach),
            ("stuck", stuck, eta, reach),
        ]
        if time.monotonic() > deadline:
            endings.append(("late", undecided, *_nearest(terms, count)))
        for ending, where, etas, reaches in endings:
            if where.any():
                i = np.flatnonzero(where)[np.argmax((etas / reaches)[where])]
                reading = _reading(condition.name, etas[i], reaches[i], epsilon[i])
                center = (cells.lower[:, i] + cells.upper[:, i]) / 2
                return Refinement(ending, result.cells, reading, center)
        if (sized := passed & (epsilon > 0)).any():
            i = np.flatnonzero(sized)[np.argmin(epsilon[sized])]
            if result.reading is None or epsilon[i] < result.reading.epsilon:
                result.reading = _reading(condition.name, eta[i], reach[i], epsilon[i])
        order = np.flatnonzero(undecided)[np.argsort(-np.nan_to_num(eta[undecided], nan=np.inf))]
        if len(order):
            stack.append(cells[order].halves(axes[order]))
    return result


def _negative(q: Local) -> Array:
    """eta + L eps < 0, rounded upwards, for a q that is defined all over the cell."""
    return ((q.center.widened(q.reach).upper < 0) & np.isfinite(q.span.radius))[0]


def _numbers(q: Local, count: int) -> Array:
    """eta and L eps, [2, cells]."""
    return np.vstack([q.center.upper + np.zeros(count), q.reach + np.zeros(count)])


def _nearest(terms: Terms, count: int) -> tuple[Array, Array]:
    """eta and L eps of the term that is nearest to passing on each cell."""
    etas, reaches = np.stack([_numbers(q, count) for q in (terms.goal, *terms.guards)], axis=1)
    best = np.nan_to_num(etas / reaches, nan=np.inf).argmin(axis=0), np.arange(count)
    return etas[best], reaches[best]


def _reading(name: str, eta: float, reach: float, epsilon: float) -> Reading:
    lipschitz = reach / epsilon if epsilon else 0.0
    needed = float(-eta / lipschitz) if eta < 0 < lipschitz else None
    return Reading(name, float(eta), float(lipschitz), float(epsilon), needed)


def _axes(terms: Terms, sides: Array) -> Array:
    """The axis that adds most to L eps, among the terms that may yet turn out negative."""
    blame = 0.05 * np.nan_to_num(sides / sides.max(axis=0))
    for weight, q in [(1.0, terms.goal), *((terms.guard_weight, one) for one in terms.guards)]:
        shares = np.nan_to_num(q.slopes.largest[:, 0] / q.reach)
        blame += weight * shares * (q.center.upper < q.reach)
    return np.where(sides > FINEST, blame, -1.0).argmax(axis=0)
