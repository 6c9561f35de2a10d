"""Forms of the problem's expressions, kept together with plain intervals."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from stl_ncbf.expressions.functions import FUNCTIONS, INTERVAL, Function, evaluate, reading
from stl_ncbf.expressions.interval import Interval, point, power, within
from stl_ncbf.expressions.tree import Expression
from stl_ncbf.problem.problem import TIME, Problem
from stl_ncbf.proof.trusted import rules
from stl_ncbf.proof.trusted.form import Form


@dataclass(frozen=True)
class Enclosure:
    """One quantity, enclosed twice. The interval knows signs and domains that a form forgets."""

    form: Form
    interval: Interval

    @cached_property
    def range(self) -> Interval:
        return self.form.range & self.interval

    @property
    def is_constant(self) -> bool:
        return np.ndim(self.interval.lower) == 0 and self.interval.lower == self.interval.upper


def _sum(sign: float, a: Enclosure, b: Enclosure) -> Enclosure:
    interval = a.range + (b.range if sign > 0 else -b.range)
    return Enclosure(rules.weighted([(1.0, a.form), (sign, b.form)]), interval)


def _negative(a: Enclosure) -> Enclosure:
    return Enclosure(rules.weighted([(-1.0, a.form)]), -a.interval)


def _product(a: Enclosure, b: Enclosure) -> Enclosure:
    return _power(a, 2.0) if a is b else Enclosure(rules.product(a.form, b.form), a.range * b.range)


def _quotient(a: Enclosure, b: Enclosure) -> Enclosure:
    if b.is_constant:
        factor = 1 / b.interval.lower
        return Enclosure(rules.weighted([(factor, a.form)]), INTERVAL["div"](a.range, b.interval))
    return _product(a, _power(b, -1.0))


def _mean_value(function: Function, *arguments: Enclosure) -> Enclosure:
    """f(x) is in f(m) + f'(X) . (x - m) for m in the range X. Or in f(X), where that is tighter."""
    spans = [x.range for x in arguments]
    middles, image = [point(span.center) for span in spans], function.enclosure(*spans)
    rest, slopes = function.enclosure(*middles), function.derivative(*spans)
    for x, span, middle, slope in zip(arguments, spans, middles, slopes, strict=True):
        rest += within(slope.radius) * (span - middle)
        rest += point(slope.center) * (point(x.form.center) - middle)
    # NaN fails the comparison, so an unbounded derivative takes the plain image, and an
    # undefined image stays NaN.
    sloped = rest.radius < image.radius
    value = np.where(sloped, rest.center, image.center)
    local = np.where(sloped, rest.radius, image.radius)
    parts = [
        (x.form, np.where(sloped, slope.center, 0.0))
        for x, slope in zip(arguments, slopes, strict=True)
    ]
    scale = sum((np.abs(slope) * x.size for x, slope in parts), np.abs(value) + local)
    return Enclosure(rules.tangent(parts, value, local, scale), image)


def _power(x: Enclosure, exponent: float) -> Enclosure:
    if exponent == 2:
        return Enclosure(rules.square(x.form), power(x.range, 2.0))
    general, fixed = FUNCTIONS["pow"], point(exponent)
    function = replace(
        general,
        enclosure=lambda span: general.enclosure(span, fixed),
        derivative=lambda span: general.derivative(span, fixed)[:1],
    )
    return _mean_value(function, x)


def reciprocal(x: Form) -> Form:
    return _power(Enclosure(x, x.range), -1.0).form


def _extreme(name: str, a: Enclosure, b: Enclosure) -> Enclosure:
    """max(a, b) = (a + b + |a - b|) / 2, and min(a, b) = (a + b - |a - b|) / 2."""
    gap = _ALGEBRA["abs"](_sum(-1.0, a, b))
    terms = [(0.5, a.form), (0.5, b.form), (0.5 if name == "max" else -0.5, gap.form)]
    return Enclosure(rules.weighted(terms), INTERVAL[name](a.range, b.range))


def _norm(*parts: Enclosure) -> Enclosure:
    return _power(reduce(partial(_sum, 1.0), (_power(part, 2.0) for part in parts)), 0.5)


_ALGEBRA: dict[str, Callable[..., Any]] = {
    **reading(point, lambda function: partial(_mean_value, function)),
    # Sharper rules.
    "add": partial(_sum, 1.0),
    "sub": partial(_sum, -1.0),
    "neg": _negative,
    "mul": _product,
    "div": _quotient,
    "pow": lambda a, b: _power(a, float(b.interval.lower)),
    "min": partial(_extreme, "min"),
    "max": partial(_extreme, "max"),
    "norm": _norm,
}


def enclose(expression: Expression, values: Mapping[str, Enclosure]) -> Enclosure:
    """The expression over boxes. Its range is NaN where it may be undefined."""
    shape = next(iter(values.values())).form.center.shape

    def constant(value: float) -> Enclosure:
        return Enclosure(rules.exactly(np.full(shape, value)), point(value))

    result: Enclosure = evaluate(expression, values, _ALGEBRA | {"constant": constant})
    return result


def named(names: tuple[str, ...], form: Form, sides: Interval) -> dict[str, Enclosure]:
    """The leading rows of `form`, which lie in `sides` [rows, boxes], by name."""
    return {name: Enclosure(rules.row(form, i), sides[i]) for i, name in enumerate(names)}


def velocity(problem: Problem, places: Interval, commands: Interval) -> Interval:
    """f(x, u, p, t) + w by plain intervals, over places [n, boxes] and commands [m, boxes].

    A further row of the places is the time. Without it, any time in the mission is covered.
    """
    values = {TIME: Interval(np.float64(0.0), np.float64(problem.horizon))}
    values |= {name: places[i] for i, name in enumerate(problem.coordinates[: len(places.lower)])}
    values |= {name: commands[i] for i, name in enumerate(problem.inputs)}
    values |= {
        name: Interval(*np.array(ends)) for name, ends in problem.assumptions.uncertain.items()
    }
    lower, upper = np.empty((2, len(problem.states), *places.lower.shape[1:]))
    for i, expression in enumerate(problem.dynamics):
        rate = evaluate(expression, values, INTERVAL) + within(problem.assumptions.disturbance[i])
        lower[i], upper[i] = rate.lower, rate.upper
    return Interval(lower, upper)
