"""The conditions of the theorem, each as a region and a sufficient test on boxes of it.

A test is a strict comparison, so a NaN closes nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import Interval, stacked
from stl_ncbf.expressions.tree import Expression
from stl_ncbf.proof.trusted import network, rules
from stl_ncbf.proof.trusted.account import Bounds
from stl_ncbf.proof.trusted.constraint import failing, meeting, narrowed, relaxed
from stl_ncbf.proof.trusted.enclosure import Enclosure, enclose, named, velocity
from stl_ncbf.proof.trusted.form import Form
from stl_ncbf.proof.trusted.graph import Graph
from stl_ncbf.proof.trusted.history import History
from stl_ncbf.proof.trusted.system import System, column
from stl_ncbf.proof.trusted.unfold import squared, unfolded
from stl_ncbf.stl.formula import combine
from stl_ncbf.stl.implication import Obligation


@dataclass(frozen=True, eq=False)
class OneSided:
    """sign * (output[index] - level) > spare on the region."""

    name: str
    graph: Graph
    region: Interval
    sign: float
    level: float
    fault: str
    """What it means if it fails."""
    index: int = 0
    spare: float = 0.0

    def excess(self, inputs: Form) -> Form:
        output = rules.row(network.forward(self.graph, inputs)[-1], self.index)
        return rules.weighted([(self.sign, output)], -self.sign * self.level)

    def examine(self, boxes: Interval) -> Bounds:
        excess = self.excess(rules.box(boxes, len(boxes.lower)))
        terms = excess.tighten()
        return Bounds(excess.range.lower[0] > self.spare, boxes, (excess, terms))


@dataclass(frozen=True, eq=False)
class Containment:
    """Throughout the obligation's window, its condition holds strictly wherever B >= 0."""

    system: System
    obligation: Obligation
    name = "containment"

    @property
    def region(self) -> Interval:
        return column(self.system.problem.domain, *self.obligation.window)

    def examine(self, boxes: Interval) -> Bounds:
        inputs = rules.box(boxes, len(boxes.lower))
        barrier = network.forward(self.system.barrier, inputs)[-1]
        states = named(self.system.problem.coordinates, inputs, boxes)
        return contained(self.obligation, boxes, barrier, states)


def contained(
    obligation: Obligation,
    boxes: Interval,
    barrier: Form,
    states: Mapping[str, Enclosure],
    relax: Callable[..., Form] = relaxed,
) -> Bounds:
    """Closes the boxes on which B < 0, or the condition's robustness is above 0 where B >= 0."""
    terms, predicates = barrier.tighten(), []

    def lower_bound(expression: Expression, sign: float) -> Array:
        enclosure = enclose(squared(expression), states)
        span = enclosure.range if sign > 0 else -enclosure.range
        joint = relax(rules.weighted([(sign, enclosure.form)]), barrier, equality=False)
        bound = np.maximum(span.lower, joint.range.lower)[0]
        predicates.append((expression, enclosure.form, joint, Interval(bound, span.upper[0])))
        kept = failing(boxes, joint)
        return np.vstack([bound, np.where(bound > 0, np.inf, [*kept.lower, *-kept.upper])])

    # An `and` fails where any part does, and an `or` where all do. So the box around the failures
    # combines as robustness does, by its lower ends and its negated upper ends.
    found = combine(unfolded(obligation.condition), lower_bound)
    found = np.broadcast_to(found, (1 + 2 * len(boxes.lower), boxes.count))
    robustness, (lower, negated) = found[0], np.split(found[1:], 2)
    closed = (robustness > 0) | (barrier.range.upper[0] < 0)
    doubtful = robustness <= 0  # Of a box in which a part may be undefined, all must stay.
    left = narrowed(boxes, barrier, equality=False)
    left &= Interval(np.where(doubtful, lower, -np.inf), np.where(doubtful, -negated, np.inf))
    return Bounds(closed | left.empty, left, (boxes, barrier, terms, predicates, states))


