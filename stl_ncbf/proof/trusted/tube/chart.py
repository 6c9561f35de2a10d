"""The tube in its own coordinates y = L e, in which the set is the unit ball.

Time is cut into slabs, each between two neighbouring knots. A box holds y, then s, then perhaps
where each input and each uncertain name is in its range, from -1 to 1, and last the number of its
slab. With L triangular and its diagonal above 0, each y stands for exactly one state.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import Interval, point, stacked, within
from stl_ncbf.problem.problem import TIME, Problem
from stl_ncbf.proof.trusted import network, rules
from stl_ncbf.proof.trusted.enclosure import Enclosure, enclose, reciprocal
from stl_ncbf.proof.trusted.form import SLACK, Form
from stl_ncbf.proof.trusted.system import column
from stl_ncbf.proof.trusted.tube.graphs import Curve, Tube


@dataclass(frozen=True, eq=False)
class Slabs:
    problem: Problem
    tube: Tube
    edges: Array
    """Rising times from 0, with every knot among them."""

    @cached_property
    def pieces(self) -> Array:
        """For each slab, the last knot that is not after its start."""
        return np.searchsorted(self.tube.knots, self.edges[:-1], side="right") - 1

    def region(self, start: float = 0.0, end: float = np.inf) -> Interval:
        """For each slab that meets [start, end]: the cube around the ball, over that time."""
        index = np.flatnonzero((self.edges[:-1] <= end) & (start <= self.edges[1:]))
        times = Interval(
            np.maximum(self.edges[index], start), np.minimum(self.edges[index + 1], end)
        )
        first, last = (self.tube.knots[self.pieces[index] + k] for k in (0, 1))
        s = (times - point(first)) * point(1 / (last - first)) & Interval(0.0, 1.0)
        cube = within(np.ones((len(self.problem.states), len(index))))
        return stacked(cube, s[None], point(index[None]))

    def cells(self, parts: int) -> Interval:
        """All the slabs, with each side of the cube cut into so many parts."""
        region, n, cuts = self.region(), len(self.problem.states), np.linspace(-1, 1, parts + 1)
        index = np.tile(np.indices((parts,) * n).reshape(n, -1), region.count)
        slab = np.repeat(np.arange(region.count), parts**n)
        return stacked(Interval(cuts[index], cuts[index + 1]), region[n:, slab])


def dot(left: list[Form], right: list[Form]) -> Form:
    return rules.weighted([(1.0, rules.product(a, b)) for a, b in zip(left, right, strict=False)])


def plus(a: Form, b: Form, sign: float = 1.0) -> Form:
    return rules.weighted([(1.0, a), (sign, b)])


class Chart:
    """Forms over a batch of boxes. A vector is a list of forms, and a matrix a list of its rows."""

    def __init__(self, slabs: Slabs, boxes: Interval) -> None:
        self.problem, self.tube, n = slabs.problem, slabs.tube, len(slabs.problem.states)
        self.slab = boxes.lower[-1].astype(np.int64)
        self._piece, symbols = slabs.pieces[self.slab], rules.box(boxes[: n + 1], n + 1)
        self._cells, count = (
            boxes[:n],
            len(self.problem.inputs) + len(self.problem.assumptions.uncertain),
        )
        self._shares = [rules.widened(self._constant(0.0), 1.0) for _ in range(count)]
        if len(boxes.lower) > n + 2:
            every = rules.box(boxes[:-1])
            self._shares = [rules.row(every, n + 1 + i) for i in range(count)]
        *self.y, self._s = (rules.row(symbols, i) for i in range(n + 1))
        self._square = rules.square(self._s)
        self.barrier = rules.weighted([(-1.0, rules.square(y)) for y in self.y], 1.0)
        self.shape = _triangle(self._value(self.tube.shape))
        self.error: list[Form] = []
        for y, (*earlier, diagonal) in zip(self.y, self.shape, strict=True):
            rest = plus(y, dot(earlier, self.error), -1.0) if earlier else y
            self.error.append(rules.product(rest, reciprocal(diagonal)))
        states = map(plus, self._value(self.tube.center), self.error)
        self.states = {
            name: Enclosure(form, form.range)
            for name, form in zip(self.problem.states, states, strict=True)
        }
        self.time: dict[str, Enclosure] = {}
        """By its name, if the problem reads it."""
        if self.problem.has_time:
            first, last = (self.tube.knots[self._piece + k] for k in (0, 1))
            now = rules.weighted([(last - first, self._s)], first)
            self.time[TIME] = Enclosure(now, Interval(first, last))

    def sizes(self, forms: list[Form]) -> Array:
        """[forms, slabs] at least |form| on the ball, or infinite where it may be undefined.

        The boxes must cover the ball in every slab. A form's linear part in y is a . (y - middle),
        and on the ball |a . y| <= |a|.
        """
        found = np.zeros((len(forms), self.slab.max() + 1))
        Form.tighten(*forms)
        for row, form in zip(found, forms, strict=True):
            slopes, center = form.slopes[:-1, 0], form.center[0]
            a, on_box = slopes / self._cells.radius, np.abs(slopes).sum(axis=0)
            on_ball = np.abs(center - (a * self._cells.center).sum(axis=0)) + np.linalg.norm(
                a, axis=0
            )
            size = np.minimum(np.abs(center) + on_box, on_ball) + (form.radius[0] - on_box)
            size += SLACK * (form.size[0] + np.abs(a).sum(axis=0))
            np.maximum.at(row, self.slab, np.where(np.isnan(size), np.inf, size))
        return found

    def _value(self, curve: Curve) -> list[Form]:
        """P0 + (P1 - P0) s + Q s - Q s^2."""
        first, last, bulge = curve.points[self._piece], curve.points[self._piece + 1], curve.bulges
        return [
            rules.weighted([(b - a, self._s), (q, self._s), (-q, self._square)], a)
            for a, b, q in zip(first.T, last.T, bulge[self._piece].T, strict=True)
        ]

    def _rate(self, curve: Curve) -> list[Form]:
        """The derivative in time: (P1 - P0 + Q - 2 Q s) / duration."""
        duration = np.diff(self.tube.knots)[self._piece]
        rises = (curve.points[self._piece + 1] - curve.points[self._piece]).T / duration
        bulges, lean = (
            curve.bulges[self._piece].T / duration,
            rules.weighted([(-2.0, self._s)], 1.0),
        )
        return [rules.weighted([(q, lean)], rise) for rise, q in zip(rises, bulges, strict=True)]

    def _rows(self, entries: list[Form]) -> list[list[Form]]:
        return [entries[i : i + len(self.y)] for i in range(0, len(entries), len(self.y))]

    @cached_property
    def gain(self) -> list[list[Form]]:
        return self._rows(self._value(self.tube.gain))

    @cached_property
    def command(self) -> list[Form]:
        """g."""
        limits, ahead = self.tube.limits, self._value(self.tube.command)
        return [
            network.clamp(plus(v, dot(row, self.error)), np.array(low), np.array(high))
            for v, row, low, high in zip(ahead, self.gain, limits.lower, limits.upper, strict=True)
        ]

    def near_command(self, deviation: Array) -> list[Form]:
        """Any input within `deviation` [m, slabs] of g."""
        parts = zip(self.command, deviation[:, self.slab], self._shares, strict=False)
        return [rules.weighted([(1.0, g), (most, share)]) for g, most, share in parts]

    def idle(self) -> list[Form]:
        idle = self.problem.idle_inputs
        return list(map(rules.widened, map(self._constant, idle.center), idle.radius))

    def _constant(self, value: float) -> Form:
        return rules.exactly(np.full((1, len(self.slab)), value))

    def drift(self, inputs: list[Form], disturbed: bool = True) -> list[Form]:
        """de/dt = f(x, a, p) + w - dc/dt, for x in X, a in U, and any allowed p and w."""
        problem, values = self.problem, dict(self.time)
        free = np.where(problem.is_angle, np.inf, 0.0)[:, None]
        domain = Interval(column(problem.domain).lower - free, column(problem.domain).upper + free)
        for i, (name, state) in enumerate(self.states.items()):
            values[name] = Enclosure(state.form, state.interval & domain[i])
        for i, (name, form) in enumerate(zip(problem.inputs, inputs, strict=True)):
            values[name] = Enclosure(form, column(problem.limits)[i])
        ranges = zip(
            problem.assumptions.uncertain.items(), self._shares[len(inputs) :], strict=True
        )
        for (name, ends), share in ranges:
            span = Interval(*np.array(ends))
            values[name] = Enclosure(rules.weighted([(span.radius, share)], span.center), span)
        parts = problem.dynamics, problem.assumptions.disturbance, self._rate(self.tube.center)
        return [
            plus(rules.widened(enclose(rate, values).form, push * disturbed), ahead, -1.0)
            for rate, push, ahead in zip(*parts, strict=True)
        ]

    def velocity(self, drift: list[Form]) -> list[Form]:
        """dy/dt = dL/dt e + L de/dt."""
        rows = zip(_triangle(self._rate(self.tube.shape)), self.shape, strict=True)
        return [plus(dot(rate, self.error), dot(row, drift)) for rate, row in rows]

    def growth(self, inputs: list[Form]) -> Form:
        """At least y . dy/dt. The shares and the disturbance enter it as (L'y) . de/dt."""
        n, drift = len(self.y), self.drift(inputs, disturbed=False)
        normal = [dot([row[j] for row in self.shape[j:]], self.y[j:]) for j in range(n)]
        velocity = self.velocity([rules.leading(one, n + 1) for one in drift])
        Form.tighten(*velocity)
        pushed = rules.outermost(normal, drift, n + 1, self.problem.assumptions.disturbance)
        return plus(dot(self.y, velocity), pushed)

    def command_rate(self, drift: list[Form]) -> list[Form]:
        """dv/dt + dK/dt e + K de/dt. The clamp can only slow that down."""
        parts = self._rate(self.tube.command), self._rows(self._rate(self.tube.gain)), self.gain
        return [
            plus(ahead, plus(dot(rate, self.error), dot(row, drift)))
            for ahead, rate, row in zip(*parts, strict=True)
        ]


def _triangle(entries: list[Form]) -> list[list[Form]]:
    rows: list[list[Form]] = []
    while entries:
        rows, entries = [*rows, entries[: len(rows) + 1]], entries[len(rows) + 1 :]
    return rows
