"""Bounds that need only hold where another form is zero, or not negative."""

from __future__ import annotations

import numpy as np

from stl_ncbf.expressions.interval import Interval, point
from stl_ncbf.proof.trusted import rules
from stl_ncbf.proof.trusted.form import SLACK, Form, pairs


def relaxed(objective: Form, constraint: Form, equality: bool) -> Form:
    """objective - k * constraint, which is at most the objective wherever the constraint is 0, or
    wherever it is >= 0 if k >= 0. Any such k is sound; the best one cancels a symbol's slope."""
    count = max(len(objective.slopes), len(constraint.slopes))
    a, b = np.zeros((2, count, objective.center.shape[1]))
    a[: len(objective.slopes)] = objective.slopes[:, 0]
    b[: len(constraint.slopes)] = constraint.slopes[:, 0]
    ratios = np.nan_to_num((a / b)[: len(constraint.slopes)], nan=0.0, posinf=0.0, neginf=0.0)
    choices = np.vstack([np.zeros_like(objective.center), ratios])
    if not equality:
        choices = np.maximum(choices, 0.0)
    losses = np.abs(a - choices[:, None] * b).sum(axis=1)
    if len(objective.bends) and len(constraint.bends):
        left = np.abs(objective.bends[:, 0] - choices[:, None] * constraint.bends[:, 0])
        losses += pairs(constraint.bent)[2] @ left
    else:
        losses += np.abs(choices) * constraint.bending
    losses += choices * constraint.center + np.abs(choices) * constraint.error
    best = np.take_along_axis(choices, losses.argmin(axis=0)[None], axis=0)
    return rules.weighted([(1.0, objective), (-best, constraint)])


def narrowed(boxes: Interval, constraint: Form, equality: bool) -> Interval:
    """The boxes, less slices in which the constraint cannot be 0 (or >= 0).

    c + b_i xi_i +- rest >= 0 needs b_i xi_i >= -c - rest, where rest covers the other symbols.
    """
    slopes = constraint.slopes[:, 0]
    count = len(slopes)
    rest = constraint.radius - np.abs(slopes) + SLACK * constraint.size
    first = (-constraint.center - rest) / slopes
    second = (-constraint.center + rest) / slopes if equality else np.inf * np.sign(slopes)
    known = np.isfinite(first)
    low = np.where(known, np.clip(np.minimum(first, second), -1.0, 1.0), -1.0)
    high = np.where(known, np.clip(np.maximum(first, second), -1.0, 1.0), 1.0)
    sides = boxes[:count]
    kept = point(sides.center) + point(sides.radius) * Interval(low - SLACK, high + SLACK)
    lower, upper = boxes.lower.copy(), boxes.upper.copy()
    lower[:count], upper[:count] = (
        np.fmax(sides.lower, kept.lower),
        np.fmin(sides.upper, kept.upper),
    )
    return Interval(lower, upper)


def meeting(boxes: Interval, constraint: Form, equality: bool) -> Interval:
    """The narrowed boxes. One in which the constraint cannot be 0 (or >= 0) at all is empty."""
    span, kept = constraint.range, narrowed(boxes, constraint, equality)
    missed = (span.upper < 0) | (equality & (span.lower > 0))
    return Interval(np.where(missed, np.inf, kept.lower), kept.upper)


def failing(boxes: Interval, objective: Form) -> Interval:
    """The boxes, less slices in which the objective is above 0."""
    return narrowed(boxes, rules.weighted([(-1.0, objective)]), equality=False)
