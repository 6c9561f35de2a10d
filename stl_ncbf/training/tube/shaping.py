"""Trains the tube's curves until every condition holds with some reserve, or progress ends."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from stl_ncbf.arrays import Array
from stl_ncbf.proof.trusted.account import Unprovable
from stl_ncbf.proof.trusted.tube.deviation import first_cuts
from stl_ncbf.proof.trusted.tube.theorem import TubeTheorem
from stl_ncbf.stl.schedule import Schedule
from stl_ncbf.training.session import Session
from stl_ncbf.training.tube import fit_terms, tuning
from stl_ncbf.training.tube.flow_term import Flow
from stl_ncbf.training.tube.frame import Design, Frame, columns, frames, length, transposed
from stl_ncbf.training.tube.linear import Linear
from stl_ncbf.training.tube.solver import Solver, Term
from stl_ncbf.training.tube.spline import Samples
from stl_ncbf.training.tube.task import demands, events


class Shortfall(NamedTuple):
    used: float
    """The share of a reserve that is used up. Above 1, the condition itself fails."""
    name: str
    time: float
    strained: float = 1.0
    """The share of that condition's times at which it uses up more than would pass."""

    @property
    def passes(self) -> bool:
        """A few hard places do not make a smaller reserve, and a longer proof, worth it."""
        few = self.strained < tuning.FEW
        return self.used < (tuning.BARELY if few else tuning.ENOUGH)


def shape(
    design: Design,
    schedule: Schedule,
    reserves: tuning.Reserves,
    suspects: Array,
    session: Session,
    random: np.random.Generator,
    heed: float = 1.0,
) -> tuple[Design, Shortfall]:
    """The best design found, and its worst condition. Proofs have failed at the `suspects`.

    Below 1, `heed` lets the tube cross the spec's conditions, which then do not count as worst.
    """
    task, spline, required = (
        design.task,
        design.spline,
        demands(design.task.problem, schedule.obligations),
    )
    extra = [*first_cuts(task.problem), *suspects[:, -1]]
    samples = spline.at(np.union1d(spline.times(tuning.FLOW_SAMPLES), extra))
    dense = spline.at(
        np.unique([*spline.times(tuning.FIT_SAMPLES), *events(required), *suspects[:, -1]])
    )
    stiffness = np.where(np.arange(design.coefficients.shape[1]) < task.n, *tuning.TUBE_STIFFNESS)
    solver, hard = Solver(design.coefficients, spline.steps, tuning.MEMORY), None
    least, last = 1 + tuning.LEAST_FACTOR * reserves.box, reserves.box < tuning.RUNGS[-2].box
    corrections = Corrections(
        np.multiply.outer([least, 0], np.ones((len(samples.times), task.m))), 0.0
    )
    best, history, since = (design, Shortfall(np.inf, "", 0.0)), [], 0

    def judged(metric: Array) -> tuple[list[Term], Shortfall]:
        nonlocal hard
        scale = 1 / metric[samples.piece + 1]
        scale = np.stack([scale, scale / spline.steps[samples.piece, None]], axis=1)
        flow = Flow(design, samples, reserves.box, scale, corrections.deviation)
        term, hard, used = flow.term(random, hard)
        found = [(term, used), fit_terms.starts(design, reserves.start, corrections.start)]
        found += [
            fit_terms.containment(
                design, one, dense[one.due(dense.times)], reserves.gap, heed, suspects
            )
            for one in required
        ]
        session.report(violations=sum(int((used > 1).sum()) for _, used in found))
        worst = [
            Shortfall(
                float(u.max()),
                t.name,
                float(t.samples.times[u.argmax()]),
                float(np.mean(u > tuning.ENOUGH)),
            )
            for t, u in found[: None if heed == 1 else 2]
            if len(u)
        ]
        return [term for term, _ in found], max(worst)

    for _ in session.count(tuning.MOST_STEPS):
        metric = _metric(design)
        terms, worst = judged(metric)
        since += 1
        if worst.used < tuning.GOOD or since > tuning.PATIENCE:
            corrections, since = _corrections(design, schedule, samples, corrections, least), 0
            terms, worst = judged(metric)
            best = min(best, (design, worst), key=lambda pair: pair[1])
            history.append(solver.cost)
            close = last and heed == 1 and best[1].used < tuning.CLOSE
            progress = tuning.LAST_PROGRESS if close else tuning.PROGRESS
            stalled = len(history) > 2 and history[-1] > progress * min(history[:-2])
            if worst.used < tuning.GOOD or stalled:
                break
        solver.step(
            [*terms, fit_terms.elbow_room(design), fit_terms.taste(design, samples[::2])],
            metric,
            stiffness,
        )
        design = replace(design, coefficients=solver.coefficients)
    return best


class Corrections(NamedTuple):
    """By how much the prover's own bounds exceed the linear model's, which is quicker."""

    deviation: Array
    """[2, times, m] a factor, and what to add then."""
    start: float
    """A share of the tube's radius."""


def _corrections(
    design: Design, schedule: Schedule, samples: Samples, old: Corrections, least: float
) -> Corrections:
    task, jets = design.task, samples.jets(design.coefficients)
    try:
        theorem = TubeTheorem(task.problem, design.tube, schedule.obligations)
    except Unprovable:
        return old
    edges, (frame, rate) = theorem.slabs.edges, frames(task, jets)
    # A sample stands for the slabs up to halfway to its neighbours.
    halfway = np.pad((samples.times[1:] + samples.times[:-1]) / 2, 1, constant_values=(0, np.inf))
    firsts = np.searchsorted(edges[1:-1], halfway[:-1] * (1 + 1e-9))
    lasts = np.maximum(np.searchsorted(edges[1:-1], halfway[1:] * (1 - 1e-9)), firsts)
    pairs = zip(firsts, lasts, strict=True)
    proved = np.array([theorem.bound[:, first : last + 1].max(axis=1) for first, last in pairs])
    guess = Linear(task, samples.times, frame.center, frame.command).deviation(frame, rate)[0]
    loss = float(fit_terms.start_loss(design, jets[:1])[0])
    start = 1 - np.sqrt(max(1 - theorem.least_margin(), 0)) - loss
    # What a factor does not explain comes from neighbouring times, which this one cannot change.
    factor = np.clip(proved / (guess + 1e-300), least, tuning.MOST_FACTOR)
    added = np.clip(proved - factor * guess, 0, 2 * ndimage.maximum_filter1d(guess, 7, axis=0))
    added = np.maximum(added, tuning.FADING * old.deviation[1])
    return Corrections(np.array([factor, added]), float(np.clip(start, 0, loss + 0.01)))


def _metric(design: Design) -> Array:
    """How much a unit change in each coefficient matters, compared with the set's size."""
    task, frame = design.task, Frame(design.task, design.coefficients)
    thinness = frame.thinness
    extent = np.fmin(np.nan_to_num(frame.extent, nan=np.inf), 10 / thinness)
    steering = task.slopes(design.spline.centers, frame.center, frame.command, None, 2)[2]
    steps = np.pad(design.spline.steps, 1, "edge")[:, None]
    radius = task.problem.limits.radius
    command = np.clip(length(transposed(frame.shape @ steering)) * steps, 1 / radius, 30 / radius)
    square = np.ones((task.n, 1))
    return columns(
        thinness, command, command[..., None] * extent[:, None], square * extent[:, None]
    )
