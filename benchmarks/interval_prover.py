"""The baseline of `./run bench prover`: plain interval branch and bound.

It has the prover's own search, workers, batches and history bound. Only the bounds differ, and the
split, which halves the widest side. In its favour, it skips the start, `must_cover`, the input
limits, the search for witnesses and the networks' rounding.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
from threadpoolctl import threadpool_limits

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.functions import INTERVAL, evaluate
from stl_ncbf.expressions.interval import Interval, absolute
from stl_ncbf.expressions.tree import Expression
from stl_ncbf.proof.guides import guide_for
from stl_ncbf.proof.outcome import Witness
from stl_ncbf.proof.search import Advice, Limits, search
from stl_ncbf.proof.trusted.account import Account, Bounds, Condition
from stl_ncbf.proof.trusted.conditions import Containment, Flow
from stl_ncbf.proof.trusted.enclosure import velocity
from stl_ncbf.proof.trusted.graph import Activation, Graph, Linear, Product
from stl_ncbf.proof.trusted.history import History
from stl_ncbf.proof.trusted.network import ACTIVATIONS
from stl_ncbf.proof.trusted.system import System
from stl_ncbf.proof.trusted.theorem import domain
from stl_ncbf.proof.workers import Workers
from stl_ncbf.stl.clauses import Windows
from stl_ncbf.stl.formula import combine
from stl_ncbf.stl.schedule import obligations


def _times(weights: Array, x: Interval) -> Interval:
    center, radius = weights @ x.center, np.abs(weights) @ (x.upper - x.lower) / 2
    return Interval(center - radius, center + radius)


def _plus(a: Interval, b: Interval) -> Interval:
    return Interval(a.lower + b.lower, a.upper + b.upper)


def _product(a: Interval, b: Interval) -> Interval:
    ends = [x * y for x in (a.lower, a.upper) for y in (b.lower, b.upper)]
    return a * a if a is b else Interval(reduce(np.minimum, ends), reduce(np.maximum, ends))


def _image(name: str, x: Interval) -> Interval:
    return Interval(ACTIVATIONS[name](x.lower), ACTIVATIONS[name](x.upper))


def _slope(name: str, x: Interval, y: Interval) -> Interval:
    """The exact range of f' on x, given y = f(x)."""
    if name in ("softplus", "exp"):
        return y if name == "exp" else _image("sigmoid", x)
    middle, peak = (0.0, 1.0) if name == "tanh" else (0.5, 0.25)
    away = absolute(Interval(y.lower - middle, y.upper - middle))
    return Interval(peak - away.upper**2, peak - away.lower**2)


def forward(graph: Graph, boxes: Interval) -> list[Interval]:
    values = [boxes]
    for operation in graph.operations:
        sources = [values[index] for index in operation.inputs]
        if isinstance(operation, Linear):
            bias = Interval(operation.bias[:, None], operation.bias[:, None])
            values.append(reduce(_plus, map(_times, operation.weights, sources), bias))
        elif isinstance(operation, Product):
            values.append(_product(*sources))
        elif isinstance(operation, Activation):
            values.append(_image(operation.name, sources[0]))
        else:
            x, limits = sources[0], (operation.lower[:, None], operation.upper[:, None])
            values.append(Interval(np.clip(x.lower, *limits), np.clip(x.upper, *limits)))
    return values


def gradient(graph: Graph, values: list[Interval]) -> Interval:
    ones = np.ones_like(values[-1].lower)
    adjoints = {len(values) - 1: Interval(ones, ones)}
    for index, operation in reversed(list(enumerate(graph.operations, start=1))):
        if (adjoint := adjoints.pop(index, None)) is None:
            continue
        if isinstance(operation, Linear):
            passed = [_times(weights.T, adjoint) for weights in operation.weights]
        elif isinstance(operation, Activation):
            slope = _slope(operation.name, values[operation.inputs[0]], values[index])
            passed = [_product(adjoint, slope)]
        else:
            passed = [_product(adjoint, values[other]) for other in operation.inputs[::-1]]
        for source, part in zip(operation.inputs, passed, strict=True):
            adjoints[source] = _plus(adjoints[source], part) if source in adjoints else part
    return adjoints[0]


@dataclass(frozen=True, eq=False)
class Plain:
    """One of the prover's conditions, with plain intervals for its bounds."""

    system: System
    condition: Condition

    @property
    def name(self) -> str:
        return self.condition.name

    @property
    def region(self) -> Interval:
        return self.condition.region

    def examine(self, boxes: Interval) -> Bounds:
        size = len(self.system.space.lower)
        values = forward(self.system.barrier, boxes[:size])
        closed = values[-1].upper[0] < 0
        if isinstance(self.condition, Containment):
            states = {name: boxes[i] for i, name in enumerate(self.system.problem.states)}

            def least(expression: Expression, sign: float) -> Array:
                span = evaluate(expression, states, INTERVAL)
                return span.lower if sign > 0 else -span.upper

            closed |= combine(self.condition.obligation.condition, least) > 0
        elif isinstance(self.condition, Flow):
            closed |= values[-1].lower[0] > 0
            left = ~closed
            closed[left] = self._rises(self.condition, boxes[:, left], [v[:, left] for v in values])
        return Bounds(closed, boxes)

    def advise(self, bounds: Bounds) -> Advice:
        space, boxes = self.system.space, bounds.boxes
        extent = np.tile(space.upper - space.lower, (len(boxes.lower) // len(space.lower), 1))
        widths = (boxes.upper - boxes.lower) / extent
        return Advice(1.0 * (widths == widths.max(axis=0)), [])

    def _rises(self, flow: Flow, boxes: Interval, values: list[Interval]) -> Array:
        system, size = self.system, len(self.system.space.lower)
        seen, impossible = boxes[:size], np.zeros(boxes.lower.shape[1], bool)
        if len(boxes.lower) > size:
            offsets = boxes[size:] & flow.history.offsets(seen)
            seen, impossible = _plus(seen, offsets), (offsets.lower > offsets.upper).any(axis=0)
        rates = velocity(system.problem, boxes[: size - 1], forward(system.controller, seen)[-1])
        slopes = gradient(system.barrier, values)
        return impossible | (_product(slopes[:-1], rates).lower.sum(axis=0) + slopes.lower[-1] > 0)

    def stuck(self, point: Array) -> Witness:
        return guide_for(self.condition).stuck(point)


def prove_plainly(
    system: System, windows: Windows, rounds: int, deadline: float
) -> tuple[int, str]:
    """The boxes examined, and the condition that was left open, if any."""
    boxes = 0
    with np.errstate(all="ignore"), threadpool_limits(1):
        conditions: list[Condition] = [
            *(Containment(system, one) for one in obligations(system.problem.spec, windows)),
            domain(system),
            Flow(system, History(system, rounds)),
        ]
        for condition in conditions:
            plain = Plain(system, condition)
            account = Account(plain)
            boxes += search(account, plain, Workers(), Limits(deadline)).examined
            if not account.closed:
                return boxes, condition.name
    return boxes, ""
