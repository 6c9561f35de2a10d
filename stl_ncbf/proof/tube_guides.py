"""For each of a tube's conditions: where to split its open boxes, and where it may truly fail."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import point
from stl_ncbf.expressions.tree import variables
from stl_ncbf.proof.blame import shares, too_wide, unexplained
from stl_ncbf.proof.outcome import Witness
from stl_ncbf.proof.search import Advice, Guide
from stl_ncbf.proof.trusted.account import Bounds
from stl_ncbf.proof.trusted.form import Form, Terms, pairs
from stl_ncbf.proof.trusted.tube.chart import Chart, Slabs
from stl_ncbf.proof.trusted.tube.theorem import TubeAdmits, TubeContainment, TubeFlow
from stl_ncbf.proof.witnesses import lowest_corner, witness_at, worst
from stl_ncbf.stl.formula import margin

SMALL = 0.015
"""Of the ball's radius. A larger box is searched for witnesses only if its bound is low."""


def tube_guide(condition: TubeContainment | TubeFlow | TubeAdmits) -> Guide:
    if isinstance(condition, TubeContainment):
        return _ContainmentGuide(condition)
    return _FlowGuide(condition) if isinstance(condition, TubeFlow) else _AdmitsGuide(condition)


def _places(slabs: Slabs, points: Array) -> Array:
    """(state, time) for points (y, s, ..., slab)."""
    chart, knots = Chart(slabs, point(points)), slabs.tube.knots
    piece = slabs.pieces[chart.slab]
    states = np.vstack([state.form.center for state in chart.states.values()])
    times = knots[piece] + points[len(states)] * (knots[piece + 1] - knots[piece])
    return np.vstack([slabs.problem.wrapped(states.T).T, times])


def _onto_ball(slabs: Slabs, points: Array, least: float) -> Array:
    """With |y| brought into [least, 1]."""
    y, rest = np.split(points, [len(slabs.problem.states)])
    y = y + 1e-100 * ~y.any(axis=0)
    size = np.linalg.norm(y, axis=0)
    return np.vstack([y * np.clip(size, least, 1 - 1e-9) / size, rest])


def _blame(result: Form, terms: Terms, axes: int) -> Array:
    """A term's share goes to the symbols that move its rule's inputs, in proportion."""
    total = np.zeros((axes, result.center.shape[1]))
    for form, share in terms:
        for parent, _ in form.parents if form.curved and len(share) == 1 else ():
            moving = np.abs(parent.slopes[:, 0]) / (parent.spread + parent.bending + 1e-300)
            # Of a product, a factor that is all uncertainty passes its share to the other.
            others = sum(p.error / (p.radius + 1e-300) for p, _ in form.parents if p is not parent)
            own = 1 - parent.error / (parent.radius + 1e-300)
            total[: len(moving)] += moving * share * (own + others) / len(form.parents)
    for i, j, size, bend in zip(*pairs(result.bent), result.bends[:, 0], strict=False):
        total[i] += size * np.abs(bend) / 2
        total[j] += size * np.abs(bend) / 2
    return total


@dataclass(frozen=True)
class _ContainmentGuide:
    condition: TubeContainment

    def advise(self, bounds: Bounds) -> Advice:
        boxes, _, _, predicates, states = bounds.workings
        total, corners = np.zeros(boxes.lower.shape), [boxes.center]
        for expression, _, joint, span in predicates:
            doubtful = ~(span.lower > 0) & ~(span.upper < 0)
            for name in variables(expression):
                moves = np.abs(states[name].form.slopes[:, 0])
                total[: len(moves)] += moves * doubtful
                # At one time a state is linear in y, so its form's error is due to the time.
                total[-2] += states[name].form.error[0] * doubtful
            corners.append(lowest_corner(boxes, joint.slopes[:, 0]))
        lowest = np.min([np.zeros(boxes.count), *(span.upper for *_, span in predicates)], axis=0)
        small = np.linalg.norm(boxes.radius[:-2], axis=0) < 2
        likely = worst(
            lowest + np.linalg.norm(boxes.radius[:-2], axis=0), ~bounds.closed & small, 32
        )
        points = np.hstack([corner[:, likely] for corner in corners])
        return Advice(
            shares(total),
            self._confirm(_onto_ball(self.condition.slabs, points, 0.0)) if len(likely) else [],
        )

    def _confirm(self, points: Array) -> list[Witness]:
        slabs, obligation = self.condition.slabs, self.condition.obligation
        places = _places(slabs, points)
        margins = (
            margin(obligation.condition, slabs.problem.named(places[:-1].T, places[-1]))
            + 0 * places[-1]
        )
        clause = (
            f"clause {obligation.clause}, `{obligation.text}`,"
            if obligation.clause
            else "the domain"
        )
        return [
            witness_at(
                self.condition.name,
                places[:, i],
                f"B = {1 - np.square(points[:-2, i]).sum():.3g} there, "
                f"yet {clause} is missed by {-margins[i]:.3g}",
            )
            for i in worst(margins, margins < -1e-9)
        ]

    def stuck(self, point: Array) -> Witness:
        text = self.condition.obligation.text
        detail = f"the set touches the edge of `{text}`, or it is undefined there"
        place = _places(self.condition.slabs, point[:, None])[:, 0]
        return witness_at(self.condition.name, place, detail, confirmed=False)


