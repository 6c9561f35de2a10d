"""Lower bounds that use a form's convexity, by completing squares.

A form is at least itself less any squares. So the numbers that `_roots` and `_lowest` find need
not be right: they only decide how tight the bound is.
"""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import UNDERFLOW
from stl_ncbf.proof.trusted import rules
from stl_ncbf.proof.trusted.constraint import relaxed
from stl_ncbf.proof.trusted.form import Form, pairs

SHARES = (0.5, 1.0)
"""Of the multiple k that `relaxed` finds. Any numbers from 0 to 1 are sound."""
SWEEPS = 3


def sharpest(objective: Form, constraint: Form, equality: bool) -> Form:
    """As `relaxed`, or if it is better, with squares completed under a share of its k."""
    tries = [plain := relaxed(objective, constraint, equality)]
    if not len(plain.bends) or (plain.center > plain.radius).all():
        return plain
    for share in SHARES:
        mixed = rules.weighted([(1 - share, objective), (share, plain)])
        tries.append(relaxed(less_squares(mixed), constraint, equality))
    best = np.argmax([one.center - one.radius for one in tries], axis=0)
    return rules.weighted([(1.0 * (best == i), one) for i, one in enumerate(tries)])


def less_squares(x: Form) -> Form:
    """x - |R (xi - lowest)|^2 / 2, which takes out the convex part around x's lowest point."""
    first, second, _ = pairs(x.bent)
    hessian = np.empty((x.bent, x.bent, x.center.shape[1]))
    hessian[first, second] = hessian[second, first] = x.bends[:, 0]
    roots = _roots(hessian)
    lowest = _lowest(x.slopes[: x.bent, 0], np.einsum("ikb,jkb->ijb", roots, roots))
    lines = Form(-np.einsum("ikb,ib->kb", roots, lowest), roots, 2 * np.abs(roots).sum(axis=0))
    lines.bent = x.bent
    total = rules.linear([(np.ones((1, x.bent)), rules.square(lines))])
    return rules.weighted([(1.0, x), (-0.5, total)])


def _roots(hessian: Array) -> Array:
    """R' [symbols, squares, boxes], by Cholesky's steps. A pivot is raised to lead its row."""
    roots, boxes = np.empty_like(hessian), np.arange(hessian.shape[2])
    for k in range(len(hessian)):
        pivot = np.einsum("iib->ib", hessian).argmax(axis=0)
        row = hessian[:, pivot, boxes]
        row[pivot, boxes] = np.maximum(row[pivot, boxes], 0.0)
        row[pivot, boxes] = largest = np.abs(row).max(axis=0)
        roots[:, k] = row / np.sqrt(largest + UNDERFLOW)
        hessian -= roots[:, None, k] * roots[:, k]
    return roots


def _lowest(slopes: Array, hessian: Array) -> Array:
    """Nearly the point of the cube at which a convex quadratic is least, by coordinate descent."""
    lowest, slopes = np.zeros(hessian.shape[1:]), slopes.copy()
    for i in [*range(len(slopes))] * SWEEPS:
        moved = np.clip(lowest[i] - slopes[i] / (hessian[i, i] + UNDERFLOW), -1.0, 1.0)
        slopes += hessian[i, : len(slopes)] * (moved - lowest[i])
        lowest[i] = moved
    return lowest
