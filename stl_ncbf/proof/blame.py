"""Which of a box's axes are to blame for the slack in a bound. It only steers the search."""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import UNDERFLOW
from stl_ncbf.proof.trusted.form import Form, Terms, pairs

NEGLIGIBLE = 0.05
"""Of the slack. A term that is less than this in every box is passed over."""


def blame(result: Form, terms: Terms, symbols: int) -> Array:
    """[symbols, boxes]. A term's share goes to the symbols that move its rule's inputs."""
    total, first = np.zeros((2, symbols, result.center.shape[1]))
    inherited = np.zeros(result.center.shape[1])
    widest: dict[int, int] = {}  # Of the curved forms among each form's ancestors.
    for form, _ in reversed(terms):
        widest[form.serial] = max(
            (max(one.curved * len(one.center), widest[one.serial]) for one, _ in form.parents),
            default=0,
        )
    amounts = [share.sum(axis=0) if form.curved else 0.0 for form, share in terms]
    least = NEGLIGIBLE * sum(amounts)
    for (form, share), amount in zip(terms, amounts, strict=True):
        is_first = len(form.center) > widest[form.serial]
        if not (form.curved and (is_first or np.any(amount > least))):
            continue
        inherited += amount
        for parent, _ in form.parents:
            if len(steepness := np.abs(parent.slopes)):
                weight = share / (parent.radius * len(form.parents))
                own = np.einsum("skb,kb->sb", steepness, weight)
                total[: len(own)] += own
                inherited -= own.sum(axis=0)
                if is_first:
                    first[: len(own)] += np.einsum("skb,kb->sb", steepness, form.local)
    # What is due to earlier terms goes to the symbols that bend the first layer.
    total += inherited * first / (first.sum(axis=0) + UNDERFLOW)
    for i, j, size, bend in zip(*pairs(result.bent), result.bends[:, 0], strict=False):
        total[i] += size * np.abs(bend) / 3
        total[j] += size * np.abs(bend) / 3
    return total


def shares(amounts: Array) -> Array:
    return np.nan_to_num(np.abs(amounts) / np.abs(amounts).sum(axis=0))


def too_wide(form: Form) -> Array:
    """[boxes] by what factor the form's radius must shrink for it to be above 0."""
    return (form.radius / np.maximum(form.center, 0.0))[0]


def unexplained(form: Form) -> Array:
    """[boxes] by how much the form would reach below 0 even without its error."""
    return np.maximum(form.radius - form.error - form.center, 0.0)[0]
