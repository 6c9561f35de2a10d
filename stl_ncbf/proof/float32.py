"""How far ONNX Runtime's float32 result can be from a graph's exact value."""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.interval import Interval, monotone, point, within
from stl_ncbf.proof.forms import SLACK
from stl_ncbf.proof.graph import Activation, Graph, Linear, Product
from stl_ncbf.proof.network import FUNCTIONS

UNIT = 2.0**-24
FLUSHED = 2.0**-100
"""Covers weights and results that underflow or are flushed to zero."""
ACTIVATION_ERROR = 2e-6
"""Assumed of the runtime's activations, relative to max(1, |value|). A test measures it."""
STEEPEST = {"tanh": 1.0, "sigmoid": 0.25, "softplus": 1.0}


def runtime_error(graph: Graph, inputs: Interval) -> tuple[Array, Interval]:
    """For all inputs in the box: a bound on |computed - exact| of each output, and a range that
    holds both. The error is infinite if a value may overflow."""
    errors = [inputs.magnitude * UNIT + FLUSHED]
    ranges = [inputs + within(errors[0])]
    for operation in graph.operations:
        spans = [ranges[index] for index in operation.inputs]
        known = [errors[index] for index in operation.inputs]
        if isinstance(operation, Linear):
            # A sum of k products, in any order, errs by at most k u / (1 - k u) * sum|terms|.
            weights = np.hstack(operation.weights)
            both = Interval(
                *(np.hstack([getattr(s, e) for s in spans]) for e in ("lower", "upper"))
            )
            size = np.abs(weights) @ both.magnitude + np.abs(operation.bias)
            terms = np.count_nonzero(weights, axis=1) + 1
            own = terms * UNIT / (1 - terms * UNIT) * size + FLUSHED
            own += np.where(np.abs(weights) < FLUSHED, np.abs(weights), 0.0) @ both.magnitude
            error = np.abs(weights) @ np.hstack(known) + own
            reach = np.abs(weights) @ both.radius + own + SLACK * size
            span = point(weights @ both.center + operation.bias) + within(reach)
        elif isinstance(operation, Product):
            size = spans[0].magnitude * spans[1].magnitude
            own = UNIT * size + FLUSHED
            error = spans[0].magnitude * known[1] + spans[1].magnitude * known[0] + own
            span = spans[0] * spans[1] + within(own)
        elif isinstance(operation, Activation):
            image = monotone(FUNCTIONS[operation.name], spans[0])
            size = image.magnitude
            own = ACTIVATION_ERROR * np.maximum(1.0, size)
            error = STEEPEST.get(operation.name, size) * known[0] + own
            span = image + within(own)
        else:
            # A clamp is exact, and does not stretch distances.
            limits = (operation.lower, operation.upper)
            span = Interval(np.clip(spans[0].lower, *limits), np.clip(spans[0].upper, *limits))
            error, size = known[0], span.magnitude
        errors.append(np.where(size < 1e38, error * (1 + SLACK), np.inf))
        ranges.append(span)
    if not all(np.isfinite(error).all() for error in errors):
        return np.full_like(errors[-1], np.inf), ranges[-1]
    return errors[-1], ranges[-1]
