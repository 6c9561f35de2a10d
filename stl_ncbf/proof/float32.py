"""How far ONNX Runtime's float32 result can be from a graph's exact value."""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.interval import Interval, absolute, monotone, point, within
from stl_ncbf.proof.forms import SLACK
from stl_ncbf.proof.graph import Activation, Graph, Linear, Product
from stl_ncbf.proof.network import FUNCTIONS
from stl_ncbf.proof.table import cells, grid_shape

UNIT = 2.0**-24
FLUSHED = 2.0**-100
"""Covers weights and results that underflow or are flushed to zero."""
ACTIVATION_ERROR = 2e-6
"""Assumed of the runtime's activations, relative to max(1, |value|). A test measures it."""
CHUNK = 256


def runtime_error(graph: Graph, inputs: Interval) -> tuple[Array, Interval]:
    """For all inputs in the box: a bound on |computed - exact| of each output, and a range that
    holds both. The error is infinite if a value may overflow."""
    grid = cells(inputs[:, None], grid_shape(len(inputs.lower), 11))
    with np.errstate(all="ignore"):
        parts = [_over(graph, grid[:, k : k + CHUNK]) for k in range(0, grid.lower.shape[1], CHUNK)]
    error, below, above = np.concatenate([(e, -s.lower, s.upper) for e, s in parts], 2).max(axis=2)
    return np.where(np.isfinite(error), error, np.inf), Interval(-below, above)


def _steepest(name: str, x: Interval) -> Array:
    """At least |f'| on x. tanh' and sigmoid' fall with |x|; softplus' and exp' rise with x."""
    if name in ("tanh", "sigmoid"):
        rate = 1.0 if name == "tanh" else 0.5
        return (rate / np.cosh(rate * absolute(x).lower)) ** 2 + SLACK
    return FUNCTIONS["sigmoid" if name == "softplus" else name](x.upper) + SLACK


def _over(graph: Graph, boxes: Interval) -> tuple[Array, Interval]:
    """Each operation's error is its `own` rounding plus its inputs' errors times its slopes."""
    errors = [boxes.magnitude * UNIT + FLUSHED]
    ranges = [boxes + within(errors[0])]
    overflow = False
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
            image = monotone(FUNCTIONS[operation.name], spans[0])
            size = image.magnitude
            own = ACTIVATION_ERROR * np.maximum(1.0, size) + SLACK
            error = _steepest(operation.name, spans[0]) * known[0] + own
            span = image + within(own)
        else:
            # A clamp is exact, and does not stretch distances.
            limits = (operation.lower[:, None], operation.upper[:, None])
            span = Interval(np.clip(spans[0].lower, *limits), np.clip(spans[0].upper, *limits))
            error, size = known[0], span.magnitude
        overflow |= not (size < 1e38).all()
        errors.append(error * (1 + SLACK))
        ranges.append(span)
    return np.where(overflow, np.inf, errors[-1]), ranges[-1]
