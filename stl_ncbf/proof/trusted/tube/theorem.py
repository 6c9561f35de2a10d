"""The conditions of docs/guarantee.md for a tube. On its edge B = 1 - |y|^2 = 0."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import ROUNDING, Interval, point, power, stacked, within
from stl_ncbf.expressions.tree import Call, Constant, Variable
from stl_ncbf.problem.problem import Assumptions, Box, Problem
from stl_ncbf.proof.trusted import rules
from stl_ncbf.proof.trusted.account import Account, Bounds, Unprovable
from stl_ncbf.proof.trusted.conditions import contained
from stl_ncbf.proof.trusted.constraint import failing, meeting, narrowed
from stl_ncbf.proof.trusted.form import SLACK, Form
from stl_ncbf.proof.trusted.squares import sharpest
from stl_ncbf.proof.trusted.theorem import require_implied
from stl_ncbf.proof.trusted.tube.chart import Chart, Slabs
from stl_ncbf.proof.trusted.tube.deviation import Deviation, slabs_of
from stl_ncbf.proof.trusted.tube.graphs import Tube
from stl_ncbf.proof.trusted.tube.rounding import barrier_error, first_shape, is_well_formed
from stl_ncbf.stl.formula import And, Predicate, Truth
from stl_ncbf.stl.implication import Obligation

HALF_TURN = 3.0
"""A little less. For an angle this near the centre's, the graphs take off the right turns."""
MOST_STATES = 12
"""A box of starts has 2^n corners."""


class TubeTheorem:
    """As `Theorem`. Angles are real numbers here, which are not wrapped."""

    def __init__(self, problem: Problem, tube: Tube, required: Sequence[Obligation]) -> None:
        require_implied(problem, required)
        self.problem, self.tube, self.required = problem, tube, required
        if len(problem.states) > MOST_STATES or not is_well_formed(problem, tube):
            raise Unprovable("the tube has a NaN or huge weight, a flat shape, or too short a life")
        sides = [problem.limits.lower, tube.limits.lower, tube.limits.upper, problem.limits.upper]
        if not (np.diff(sides, axis=0) >= 0).all():
            raise Unprovable("the limits condition fails: the clamp is beyond the input limits")
        self.slabs = slabs_of(problem, tube)
        self.deviation = Deviation(self.slabs)
        self.barrier_error = barrier_error(problem, tube)
        chart = self.deviation.chart
        reach = chart.sizes(chart.error).max(axis=1) + problem.assumptions.state_error
        if not (reach < np.where(problem.is_angle, HALF_TURN, np.inf)).all():
            raise Unprovable("the tube may be too wide: an angle must stay within half a turn")
        self.shape = [
            Account(TubeContainment(self.slabs, one)) for one in (*required, inside_domain(problem))
        ]
        self.bound = self.deviation.bound()
        """R."""
        if not np.isfinite(chart.sizes(chart.drift(chart.near_command(self.bound)))).all():
            raise Unprovable("the dynamics may be undefined or unbounded inside the tube")
        self.flow = Account(TubeFlow(self.slabs, self.bound))
        self.admitted: list[Account] = []

    def under(self, assumptions: Assumptions, history_rounds: int = 0) -> TubeTheorem:
        other = TubeTheorem(
            replace(self.problem, assumptions=assumptions), self.tube, self.required
        )
        other.shape = self.shape
        return other

    def least_margin(self) -> float:
        """The start condition. From a measured |y| of r, the true |y| is under r + |L(0)| E at
        first, and then grows no faster than |dy/dt| does under the idle command. That must be < 1.
        """
        problem, deviation, chart = self.problem, self.deviation, self.deviation.chart
        noise = np.linalg.norm(
            np.abs(first_shape(problem, self.tube)) @ problem.assumptions.state_error
        )
        speeds = np.linalg.norm(chart.sizes(chart.velocity(deviation.idle_drift)), axis=0)
        loss = noise + problem.assumptions.max_command_age * speeds[deviation.waiting].max(
            initial=0
        )
        return float(1 - np.maximum(1 - loss, 0.0) ** 2 + self.barrier_error + SLACK)

    def admit(self, margin: float) -> None:
        """Sets the start margin. Without `must_cover`, the tube's centre must be admitted."""
        if not margin > self.least_margin():
            raise Unprovable("the start margin is too small for the state error and the first wait")
        center = tuple(self.tube.center.points[0])
        self.admitted = [
            Account(TubeAdmits(self.problem, self.tube, box, margin + self.barrier_error))
            for box in self.problem.must_cover or [Box(center, center)]
        ]

    @property
    def invariance(self) -> list[Account]:
        return [*self.shape, self.flow]

    @property
    def holds(self) -> bool:
        accounts = [*self.invariance, *self.admitted]
        return bool(self.admitted) and all(account.closed for account in accounts)


