"""How far ONNX Runtime's float32 result can be from a graph's exact value."""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import Interval, absolute, halves, monotone, point, within
from stl_ncbf.proof.trusted.form import SLACK
from stl_ncbf.proof.trusted.graph import Activation, Graph, Linear, Product
from stl_ncbf.proof.trusted.network import ACTIVATIONS

UNIT = 2.0**-24
FLUSHED = 2.0**-100
"""Covers weights and results that underflow or are flushed to zero."""
ACTIVATION_ERROR = 2e-6
"""Assumed of the runtime's activations, relative to max(1, |value|). A test measures it."""
CELLS, HALVINGS = 2048, 10
"""The box is cut into this many cells at most, and each side is halved this often at most."""


def runtime_error(graph: Graph, inputs: Interval, above: float = -np.inf) -> tuple[Array, Interval]:
    """A bound on |computed - exact| of each output, and a range that holds both, for all inputs in
    the box at which either reaches `above`. The error is infinite if a value may overflow."""
    boxes, sides = inputs[:, None], np.flatnonzero(inputs.upper > inputs.lower)
    with np.errstate(all="ignore"):
        for axis in np.tile(sides, HALVINGS):
            kept = np.ones(boxes.count, bool)
            if above > -np.inf:
                error, span = _over(graph, boxes)
                kept = ~((span.upper < above) & np.isfinite(error)).all(axis=0)
            if not 0 < 2 * kept.sum() <= CELLS:
                break
            boxes = halves(boxes[:, kept], np.full(kept.sum(), axis))
        error, span = _over(graph, boxes)
    largest = np.where(np.isfinite(error), error, np.inf).max(axis=1)
    return largest, Interval(span.lower.min(axis=1), span.upper.max(axis=1))


def _steepest(name: str, x: Interval) -> Array:
    """At least |f'| on x. tanh' and sigmoid' fall with |x|; softplus' and exp' rise with x."""
    if name in ("tanh", "sigmoid"):
        rate = 1.0 if name == "tanh" else 0.5
        return (rate / np.cosh(rate * absolute(x).lower)) ** 2 + SLACK
    return ACTIVATIONS["sigmoid" if name == "softplus" else name](x.upper) + SLACK


def _over(graph: Graph, boxes: Interval) -> tuple[Array, Interval]:
    """Each operation's error is its `own` rounding plus its inputs' errors times its slopes."""
    errors = [boxes.magnitude * UNIT + FLUSHED]
    ranges = [boxes + within(errors[0])]
    overflow = np.zeros(boxes.lower.shape[1], bool)
    for operation in graph.operations:
        spans = [ranges[index] for index in operation.inputs]
        known = [errors[index] for index in operation.inputs]
        if isinstance(operation, Linear):
            # A sum of k products, in any order, errs by at most k u / (1 - k u) * sum|terms|.
            weights, bias = np.hstack(operation.weights), operation.bias[:, None]
            both = Interval(
                np.vstack([s.lower for s in spans]), np.vstack([s.upper for s in spans])
            )
            sizes = np.abs(weights)
            size = sizes @ both.magnitude + np.abs(bias)
            terms = np.count_nonzero(weights, axis=1)[:, None] + 1
            own = terms * UNIT / (1 - terms * UNIT) * size + FLUSHED
            own += np.where(sizes < FLUSHED, sizes, 0.0) @ both.magnitude
            error = sizes @ np.vstack(known) + own
            reach = sizes @ both.radius + own + SLACK * size
            span = point(weights @ both.center + bias) + within(reach)
        elif isinstance(operation, Product):
            # |ab - cd| <= |a| |b - d| + |d| |a - c|.
            size = spans[0].magnitude * spans[1].magnitude
            own = UNIT * size + FLUSHED
            error = spans[0].magnitude * known[1] + spans[1].magnitude * known[0] + own
            span = spans[0] * spans[1] + within(own)
        elif isinstance(operation, Activation):
            image = monotone(ACTIVATIONS[operation.name], spans[0])
            size = image.magnitude
            own = ACTIVATION_ERROR * np.maximum(1.0, size) + SLACK
            error = _steepest(operation.name, spans[0]) * known[0] + own
            span = image + within(own)
        else:
            # A clamp is exact, and does not stretch distances.
            limits = (operation.lower[:, None], operation.upper[:, None])
            span = Interval(np.clip(spans[0].lower, *limits), np.clip(spans[0].upper, *limits))
            error, size = known[0], span.magnitude
        overflow |= ~(size < 1e38).all(axis=0)
        errors.append(error * (1 + SLACK))
        ranges.append(span)
    return np.where(overflow, np.inf, errors[-1]), ranges[-1]
