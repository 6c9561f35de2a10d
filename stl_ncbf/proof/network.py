"""Affine forms of a graph's output and of its gradient."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.proof import forms
from stl_ncbf.proof.forms import Form
from stl_ncbf.proof.graph import Activation, Clamp, Graph, Linear, Product

FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "sigmoid": lambda x: 0.5 + 0.5 * np.tanh(0.5 * x),
    "softplus": lambda x: np.logaddexp(0.0, x),
    "exp": np.exp,
}
"""The activations. All of them increase."""


def _derivatives(name: str, c: Array, r: Array, y: Array) -> tuple[Array, Array, Any]:
    """f'(c), f''(c) and a bound on |f'''| over [c - r, c + r], given y = f(c)."""
    if name == "tanh":
        # f''' = 2 (1 - y^2)(3 y^2 - 1) is at most 2, and at most 4 (1 - y^2), in magnitude.
        nearest = np.tanh(np.maximum(np.abs(c) - r, 0.0))
        first = 1 - y * y
        return first, -2 * y * first, np.minimum(2.0, 4 - 4 * nearest * nearest)
    if name == "sigmoid":
        first = y * (1 - y)
        return first, first * (1 - 2 * y), 0.125
    if name == "softplus":
        first = FUNCTIONS["sigmoid"](c)
        return first, first * (1 - first), 0.0963
    return y, y, np.exp(c + r)


def activate(name: str, x: Form) -> Form:
    """Taylor: f(c + d) = f + f' d + f'' d^2 / 2 +- max|f'''| r^3 / 6, and d^2 is in [0, r^2].

    On a wide range, f(c - r) <= f <= f(c + r) is the better bound.
    """
    function, c, r = FUNCTIONS[name], x.center, x.radius
    y = function(c)
    slope, second, third = _derivatives(name, c, r, y)
    square = r * r
    bend = second * square / 4
    value, local = y + bend, np.abs(bend) + third * square * r / 6
    wide = r > 1
    if wide.any():
        low, high = function(c[wide] - r[wide]), function(c[wide] + r[wide])
        slope = np.where(wide, 0.0, slope)
        value[wide], local[wide] = (low + high) / 2, (high - low) / 2
    scale = 4.0 if name in ("tanh", "sigmoid") else (1 + np.abs(value) + local) * (4 + x.size)
    return forms.tangent(x, value, slope, local, scale)


def clamp(x: Form, lower: Array, upper: Array) -> Form:
    """clamp(x) - slope * x is piecewise linear, so its extremes are at the ends or the kinks."""
    low, high = x.center - x.radius, x.center + x.radius
    rise = np.clip(high, lower, upper) - np.clip(low, lower, upper)
    slope = rise / np.maximum(high - low, forms.UNDERFLOW)
    corners = np.stack([low, high, np.clip(lower, low, high), np.clip(upper, low, high)])
    saturated = np.clip(corners, lower, upper)
    gaps = saturated - slope * (corners - x.center)
    least, most = gaps.min(axis=0), gaps.max(axis=0)
    scale = x.size + np.abs(saturated).max(axis=0)
    return forms.tangent(x, (least + most) / 2, slope, (most - least) / 2, scale)


def _quadratic(y: Form, a: float, b: float) -> Form:
    """a + b y - y^2 = a + b c - c^2 + (b - 2c) d - d^2, and d^2 is in [0, r^2]."""
    c, half = y.center, y.radius * y.radius / 2
    return forms.tangent(y, a + (b - c) * c - half, b - 2 * c, half, 2 + 2 * y.size * y.size)


def _slope(name: str, x: Form, y: Form) -> Form:
    """f'(x), given y = f(x)."""
    if name == "tanh":
        return _quadratic(y, 1.0, 0.0)
    if name == "sigmoid":
        return _quadratic(y, 0.0, 1.0)
    return activate("sigmoid", x) if name == "softplus" else y


def forward(graph: Graph, inputs: Form) -> list[Form]:
    """Every value of the graph, for `inputs` = (state, time). The output is the last."""
    values = [inputs]
    for operation in graph.operations:
        sources = [values[index] for index in operation.inputs]
        if isinstance(operation, Linear):
            terms = list(zip(operation.weights, sources, strict=True))
            values.append(forms.linear(terms, operation.bias[:, None]))
        elif isinstance(operation, Product):
            values.append(forms.product(*sources))
        elif isinstance(operation, Activation):
            values.append(activate(operation.name, sources[0]))
        else:
            values.append(clamp(sources[0], operation.lower[:, None], operation.upper[:, None]))
    return values


def gradient(graph: Graph, values: list[Form]) -> Form:
    """The gradient of a smooth graph's one output in (state, time), by the chain rule."""
    adjoints = {len(values) - 1: forms.exactly(np.ones_like(values[-1].center))}
    for index in range(len(values) - 1, 0, -1):
        if (adjoint := adjoints.pop(index, None)) is None:
            continue
        operation = graph.operations[index - 1]
        if isinstance(operation, Clamp):
            raise ValueError("a clamp has no gradient at its kinks")
        if isinstance(operation, Linear):
            passed = [forms.linear([(weights.T, adjoint)]) for weights in operation.weights]
        elif isinstance(operation, Product):
            passed = [forms.product(adjoint, values[other]) for other in operation.inputs[::-1]]
        else:
            slope = _slope(operation.name, values[operation.inputs[0]], values[index])
            passed = [forms.product(adjoint, slope)]
        for source, form in zip(operation.inputs, passed, strict=True):
            earlier = adjoints.get(source)
            adjoints[source] = forms.weighted([(1.0, earlier), (1.0, form)]) if earlier else form
    return adjoints[0]


def at(graph: Graph, points: Array) -> Form:
    """The output at points [state + time, count], enclosed to within rounding."""
    return forward(graph, forms.exactly(points))[-1]