@dataclass(frozen=True)
class _FlowGuide:
    condition: TubeFlow

    def advise(self, bounds: Bounds) -> Advice:
        boxes, _, rise, terms = bounds.workings
        slabs = self.condition.slabs
        n = len(slabs.problem.states)
        small = boxes.radius[:n].max(axis=0) < SMALL
        likely = worst(
            rise.center[0], ~bounds.closed & (small | (rise.center < -rise.error)[0]), 16
        )
        corners = lowest_corner(boxes, rise.slopes[:, 0])[:, likely]
        corners[:n] = (corners[:n] + boxes.center[:n, likely]) / 2
        points = _onto_ball(slabs, corners, 1.0)
        witnesses = self._confirm(self._hostile(points)) if len(likely) else []
        total = _blame(rise, terms, len(boxes.lower))
        # What no error explains is due to the ball's bend and to kinks, and so to wide sides.
        total[:n] += unexplained(rise) * shares(np.square(boxes.radius[:n]))
        return Advice(total, witnesses, too_wide(rise))

    def _hostile(self, points: Array) -> Array:
        """With each input and uncertain name at the end of its range that lowers dB/dt."""
        flow, first = self.condition, len(self.condition.slabs.problem.states) + 1
        count = len(points) - first - 1
        probes = np.repeat(points[:, None], count + 1, axis=1)
        probes[first:-1] = np.eye(count, count + 1)[..., None]
        chart = Chart(flow.slabs, point(probes.reshape(len(points), -1)))
        rise = flow.rise(chart, flow.deviation).center.reshape(count + 1, -1)
        return np.vstack([points[:first], np.where(rise[:-1] < rise[-1], 1.0, -1.0), points[-1:]])

    def _confirm(self, points: Array) -> list[Witness]:
        """No split can close a box around a point at which the bound fails. It is confirmed if B
        falls there under the controller's own command."""
        flow, chart = self.condition, Chart(self.condition.slabs, point(points))
        lowest = flow.rise(chart, flow.deviation)
        lowest.tighten()
        failing = worst(lowest.range.lower[0], ~(lowest.range.lower[0] > 0))
        if not len(failing):
            return []
        own, places = flow.rise(chart, 0 * flow.deviation).center[0], _places(flow.slabs, points)
        return [
            witness_at(
                flow.name, places[:, i], f"B = 0 and dB/dt = {own[i]:.3g} under its own command"
            )
            if own[i] < -1e-9
            else witness_at(
                flow.name,
                places[:, i],
                f"B = 0 and dB/dt may be {lowest.range.lower[0, i]:.3g} under the assumptions",
                confirmed=False,
            )
            for i in failing
        ]

    def stuck(self, point: Array) -> Witness:
        detail = "dB/dt is too near 0 on the set's edge, or the dynamics are undefined there"
        slabs = self.condition.slabs
        place = _places(slabs, _onto_ball(slabs, point[:, None], 1.0))[:, 0]
        return witness_at(self.condition.name, place, detail, confirmed=False)


@dataclass(frozen=True)
class _AdmitsGuide:
    condition: TubeAdmits

    def advise(self, bounds: Bounds) -> Advice:
        barrier = bounds.workings
        failing = worst(barrier.upper, barrier.upper < 0)
        found = [self._witness(bounds.boxes.lower[:, i], True) for i in failing]
        return Advice(np.zeros(bounds.boxes.lower.shape), found)

    def stuck(self, point: Array) -> Witness:
        return self._witness(point, False)

    def _witness(self, state: Array, confirmed: bool) -> Witness:
        starts, needed = self.condition.starts, self.condition.needed
        detail = f"B at the start {starts} is below {needed:.3g}, the least that is admitted"
        return witness_at(self.condition.name, np.append(state, 0.0), detail, confirmed)
