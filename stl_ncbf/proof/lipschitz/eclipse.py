"""ECLipsE: a Lipschitz constant of W_l s(... W_1 s(W_0 x)), found one layer at a time.

For slopes in [a, b], the changes v of a layer's pre-activations and h of its outputs obey
(h - a v)(h - b v) <= 0. So L is a constant if, for some diagonal multipliers D_k >= 0, the form

    |x|^2 + sum_k (h_k - a v_k)' D_k (h_k - b v_k) - |W_l h_l|^2 / L^2

is positive definite. The recursion and the solver only suggest D and L: `certifies` decides.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.extras import require

Slopes: TypeAlias = tuple[float, float]
Rule: TypeAlias = Callable[[Array, Slopes, Array], Array]
"""Suggests a layer's multipliers from its whitened weight, its slopes and the next weight."""

MARGINS = (1e-6, 1e-4, 1e-2, 0.5)
"""By how much L may be raised, for Cholesky to show definiteness despite rounding."""
SHARES = (0.9999, 0.999, 0.99, 0.9, 0.5)
"""Of the solver's multipliers, which may be slightly infeasible, in a mix with feasible ones."""


def eclipse(weights: Sequence[Array], slopes: Sequence[Slopes], *, solve: bool = False) -> float:
    """A constant in the Euclidean norm, with `slopes[k]` between weights k and k + 1.

    `solve` gives each unit a multiplier of its own, by one semidefinite program a layer.
    """
    if not all(np.isfinite(weight).all() for weight in weights):
        return math.inf
    if not all(weight.any() for weight in weights):
        return 0.0
    # Scaling by powers of two is exact, and keeps every matrix near 1.
    powers = [math.frexp(np.linalg.norm(weight, 2))[1] for weight in weights]
    scaled = [np.ldexp(weight, -power) for weight, power in zip(weights, powers, strict=True)]
    rules = (_closed_form, _solved) if solve else (_closed_form,)
    # The product of the layers' own constants always holds.
    product = math.prod([np.linalg.norm(w, 2) for w in scaled] + [high for _, high in slopes])
    best = min(product * (1 + 1e-9), *(_checked(scaled, slopes, rule) for rule in rules))
    return float(np.ldexp(best, sum(powers)))


def certifies(
    weights: Sequence[Array], slopes: Sequence[Slopes], multipliers: Sequence[Array], bound: float
) -> bool:
    """Whether the form above is positive definite, with room for the rounding of this check."""
    ends = np.cumsum([0, *(weight.shape[1] for weight in weights)])
    blocks = [slice(ends[k], ends[k + 1]) for k in range(len(weights))]
    form, size = np.zeros((2, ends[-1], ends[-1]))

    def add(rows: slice, columns: slice, left: Array, right: Array) -> None:
        form[rows, columns] += left.T @ right
        size[rows, columns] += np.abs(left).T @ np.abs(right)

    add(blocks[0], blocks[0], np.eye(ends[1]), np.eye(ends[1]))
    for k, ((low, high), multiplier) in enumerate(zip(slopes, multipliers, strict=True)):
        if not (multiplier > 0).all():
            return False
        weight, diagonal = weights[k], np.diag(multiplier)
        add(blocks[k], blocks[k], weight, low * high * diagonal @ weight)
        add(blocks[k], blocks[k + 1], weight, -(low + high) / 2 * diagonal)
        add(blocks[k + 1], blocks[k], diagonal, -(low + high) / 2 * weight)
        add(blocks[k + 1], blocks[k + 1], diagonal, np.eye(len(diagonal)))
    add(blocks[-1], blocks[-1], weights[-1] / bound, -weights[-1] / bound)

    # Forming an entry and factorising each err by at most about n u of the sizes involved.
    scale = np.outer(size.diagonal() ** -0.5, size.diagonal() ** -0.5)
    count = len(form) + len(weights[-1]) + 8
    shift = 4 * count * 2.0**-53 * (np.linalg.norm(size * scale) + count)
    return _root(form * scale - shift * np.eye(len(form))) is not None


def _checked(weights: Sequence[Array], slopes: Sequence[Slopes], rule: Rule) -> float:
    """Each layer keeps |x|^2 >= h' R R' h, and `whitened` is the next weight times R'^-1."""
    whitened, multipliers = weights[0], []
    for following, pair in zip(weights[1:], slopes, strict=True):
        suggested, safe = rule(whitened, pair, following), _closed_form(whitened, pair, following)
        for share in (*SHARES, 0.0):
            multiplier = share * suggested + (1 - share) * safe
            if (root := _next_root(whitened, pair, multiplier)) is not None:
                break
        else:
            return math.inf
        multipliers.append(multiplier)
        whitened = np.linalg.solve(root, following.T).T
    least = float(np.linalg.norm(whitened, 2))
    bounds = (least * (1 + margin) for margin in MARGINS)
    return next((b for b in bounds if certifies(weights, slopes, multipliers, b)), math.inf)


def _next_root(whitened: Array, slopes: Slopes, multiplier: Array) -> Array | None:
    """R with R R' = M = D - m^2 D W (I + a b W' D W)^-1 W' D, where m = (a + b) / 2."""
    low, high = slopes
    weighted = multiplier[:, None] * whitened
    inner = _root(np.eye(whitened.shape[1]) + low * high * whitened.T @ weighted)
    if inner is None:
        return None
    half = (low + high) / 2 * np.linalg.solve(inner, weighted.T)
    return _root(np.diag(multiplier) - half.T @ half)


def _closed_form(whitened: Array, slopes: Slopes, following: Array) -> Array:
    """The one multiplier for all units that makes M's least eigenvalue largest."""
    low, high = slopes
    return np.full(len(whitened), 2 / (high * (high - low) * np.linalg.norm(whitened, 2) ** 2))


def _solved(whitened: Array, slopes: Slopes, following: Array) -> Array:
    """The multipliers that give M >= c W' W, for the next weight W, with the largest c."""
    require("lipschitz")
    import cvxpy

    low, high = slopes
    left, gains, _ = np.linalg.svd(whitened, full_matrices=False)
    weight = left * gains / gains[0]
    multiplier, level = cvxpy.Variable(len(weight), nonneg=True), cvxpy.Variable()
    diagonal = cvxpy.diag(multiplier)
    coupling = -(low + high) / 2 * diagonal @ weight
    form = cvxpy.bmat(
        [
            [np.eye(len(gains)) + low * high * weight.T @ diagonal @ weight, coupling.T],
            [coupling, diagonal - level * (following.T @ following)],
        ]
    )
    # The ceiling keeps a unit with no input from making the program unbounded.
    program = cvxpy.Problem(cvxpy.Maximize(level), [form >> 0, multiplier <= 1e6])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            program.solve(solver=cvxpy.SCS, max_iters=2000)
    except cvxpy.SolverError:
        return _closed_form(whitened, slopes, following)
    if multiplier.value is None:
        return _closed_form(whitened, slopes, following)
    return np.maximum(multiplier.value, 0.0) / gains[0] ** 2


def _root(matrix: Array) -> Array | None:
    """The Cholesky factor, if there is one."""
    try:
        return np.linalg.cholesky(matrix) if np.isfinite(matrix).all() else None
    except np.linalg.LinAlgError:
        return None