@dataclass(frozen=True, eq=False)
class Flow:
    """Where B(z) = 0: dB/dt + dB/dx . (f(x, a, p) + w) > 0.

    An input a that lags is anywhere in `History.acting`, and any other is within delta of g(z + d).
    A box holds z = (x, t), then the offset d if it is needed, the inputs that lag, and the
    uncertain names p. They have axes of their own so that they can be split where g or f bends.
    """

    system: System
    history: History
    name = "flow"

    @cached_property
    def region(self) -> Interval:
        return stacked(self.system.space, self.allowed(self.system.space))

    @property
    def has_offset(self) -> bool:
        return not (self.system.exact or self.system.problem.lagging.all())

    def allowed(self, places: Interval) -> Interval:
        """Encloses the axes after z, for z in the places."""
        problem = self.system.problem
        parts = [self.history.offsets(places)] if self.has_offset else []
        if (lags := problem.lagging).any():
            parts.append(self.history.acting(places)[lags])
        return stacked(*parts, column(problem.uncertainty)[:, np.zeros(places.count, int)])

    def trim(self, boxes: Interval) -> Interval:
        """By B alone. A box that shrinks much has a tighter form, and gets a second turn."""
        kept = self._on_edge(boxes)
        if (again := ~kept.empty & (kept.radius < 0.8 * boxes.radius).any(axis=0)).any():
            smaller = self._on_edge(kept[:, again])
            kept.lower[:, again], kept.upper[:, again] = smaller.lower, smaller.upper
        return kept

    def _on_edge(self, boxes: Interval) -> Interval:
        size = len(self.system.space.lower)
        barrier = network.forward(self.system.barrier, rules.box(boxes[:size], size))[-1]
        barrier.tighten()
        return meeting(boxes, barrier, equality=True)

    def examine(self, boxes: Interval) -> Bounds:
        system, problem = self.system, self.system.problem
        size, lags = len(problem.states) + 1, problem.lagging
        rest = boxes[size:] & self.allowed(boxes[:size])
        impossible = (rest.lower > rest.upper).any(axis=0)
        boxes = stacked(boxes[:size], rest)
        here = seen = rules.box(boxes[:size], size)
        if self.has_offset:
            seen = rules.linear([(np.hstack([np.eye(size)] * 2), rules.box(boxes[: 2 * size]))])

        values = network.forward(system.barrier, here)
        barrier = values[-1]
        barrier.tighten()
        gradient = network.gradient(system.barrier, values)
        variables = named(problem.coordinates, here, boxes)
        if not lags.all():
            exact = network.forward(system.controller, seen)[-1]
            command = rules.widened(exact, system.command_error)
            variables |= named(problem.inputs, command, column(problem.limits))
        if names := (*compress(problem.inputs, lags), *problem.assumptions.uncertain):
            last = rules.linear([(np.eye(len(boxes.lower))[-len(names) :], rules.box(boxes))])
            variables |= named(names, last, boxes[-len(names) :])
        rates = [enclose(expression, variables).form for expression in problem.dynamics]
        normal = [rules.row(gradient, i) for i in range(size - 1)]
        Form.tighten(*rates)
        Form.tighten(*normal)
        parts = [(1.0, rules.row(gradient, size - 1))]
        for slope, rate in zip(normal, rates, strict=True):
            parts.append((1.0, rules.product(slope, rules.leading(rate, size))))
        parts.append((-1.0, rules.outermost(normal, rates, size, problem.assumptions.disturbance)))
        rise = relaxed(rules.weighted(parts), barrier, equality=True)
        terms = rise.tighten()

        off_edge = (barrier.range.lower[0] > 0) | (barrier.range.upper[0] < 0)
        closed = impossible | off_edge | (rise.range.lower[0] > 0)
        left = narrowed(boxes, barrier, equality=True) & failing(boxes, rise)
        return Bounds(
            closed | left.empty, left, (boxes, barrier, rise, terms, normal, rates), self.trim
        )


@dataclass(frozen=True, eq=False)
class Start:
    """B(y, 0) >= level implies B(y + d, t) > 0, for t up to one age and any drift d by then.

    So an admitted start is truly in the set, and stays in it until the first command arrives. A box
    holds the measurement y, then d and t.
    """

    system: System
    history: History
    level: float
    name = "start"

    @property
    def region(self) -> Interval:
        anywhere = self.system.state_error - self.history.fastest
        return stacked(column(self.system.problem.domain), anywhere[:-1], self.times)

    @property
    def times(self) -> Interval:
        problem = self.system.problem
        last = min(problem.assumptions.max_command_age, problem.horizon)
        return Interval(np.zeros((1, 1)), np.full((1, 1), last))

    def drifts(self, measured: Interval, times: Interval) -> Interval:
        """Encloses x(t) - y. The first pass bounds the path by any input, the next ones by idle."""
        system, problem = self.system, self.system.problem
        error, idle = system.state_error[:-1], column(problem.idle_inputs)
        path = error - self.history.fastest[:-1]
        for _ in range(2):
            rates = velocity(problem, (measured + path) & system.space[:-1], idle)
            path &= error + rates * self.times
        return error + rates * times

    def examine(self, boxes: Interval) -> Bounds:
        n, graph = len(self.system.problem.states), self.system.barrier
        drifts = boxes[n:-1] & self.drifts(boxes[:n], boxes[-1:])
        impossible = (drifts.lower > drifts.upper).any(axis=0)
        boxes = stacked(boxes[:n], drifts, boxes[-1:])
        at_zero, moved = np.eye(n + 1, n), np.hstack([np.eye(n + 1, n), np.eye(n + 1)])
        measured = network.forward(graph, rules.linear([(at_zero, rules.box(boxes[:n], n))]))[-1]
        gate = rules.weighted([(1.0, measured)], -self.level)
        gate_terms = gate.tighten()
        later = network.forward(graph, rules.linear([(moved, rules.box(boxes, n))]))[-1]
        joint = relaxed(later, gate, equality=False)
        terms = joint.tighten()
        closed = impossible | (gate.range.upper[0] < 0) | (joint.range.lower[0] > 0)
        left = narrowed(boxes, gate, equality=False) & failing(boxes, joint)
        return Bounds(closed | left.empty, left, (boxes, gate, gate_terms, joint, terms))