def inside_domain(problem: Problem) -> Obligation:
    """As clause 0: each state but an angle is strictly within its range."""
    sides = [
        Predicate(Call("sub", ends))
        for name, low, high in zip(problem.states, *vars(problem.domain).values(), strict=True)
        if name not in problem.angles
        for ends in ((Variable(name), Constant(low)), (Constant(high), Variable(name)))
    ]
    return Obligation(0, "inside the domain", 0.0, problem.horizon, And((Truth(True), *sides)))


@dataclass(frozen=True, eq=False)
class TubeContainment:
    """Throughout the obligation's window, its condition holds strictly on the ball."""

    slabs: Slabs
    obligation: Obligation

    @property
    def name(self) -> str:
        return "containment" if self.obligation.clause else "domain"

    @property
    def region(self) -> Interval:
        return self.slabs.region(*self.obligation.window)

    def examine(self, boxes: Interval) -> Bounds:
        chart = Chart(self.slabs, boxes)
        return contained(self.obligation, boxes, chart.barrier, chart.states | chart.time, sharpest)


@dataclass(frozen=True, eq=False)
class TubeFlow:
    """Where |y| = 1: y . dy/dt < 0, for any input within `deviation` [m, slabs] of g."""

    slabs: Slabs
    deviation: Array
    name = "flow"

    @property
    def region(self) -> Interval:
        problem, region = self.slabs.problem, self.slabs.region()
        shares = np.ones((len(problem.inputs) + len(problem.assumptions.uncertain), region.count))
        return stacked(region[:-1], within(shares), region[-1:])

    @staticmethod
    def rise(chart: Chart, deviation: Array) -> Form:
        """At most dB/dt."""
        return rules.weighted([(-2.0, chart.growth(chart.near_command(deviation)))])

    def trim(self, boxes: Interval) -> Interval:
        n = len(self.slabs.problem.states)
        ball = rules.linear([(-np.ones((1, n)), rules.square(rules.box(boxes[:n], n)))], 1.0)
        return meeting(boxes, ball, equality=True)

    def examine(self, boxes: Interval) -> Bounds:
        chart = Chart(self.slabs, boxes)
        rise = sharpest(self.rise(chart, self.deviation), chart.barrier, equality=True)
        terms, span = rise.tighten(), chart.barrier.range[0]
        closed = (span.lower > 0) | (span.upper < 0) | (rise.range.lower[0] > 0)
        left = narrowed(boxes, chart.barrier, equality=True) & failing(boxes, rise)
        return Bounds(closed | left.empty, left, (boxes, chart.barrier, rise, terms), self.trim)


@dataclass(frozen=True, eq=False)
class TubeAdmits:
    """B(x, 0) > `needed` on a box of starts. B is concave in x, so the corners decide."""

    problem: Problem
    tube: Tube
    starts: Box
    needed: float
    name = "must_cover"

    @property
    def region(self) -> Interval:
        sides = zip(self.starts.lower, self.starts.upper, strict=True)
        return point(np.array(sorted(set(itertools.product(*sides)))).T)

    def examine(self, boxes: Interval) -> Bounds:
        center = self.tube.center.points[0]
        turns = np.rint((self.starts.center - center) / (2 * np.pi)) * self.problem.is_angle
        shift = point(2 * np.pi * turns) + within(7 * ROUNDING * np.abs(turns)) + point(center)
        error, barrier = boxes - shift[:, None], point(1.0)
        for row in first_shape(self.problem, self.tube):
            y = sum((point(entry) * error[i] for i, entry in enumerate(row)), point(0.0))
            barrier -= power(y, 2.0)
        return Bounds(barrier.lower > self.needed, boxes, barrier)
