"""Forms of a graph's output and of its gradient."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import UNDERFLOW, Interval
from stl_ncbf.proof.trusted import rules
from stl_ncbf.proof.trusted.form import Form
from stl_ncbf.proof.trusted.graph import Activation, Clamp, Graph, Linear, Product

ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "sigmoid": lambda x: 0.5 + 0.5 * np.tanh(0.5 * x),
    "softplus": lambda x: np.logaddexp(0.0, x),
    "exp": np.exp,
}
"""The activations. All of them increase."""
WIDE = {"tanh": 1.0, "sigmoid": 2.0, "softplus": 2.0, "exp": 1.0}
"""The radius beyond which a Taylor expansion is of no use."""
BOUNDED = 8.0
"""At least the size of a form of tanh, its slope or sigmoid, and of all that goes into it."""


def derivatives(name: str, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """The first three derivatives at x, given y = f(x)."""
    if name == "tanh":
        first = 1 - y * y
        return first, -2 * y * first, first * (4 - 6 * first)
    if name == "sigmoid":
        first = y * (1 - y)
        return first, first * (1 - 2 * y), first * (1 - 6 * first)
    if name == "softplus":
        first = ACTIVATIONS["sigmoid"](x)
        return first, *derivatives("sigmoid", x, first)[:2]
    return y, y, y


def _series(name: str, x: Array) -> tuple[Any, ...]:
    """f and four derivatives at x, and a bound on the fifth as Taylor's remainder averages it.

    The fifth is at most 16 f' for tanh, and f' for sigmoid and exp. Within WIDE, f' grows by at
    most e^2, and that average of it by under 1.5.
    """
    value = ACTIVATIONS[name](x)
    first, second, third = known = derivatives(name, x, value)
    if name == "tanh":
        return value, *known, second * (4 - 12 * first), np.minimum(16.0, 24 * first)
    if name == "sigmoid":
        return value, *known, second * (1 - 12 * first), np.minimum(0.25, 1.5 * first)
    if name == "softplus":
        return value, *known, second * (1 - 6 * second), 0.128
    return value, *known, value, 1.5 * value


def _wide(name: str, x: Form) -> tuple[Array, Array]:
    return np.divmod(np.flatnonzero(x.radius > WIDE[name]), x.center.shape[1])


def _expanded(x: Form, series: tuple[Any, ...], wide: Any, ends: Interval, bounded: bool) -> Form:
    """Taylor's theorem to the fourth order, or where x is `wide`, the `ends` of the image.

    d^3 is within r^3 / 4 of 3 r^2 d / 4, and d^4 within r^4 / 8 of r^2 d^2 - r^4 / 8.
    """
    value, slope, second, third, fourth, fifth = series
    r, square = x.radius, x.radius * x.radius
    local = (np.abs(third) + (np.abs(fourth) / 8 + fifth / 5 * r) * r) * square * r / 24
    bend = fourth * square / 12
    value, slope, second = value - bend * square / 16, slope + third * square / 8, second + bend
    value[wide], local[wide], slope[wide], second[wide] = ends.center, ends.radius, 0.0, 0.0
    scale = BOUNDED if bounded else (1 + np.abs(value) + local) * (4 + x.size)
    result = rules.parabola(x, value, slope, second, local, scale)
    if bounded:
        result.size = np.full_like(value, BOUNDED)
    return result


def activate(name: str, x: Form) -> Form:
    function, wide = ACTIVATIONS[name], _wide(name, x)
    c, r = x.center[wide], x.radius[wide]
    ends = Interval(function(c - r), function(c + r))
    return _expanded(x, _series(name, x.center), wide, ends, name in ("tanh", "sigmoid"))


def clamp(x: Form, lower: Array, upper: Array) -> Form:
    """clamp(x) - slope * x is piecewise linear, so its extremes are at the ends or the kinks."""
    low, high = x.center - x.radius, x.center + x.radius
    rise = np.clip(high, lower, upper) - np.clip(low, lower, upper)
    slope = rise / np.maximum(high - low, UNDERFLOW)
    corners = np.stack([low, high, np.clip(lower, low, high), np.clip(upper, low, high)])
    saturated = np.clip(corners, lower, upper)
    gaps = saturated - slope * (corners - x.center)
    least, most = gaps.min(axis=0), gaps.max(axis=0)
    scale = x.size + np.abs(saturated).max(axis=0)
    return rules.tangent([(x, slope)], (least + most) / 2, (most - least) / 2, scale)


def _slope_series(x: Array) -> tuple[Any, ...]:
    """As `_series`, for tanh'. Its fifth derivative is at most 58.2 times itself, and under 53."""
    _, slope, *known, _ = _series("tanh", x)
    return slope, *known, slope * (16 - 120 * slope * (1 - slope)), np.minimum(53.0, 88 * slope)


def _slope(name: str, x: Form, y: Form) -> Form:
    """f'(x), given y = f(x)."""
    if name == "tanh":
        # An expansion of its own is far tighter than 1 - y^2. It falls with |x|.
        wide = _wide(name, x)
        c, r = np.abs(x.center[wide]), x.radius[wide]
        ends = Interval(1 - np.tanh(c + r) ** 2, 1 - np.tanh(np.maximum(c - r, 0.0)) ** 2)
        return _expanded(x, _slope_series(x.center), wide, ends, bounded=True)
    if name == "sigmoid":
        return rules.weighted([(1.0, y), (-1.0, rules.square(y))])
    return activate("sigmoid", x) if name == "softplus" else y


def forward(graph: Graph, inputs: Form) -> list[Form]:
    """Every value of `graph.merged`, for `inputs` = (state, time). The output is the last."""
    values = [inputs]
    for operation in graph.merged.operations:
        sources = [values[index] for index in operation.inputs]
        if isinstance(operation, Linear):
            terms = list(zip(operation.weights, sources, strict=True))
            values.append(rules.linear(terms, operation.bias[:, None]))
        elif isinstance(operation, Product):
            x, y = sources
            values.append(rules.square(x) if x is y else rules.product(x, y))
        elif isinstance(operation, Activation):
            values.append(activate(operation.name, sources[0]))
        else:
            values.append(clamp(sources[0], operation.lower[:, None], operation.upper[:, None]))
    return values


def gradient(graph: Graph, values: list[Form]) -> Form:
    """The gradient of a smooth graph's one output in (state, time), by the chain rule."""
    adjoints = {len(values) - 1: rules.exactly(np.ones_like(values[-1].center))}
    for index in range(len(values) - 1, 0, -1):
        if (adjoint := adjoints.pop(index, None)) is None:
            continue
        operation = graph.merged.operations[index - 1]
        if isinstance(operation, Clamp):
            raise ValueError("a clamp has no gradient at its kinks")
        if isinstance(operation, Linear):
            passed = [rules.linear([(weights.T, adjoint)]) for weights in operation.weights]
        elif isinstance(operation, Product):
            passed = [rules.product(adjoint, values[other]) for other in operation.inputs[::-1]]
        else:
            slope = _slope(operation.name, values[operation.inputs[0]], values[index])
            passed = [rules.product(adjoint, slope)]
        for source, form in zip(operation.inputs, passed, strict=True):
            earlier = adjoints.get(source)
            adjoints[source] = rules.weighted([(1.0, earlier), (1.0, form)]) if earlier else form
    return adjoints[0]
