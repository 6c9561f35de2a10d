"""The conditions of the claim, each as functions of which one must be negative at every point."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.problem import Box, Problem
from stl_ncbf.proof.lipschitz import graphs
from stl_ncbf.proof.lipschitz.algebra import by_name, rates, robustness
from stl_ncbf.proof.lipschitz.ball import around
from stl_ncbf.proof.lipschitz.constants import lipschitz_constants
from stl_ncbf.proof.lipschitz.drift import Drift, cell
from stl_ncbf.proof.lipschitz.local import Local, constant, coordinates
from stl_ncbf.proof.lipschitz.refine import Cells, Condition, Terms
from stl_ncbf.proof.trusted.graph import Clamp, Graph
from stl_ncbf.stl.implication import Obligation

WITNESS_SIZE = 1e-5
"""The flow is refuted on a cell this small, in scaled coordinates, so that it names a point."""


def space(problem: Problem) -> Box:
    """X x [0, T]."""
    return Box((*problem.domain.lower, 0.0), (*problem.domain.upper, problem.horizon))


class Claim:
    """Unless a condition says otherwise, its cells hold z = (x, t)."""

    def __init__(self, problem: Problem, barrier: Graph, controller: Graph) -> None:
        self.problem, self._barrier, self._controller = problem, barrier, controller
        self.constants = lipschitz_constants(barrier, space(problem))
        self.drift = Drift(problem)
        self._units = space(problem).radius[:, None]
        self._size = len(self._units)
        assumed = problem.assumptions
        self.delayed = bool(assumed.max_command_age or any(assumed.state_error))
        farthest = self.drift.farthest[:, 0]
        self._offsets = Box(tuple(-farthest), tuple(farthest))

    def containment(self, obligation: Obligation) -> Condition:
        """B < 0, or the obligation's condition holds."""

        def terms(cells: Cells) -> Terms:
            found, barrier = self._exact(cells)
            goal = -robustness(obligation.condition, by_name(self.problem.states, found[0]))
            # On the condition's edge, only B < 0 can pass a cell.
            return Terms(goal, (barrier,), _positive(goal) & _positive(barrier), guard_weight=3.0)

        # The ends of a window may be rounded sums.
        start, end = np.nextafter([obligation.start, obligation.end], [0.0, math.inf])
        region = cell(self.problem.domain, Box((start,), (end,)))
        complaint = f"B >= 0 where clause {obligation.clause}, `{obligation.text}`, is missed"
        return Condition("containment", complaint, region, self._units, terms)

    def domain(self) -> Condition:
        """B < 0 on every face of X."""
        faces = cell(space(self.problem))[np.zeros(2 * self._size - 2, int)]
        for axis in range(self._size - 1):
            faces.upper[axis, 2 * axis] = self.problem.domain.lower[axis]
            faces.lower[axis, 2 * axis + 1] = self.problem.domain.upper[axis]
        complaint = "the set reaches the domain's edge"
        return Condition(
            "domain", complaint, faces, self._units, lambda c: _only(self._exact(c)[1])
        )

    def limits(self) -> Iterator[Condition]:
        """Each command is a number within its limits, at whatever state may be measured."""
        problem = self.problem
        error = np.array([*problem.assumptions.state_error, 0.0])[:, None]
        whole = cell(space(problem))
        region = Cells(around(whole.lower, error).lower, around(whole.upper, error).upper)
        for row, name in enumerate(problem.inputs):
            clamped = _clamped(self._controller, row)
            for side, (sign, ends) in enumerate(
                ((-1, problem.limits.lower), (1, problem.limits.upper))
            ):
                # Where a clamp sees to the limit, it remains to show that nothing overflows.
                level = (
                    graphs.OVERFLOW
                    if sign * clamped[side] <= sign * ends[row]
                    else sign * ends[row]
                )

                def terms(
                    cells: Cells, row: int = row, sign: int = sign, level: float = level
                ) -> Terms:
                    command = graphs.computed(self._controller, _inputs(cells))[row]
                    return _only((command if sign > 0 else -command).shifted(-level))

                complaint = f"the command {name} is beyond its limit {ends[row]:g}"
                yield Condition("limits", complaint, region, self._units, terms)

    def flow(self) -> Condition:
        """B < 0, B > 0, or B rises. If delayed, a cell also holds the offset of g's input."""
        complaint = "B does not rise on the set's edge"
        flow = Condition("flow", complaint, cell(space(self.problem)), self._units, self._flow)
        if not self.delayed:
            return flow
        lag = Box((-self.problem.assumptions.max_command_age,), (0.0,))
        return replace(
            flow,
            region=cell(space(self.problem), self._offsets, lag),
            units=np.vstack([self._units] * 2),
            trim=lambda cells: self.drift.trim(cells, self.problem.limits),
        )

    def _flow(self, cells: Cells) -> Terms:
        problem, size, axes = self.problem, self._size, len(cells.lower)
        found, barrier = self._exact(Cells(cells.lower[:size], cells.upper[:size]))
        caps = self.constants.gradient * self._scaled(found[0]) / self._units
        gradient = graphs.gradient(self._barrier, found).capped(caps).extended(axes)
        inputs, barrier = _inputs(cells), barrier.extended(axes)
        seen = inputs.mapped(np.tile(np.eye(size), axes // size))
        command = graphs.computed(self._controller, seen)
        values = by_name(problem.states, inputs) | by_name(problem.inputs, command)
        fall = -gradient[size - 1]
        for row, rate in enumerate(rates(problem, values)):
            fall -= gradient[row] * rate
        # The paper's term alpha B is free on B = 0, so each cell takes the alpha with the least L.
        across, along = barrier.slopes.middle, fall.slopes.middle
        alpha = np.nan_to_num(
            (across * along).sum(0) / (across * across).sum(0), posinf=0, neginf=0
        )
        goal = fall - constant(alpha) * barrier

        # B takes both signs in the cell, the goal is positive on all of it, and d = 0 is in it.
        crossed = barrier.center.largest < barrier.slopes.smallest.sum(axis=0)
        fresh = ((cells.lower[size:] <= 0) & (cells.upper[size:] >= 0)).all(axis=0)
        small = self._scaled(found[0]).max(axis=0) < WITNESS_SIZE
        violated = (crossed & small & (goal.span.lower > 0))[0] & fresh
        return Terms(goal, (barrier, -barrier), violated)

    def start(self, margin: float) -> Condition:
        """A measured start y is not admitted, or B(y + d, t) > 0 until the first command acts.

        A cell holds y, the offset d and t.
        """
        problem, count = self.problem, self._size - 1

        def terms(cells: Cells) -> Terms:
            inputs = _inputs(cells)
            measured = np.diag([1.0] * count + [0.0]) @ np.eye(count + 1, 2 * count + 1)
            gate = graphs.computed(self._barrier, inputs.mapped(measured)).shifted(-margin)
            moved = inputs.mapped(measured + np.eye(count + 1, 2 * count + 1, count))
            later = graphs.values(self._barrier, moved)[-1]
            # Where gate - later is negative, so is one of the gate and -later.
            return Terms(gate - later, (gate, -later))

        idle = Box(tuple(problem.idle_command), tuple(problem.idle_command))
        wait = Box((0.0,), (min(problem.assumptions.max_command_age, problem.horizon),))
        return Condition(
            "start",
            "the start margin admits a state that leaves the set before the first command",
            cell(problem.domain, self._offsets, wait),
            np.vstack([self._units[:-1], self._units]),
            terms,
            lambda cells: self.drift.trim(cells, idle),
        )

    def gate(self, starts: Box, margin: float, admits: bool) -> Condition:
        """Every one of the starts is admitted or, if not `admits`, none is."""

        def terms(cells: Cells) -> Terms:
            excess = graphs.computed(self._barrier, _inputs(cells)).shifted(-margin)
            return _only(-excess if admits else excess)

        name, complaint = "must_cover" if admits else "not_empty", f"{starts} is not all admitted"
        return Condition(name, complaint, cell(starts, Box((0.0,), (0.0,))), self._units, terms)

    def _exact(self, cells: Cells) -> tuple[list[Local], Local]:
        """The barrier graph's values, and B with no slope above its global constant."""
        found = graphs.values(self._barrier, _inputs(cells))
        return found, found[-1].capped(self.constants.value * self._scaled(found[0]))

    def _scaled(self, inputs: Local) -> Array:
        """The cells' half-widths in scaled coordinates, [axes, 1, cells]."""
        return (inputs.span.radius / self._units)[:, None]


def _inputs(cells: Cells) -> Local:
    return coordinates(cells.lower, cells.upper)


def _positive(q: Local) -> Array:
    """At the centre."""
    return q.center.lower[0] > 0


def _only(goal: Local) -> Terms:
    return Terms(goal, (), _positive(goal))


def _clamped(graph: Graph, row: int, index: int | None = None) -> Array:
    """The least and the greatest value that the final clamps let through."""
    operation = graph.operations[-1 if index is None else index - 1]
    if not isinstance(operation, Clamp):
        return np.array([-math.inf, math.inf])
    before = _clamped(graph, row, operation.inputs[0])
    return np.clip(before, operation.lower[row], operation.upper[row])
