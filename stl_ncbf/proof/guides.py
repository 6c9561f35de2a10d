"""For each kind of condition: where to split its open boxes, and where it may truly fail."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import UNDERFLOW, Interval, point
from stl_ncbf.expressions.tree import variables
from stl_ncbf.proof.blame import blame, shares, too_wide, unexplained
from stl_ncbf.proof.flow_witness import flow_witnesses
from stl_ncbf.proof.outcome import Witness
from stl_ncbf.proof.pointwise import enclosed_output, output
from stl_ncbf.proof.search import Advice, Guide
from stl_ncbf.proof.trusted import rules
from stl_ncbf.proof.trusted.account import Bounds, Condition
from stl_ncbf.proof.trusted.conditions import Containment, Flow, OneSided, Start
from stl_ncbf.proof.trusted.tube.theorem import TubeAdmits, TubeContainment, TubeFlow
from stl_ncbf.proof.tube_guides import tube_guide
from stl_ncbf.proof.witnesses import lowest_corner, witness_at, worst
from stl_ncbf.stl.formula import margin


def guide_for(condition: Condition) -> Guide:
    if isinstance(condition, OneSided):
        return _OneSidedGuide(condition)
    if isinstance(condition, Containment):
        return _ContainmentGuide(condition)
    if isinstance(condition, Flow):
        return _FlowGuide(condition)
    if isinstance(condition, TubeContainment | TubeFlow | TubeAdmits):
        return tube_guide(condition)
    assert isinstance(condition, Start)
    return _StartGuide(condition)


@dataclass(frozen=True)
class _OneSidedGuide:
    condition: OneSided

    def advise(self, bounds: Bounds) -> Advice:
        condition, boxes, (excess, terms) = self.condition, bounds.boxes, bounds.workings
        estimate = (excess.center - excess.spread)[0]
        likely = worst(estimate, ~bounds.closed & (estimate <= condition.spare), 32)
        witnesses = []
        if len(likely):
            points = np.hstack(
                [lowest_corner(boxes, excess.slopes[:, 0])[:, likely], boxes.center[:, likely]]
            )
            # No split can close a box around a point that is within rounding of failing.
            exact = condition.excess(rules.exactly(points))
            value, span = condition.level + condition.sign * exact.center[0], exact.range[0]
            for i in worst(span.upper, span.lower <= condition.spare):
                detail = f"{condition.fault} (the value is {value[i]:.6g})"
                confirmed = bool(span.upper[i] < 0)
                witnesses.append(witness_at(condition.name, points[:, i], detail, confirmed))
        return Advice(blame(excess, terms, len(boxes.lower)), witnesses)

    def stuck(self, point: Array) -> Witness:
        detail = f"it may be that {self.condition.fault}"
        return witness_at(self.condition.name, point, detail, confirmed=False)


@dataclass(frozen=True)
class _ContainmentGuide:
    condition: Containment

    def advise(self, bounds: Bounds) -> Advice:
        system, (boxes, barrier, terms, predicates, _) = self.condition.system, bounds.workings
        # Each form is blamed for its error in relation to how much it varies over the box.
        total = blame(barrier, terms, len(boxes.lower)) / barrier.radius
        corners, widths = [boxes.center], boxes.radius / (system.space.radius + UNDERFLOW)
        for expression, form, joint, span in predicates:
            # Splits help a predicate that is curved here, or that only a disjunction can save.
            doubtful = ~(span.lower > 0) & ~(span.upper < 0)
            weight = 0.02 + np.nan_to_num(form.error / form.radius)[0]
            own = np.zeros_like(total)
            own[: len(form.slopes)] = np.nan_to_num(form.slopes[:, 0])
            read = [name in variables(expression) for name in system.problem.coordinates]
            own = np.where(own.any(axis=0), own, np.c_[[*read, False][: len(own)]] * widths)
            total += shares(own) * doubtful * weight
            corners.append(lowest_corner(boxes, joint.slopes[:, 0]))
        likely = worst(-barrier.center[0] / barrier.radius[0], ~bounds.closed, 32)
        return Advice(total, self._confirm(np.hstack([corner[:, likely] for corner in corners])))

    def _confirm(self, points: Array) -> list[Witness]:
        system, obligation = self.condition.system, self.condition.obligation
        values = system.problem.named(points[:-1].T, points[-1])
        margins = margin(obligation.condition, values) + np.zeros(points.shape[1])
        if (margins > 0).all():
            return []
        barrier = enclosed_output(system.barrier, points)[0]
        failing = worst(margins, (margins < 0) & (barrier.lower >= 0))
        if not len(failing):
            touching = np.flatnonzero(~(margins > 0) & (barrier.upper >= 0))
            return [self.stuck(points[:, i]) for i in touching[:1]]
        clause = f"clause {obligation.clause}, `{obligation.text}`,"
        return [
            witness_at(
                self.condition.name,
                points[:, i],
                f"B = {barrier.lower[i]:.3g} there, yet {clause} is missed by {-margins[i]:.3g}",
            )
            for i in failing
        ]

    def stuck(self, point: Array) -> Witness:
        text = self.condition.obligation.text
        detail = f"the set touches the edge of `{text}`, or it is undefined there"
        return witness_at(self.condition.name, point, detail, confirmed=False)


@dataclass(frozen=True)
class _FlowGuide:
    condition: Flow

    def advise(self, bounds: Bounds) -> Advice:
        system, (boxes, barrier, rise, terms, normal, rates) = (
            self.condition.system,
            bounds.workings,
        )
        total, size = blame(rise, terms, len(boxes.lower)), len(system.space.lower)
        hope = rise.range.lower[0] + 1.5 * total.sum(axis=0)
        # The worst push has a kink where a part of the gradient changes its sign.
        turning = np.sum([np.abs(one.slopes[:, 0]) / one.radius for one in normal], axis=0)
        total[: len(turning)] += unexplained(rise) * shares(turning)
        # A cut across the edge costs less, since much of one half is then trimmed.
        total[:size] *= 1 + 2 * np.abs(barrier.slopes[:, 0]) / barrier.radius
        slopes = np.zeros_like(boxes.lower)  # The rise has taken the worst of the axes after z.
        for slope, rate in zip(normal, rates, strict=True):
            slopes[: len(rate.slopes)] += slope.center * rate.slopes[:, 0]
        slopes[:size] = rise.slopes[:size, 0]
        if system.problem.lagging.any() and not bounds.closed.all():
            slack = self._slack(boxes, slopes, ~bounds.closed)
            total[:size] += slack
            hope += slack.sum(axis=0)
        # Look for a witness only where the box would be open even with far better bounds.
        crossing = np.abs(barrier.center[0]) <= barrier.spread[0] + 1e-9
        likely = worst(hope, ~bounds.closed & crossing & (hope < 0), 16)
        if not len(likely):
            return Advice(total, [], too_wide(rise))
        points = lowest_corner(boxes, slopes)[:, likely]
        points[:size] = (points[:size] + boxes.center[:size, likely]) / 2
        return Advice(total, flow_witnesses(self.condition, points), too_wide(rise))

    def _slack(self, boxes: Interval, slopes: Array, still_open: Array) -> Array:
        """[z, boxes] what the rise loses because the lagging inputs are bounded for a whole box.

        It is shared by the sides' widths. Time counts most while the idle command is remembered.
        """
        flow, space = self.condition, self.condition.system.space
        size, slopes = len(space.lower), slopes / (boxes.radius + UNDERFLOW)
        slopes, rest = slopes[size:, still_open], boxes[size:, still_open]
        middle = flow.allowed(point(boxes.center[:size, still_open]))
        beyond = np.where(slopes > 0, middle.lower - rest.lower, rest.upper - middle.upper)
        lost = np.zeros(boxes.count)
        lost[still_open] = (np.abs(slopes) * np.maximum(beyond, 0.0)).sum(axis=0)
        widths = boxes.radius[:size] / (space.radius + UNDERFLOW)
        widths[-1] *= np.where(boxes.lower[size - 1] <= flow.history.ages[-1], 4.0, 0.5)
        return lost * shares(widths)

    def stuck(self, point: Array) -> Witness:
        detail = "dB/dt is too near 0 on the set's edge, or the dynamics are undefined there"
        place = point[: len(self.condition.system.space.lower)]
        return witness_at(self.condition.name, place, detail, confirmed=False)


@dataclass(frozen=True)
class _StartGuide:
    condition: Start

    def advise(self, bounds: Bounds) -> Advice:
        boxes, gate, gate_terms, joint, terms = bounds.workings
        n, axes = len(self.condition.system.problem.states), len(boxes.lower)
        total = shares(blame(joint, terms, axes) + blame(gate, gate_terms, axes))
        # The drift's bound tightens only as y and t are split.
        total[n:-1] *= 0.5
        total[-1] += 0.2 * shares(joint.slopes[:, 0])[-1]
        estimate = (joint.center - joint.spread + joint.error)[0]
        likely = worst(estimate, ~bounds.closed & (estimate < 0), 16)
        points = lowest_corner(boxes, joint.slopes[:, 0])[:, likely]
        return Advice(total, self._failures(points) if len(likely) else [])

    def _failures(self, points: Array) -> list[Witness]:
        start = self.condition
        n, graph = len(start.system.problem.states), start.system.barrier
        measured, times = points[:n], points[-1:]
        drifts = start.drifts(point(measured), point(times))
        moved = measured + np.clip(points[n:-1], drifts.lower, drifts.upper)
        gate = output(graph, np.vstack([measured, 0 * times]))[0]
        later = output(graph, np.vstack([moved, times]))[0]
        failing = worst(later, (gate >= start.level) & (later <= 0))
        return [self.stuck(points[:, i]) for i in failing]

    def stuck(self, point: Array) -> Witness:
        measured = np.append(point[: len(self.condition.system.problem.states)], 0.0)
        detail = "the start margin admits it, yet it may leave the set before the first command"
        return witness_at(self.condition.name, measured, detail, confirmed=False)
