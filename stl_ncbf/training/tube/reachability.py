"""Shows a task to be impossible, by a box around all that a start can reach while it obeys."""

from __future__ import annotations

from itertools import combinations, pairwise, product

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import Interval, point, within
from stl_ncbf.expressions.tree import Expression
from stl_ncbf.problem.bisection import Outcome, Searcher, bound, state_region
from stl_ncbf.problem.problem import Problem
from stl_ncbf.problem.timeline import Span, spans
from stl_ncbf.proof.trusted.enclosure import velocity
from stl_ncbf.proof.trusted.system import column
from stl_ncbf.stl.clauses import Window
from stl_ncbf.stl.formula import And, Formula, combine
from stl_ncbf.training.session import Impossible, Session
from stl_ncbf.training.tube.task import Task

STEPS = 160
SLABS = 12
MANY_TURNS = 1e9


def refuse_impossible(task: Task, session: Session) -> None:
    """Raises `Impossible` if a clause is out of reach. Returning says nothing."""
    problem, required = task.problem, spans(task.problem)
    starts = [sorted(set(product(*zip(b.lower, b.upper, strict=True)))) for b in problem.must_cover]
    owners = [box for box, some in zip(problem.must_cover, starts, strict=True) for _ in some]
    moments = [t for s in required for t in (s.earliest, s.deadline, s.release, s.latest)]
    times = np.unique([*np.linspace(0, problem.horizon, STEPS + 1), *moments])
    boxes = point(np.vstack(starts).T)
    met = np.zeros((len(required), len(owners)), bool)

    def refuse(span: Span, lost: Array, why: str) -> None:
        if lost.any():
            clause = f"clause {span.clause}, `{span.condition.text}`,"
            raise Impossible(
                f"{clause} cannot be met from the start {owners[lost.argmax()]}: {why}"
            )

    for span, other in _conflicts(problem, required):
        why = f"it conflicts with clause {other.clause}, `{other.condition.text}`"
        refuse(span, np.ones(1, bool), why)
    with np.errstate(all="ignore"):
        for before, now in pairwise([0.0, *times]):
            session.check()
            swept, boxes = _advance(problem, boxes, now - before)
            if (lost := _empty(boxes)).any():
                raise Impossible(
                    f"from the start {owners[lost.argmax()]}, no input within the limits keeps to "
                    f"the spec and the domain until {now:g} s"
                )
            why = f"no input within the limits does it at {now:g} s and keeps to the rest"
            for index, span in enumerate(required):
                if span.earliest <= now and before <= span.deadline:
                    met[index] |= _possible(problem, span.condition, swept, (before, now))
                if span.deadline <= now <= span.release:
                    boxes = _trimmed(problem, span.condition, boxes, now)
                    refuse(span, _empty(boxes), why)
                if now == span.deadline:
                    refuse(span, ~met[index], why.replace(" at ", " by "))


def _conflicts(problem: Problem, required: list[Span]) -> list[tuple[Span, Span]]:
    """Pairs that are due together and hold together nowhere."""
    searcher, domain = Searcher(), state_region(problem)
    return [
        (second, first)
        for first, second in combinations(required, 2)
        if first.surely_meets(second)
        and searcher.find(And((first.condition, second.condition)), domain).outcome
        is Outcome.NOWHERE
    ]


def _empty(boxes: Interval) -> Array:
    return np.asarray((boxes.lower > boxes.upper).any(axis=0))


def _advance(problem: Problem, boxes: Interval, step: float) -> tuple[Interval, Interval]:
    """Boxes [n, starts] around the paths that stay in the domain, during a step and after it."""

    def moved(inside: Interval, first: float) -> Interval:
        rates = velocity(problem, inside, column(problem.limits))
        reached = boxes + rates * Interval(first, step)
        return Interval(np.fmax(reached.lower, swept.lower), np.fmin(reached.upper, swept.upper))

    # No angle can leave its side of the domain, since that has no ends.
    turns = np.where(problem.is_angle[:, None], MANY_TURNS, np.zeros_like(boxes.lower))
    swept = column(problem.domain) + within(turns)
    for _ in range(3):
        swept = moved(swept, 0.0)
    after = moved(swept, step)
    # A state passes a face of its box only at the speed that it has beyond that face.
    for axis in range(len(boxes.lower)):
        above = Interval(swept.lower.copy(), swept.upper)
        below = Interval(swept.lower, swept.upper.copy())
        above.lower[axis], below.upper[axis] = boxes.upper[axis], boxes.lower[axis]
        after.upper[axis] = np.minimum(after.upper[axis], moved(above, 0.0).upper[axis])
        after.lower[axis] = np.maximum(after.lower[axis], moved(below, 0.0).lower[axis])
    return swept, after


def _possible(problem: Problem, condition: Formula, boxes: Interval, times: Window) -> Array:
    """False only for boxes [n, ...] in which the condition holds nowhere."""
    sides = zip(problem.states, zip(boxes.lower, boxes.upper, strict=True), strict=True)
    region = state_region(problem, times=times) | dict(sides)

    def best(expression: Expression, sign: float) -> Array:
        span = bound(expression, region)
        return np.asarray(span.upper if sign > 0 else -span.lower)

    return ~np.broadcast_to(combine(condition, best) < 0, boxes.lower.shape[1:])


def _trimmed(problem: Problem, condition: Formula, boxes: Interval, time: float) -> Interval:
    """The boxes, less the outer slabs in which the condition holds nowhere."""
    cuts = np.linspace(boxes.lower, boxes.upper, SLABS + 1, axis=-1)
    own = np.eye(len(cuts), dtype=bool)[:, :, None, None]
    slabs = Interval(
        np.where(own, cuts[:, None, :, :-1], cuts[:, None, :, :1]),
        np.where(own, cuts[:, None, :, 1:], cuts[:, None, :, -1:]),
    )
    kept = _possible(problem, condition, slabs, (time, time))
    return Interval(
        np.where(kept, cuts[..., :-1], np.inf).min(axis=-1),
        np.where(kept, cuts[..., 1:], -np.inf).max(axis=-1),
    )
