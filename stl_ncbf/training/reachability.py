"""Shows a task to be impossible, by a box around all that a start can reach while it obeys.

The box allows for any input within the limits, and lets the disturbance and the uncertain names
help. It is rounded outwards, and a bound that is NaN rules nothing out. It asks only for `spans`,
which every run that satisfies the spec meets, whichever branches and times are chosen.
"""

from __future__ import annotations

from itertools import combinations, islice, pairwise, product

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import Interval, point, stacked, within
from stl_ncbf.problem.bisection import Outcome, Searcher, may_hold, state_region
from stl_ncbf.problem.problem import TIME, Problem
from stl_ncbf.problem.timeline import Span, spans
from stl_ncbf.proof.trusted.enclosure import velocity
from stl_ncbf.proof.trusted.system import column
from stl_ncbf.stl.clauses import clauses
from stl_ncbf.stl.formula import And, Formula
from stl_ncbf.training.session import Impossible, Session

STEPS = 160
SLABS = 12
MOST_CORNERS = 64
FUZZ = 1e-12
"""Of the horizon. A span's times are rounded sums, so each stands for all that are this near."""
TURN = 4.0
"""More than half a turn."""


def refuse_impossible(problem: Problem, session: Session) -> None:
    """Raises `Impossible` if a clause is out of reach. Returning says nothing."""
    required, (boxes, owners) = spans(problem), _starts(problem)
    moments = [t for s in required for t in (s.earliest, s.deadline, s.release)]
    times = np.unique([*np.linspace(0, problem.horizon, STEPS + 1), *moments])
    fuzz, domain = FUZZ * problem.horizon, _domain(problem, boxes)
    met = np.zeros((len(required), len(owners)), bool)
    pins = ", with the `windows` that are pinned" * bool(problem.windows)

    def named(span: Span) -> str:
        return f"clause {span.clause}, `{clauses(problem.spec)[span.clause - 1].text}`"

    def refuse(span: Span, lost: Array, why: str) -> None:
        if lost.any():
            start = owners[lost.argmax()]
            raise Impossible(f"{named(span)}, cannot be met from {start}{pins}: {why}")

    for span, other in _conflicts(problem, required, fuzz):
        why = f"`{span.condition.text}` conflicts with {named(other)}"
        refuse(span, np.ones(1, bool), why)
    with np.errstate(all="ignore"):
        for before, now in pairwise([0.0, *times]):
            session.check()
            during, instant = (point(t) | point(now) for t in (before, now))
            during, instant = during + within(fuzz), instant + within(fuzz)
            swept, boxes = _advance(problem, boxes, point(now) - point(before), during)
            if (lost := boxes.empty).any():
                raise Impossible(
                    f"from {owners[lost.argmax()]}{pins}, no input within the limits keeps to "
                    f"the spec and the domain until {now:g} s"
                )
            blur = _rates(problem, domain, during) * within(fuzz)
            swept = _finite(problem, _cut(swept + blur, domain))
            for index, span in enumerate(required):
                why = f"no allowed input keeps to the rest and meets `{span.condition.text}`"
                if span.earliest <= now and before <= span.deadline:
                    met[index] |= _possible(problem, span.condition, swept, during)
                if span.deadline <= now <= span.release:
                    kept = _trimmed(problem, span.condition, _cut(boxes + blur, domain), instant)
                    refuse(span, kept.empty, f"{why} at {now:g} s")
                    boxes = _cut(kept + blur, boxes)
                    refuse(span, boxes.empty, f"{why} at {now:g} s")
                if now == span.deadline:
                    refuse(span, ~met[index], f"{why} by {now:g} s")


def _starts(problem: Problem) -> tuple[Interval, list[str]]:
    """Boxes [n, starts], from each of which some run must succeed, and their names."""
    if not problem.must_cover:
        return _finite(problem, _domain(problem, column(problem.domain))), ["any start"]
    corners = [
        (corner, f"the start {box}")
        for box in problem.must_cover
        for corner in islice(
            product(*(sorted({*side}) for side in zip(box.lower, box.upper, strict=True))),
            MOST_CORNERS,
        )
    ]
    return point(np.array([corner for corner, _ in corners]).T), [name for _, name in corners]


def _conflicts(problem: Problem, required: list[Span], fuzz: float) -> list[tuple[Span, Span]]:
    """Pairs that are due together and hold together nowhere."""
    searcher = Searcher()
    domain = state_region(problem) | dict.fromkeys(problem.angles, (-TURN, TURN))
    return [
        (second, first)
        for first, second in combinations(required, 2)
        if min(first.release - second.deadline, second.release - first.deadline) > 2 * fuzz
        and searcher.find(And((first.condition, second.condition)), domain).outcome
        is Outcome.NOWHERE
    ]


def _domain(problem: Problem, like: Interval) -> Interval:
    """[n, starts]. An angle's side has no ends."""
    domain, endless = column(problem.domain), problem.is_angle[:, None] | np.zeros(like.count, bool)
    return Interval(
        np.where(endless, -np.inf, domain.lower), np.where(endless, np.inf, domain.upper)
    )


def _cut(boxes: Interval, known: Interval) -> Interval:
    """What is in both. An end that is NaN gives way."""
    return Interval(np.fmax(boxes.lower, known.lower), np.fmin(boxes.upper, known.upper))


def _finite(problem: Problem, boxes: Interval) -> Interval:
    """With a whole turn for an endless angle. Every expression takes the same values there."""
    endless = problem.is_angle[:, None] & ~np.isfinite(boxes.upper - boxes.lower)
    return Interval(np.where(endless, -TURN, boxes.lower), np.where(endless, TURN, boxes.upper))


def _rates(problem: Problem, boxes: Interval, times: Interval) -> Interval:
    row = Interval(*(np.full((1, boxes.count), end) for end in (times.lower, times.upper)))
    return velocity(problem, stacked(_finite(problem, boxes), row), column(problem.limits))


def _advance(
    problem: Problem, boxes: Interval, step: Interval, times: Interval
) -> tuple[Interval, Interval]:
    """Boxes [n, starts] around the paths that stay in the domain, during a step and after it."""

    def moved(inside: Interval, duration: Interval) -> Interval:
        return _cut(boxes + _rates(problem, inside, times) * duration, swept)

    swept, meanwhile = _domain(problem, boxes), step | point(0.0)
    for _ in range(3):
        swept = moved(swept, meanwhile)
    after = moved(swept, step)
    # A path that ends beyond a face of its box has been beyond it since it last crossed it. So it
    # has gained only by the speeds that there are beyond that face.
    for axis in range(len(boxes.lower)):
        above = Interval(swept.lower.copy(), swept.upper)
        below = Interval(swept.lower, swept.upper.copy())
        above.lower[axis], below.upper[axis] = boxes.upper[axis], boxes.lower[axis]
        after.upper[axis] = np.minimum(after.upper[axis], moved(above, meanwhile).upper[axis])
        after.lower[axis] = np.maximum(after.lower[axis], moved(below, meanwhile).lower[axis])
    return swept, after


def _possible(problem: Problem, condition: Formula, boxes: Interval, times: Interval) -> Array:
    """False only for boxes [n, ...] in which the condition holds nowhere."""
    region = {TIME: (times.lower, times.upper)} if problem.has_time else {}
    sides = zip(problem.states, zip(boxes.lower, boxes.upper, strict=True), strict=True)
    return may_hold(condition, region | dict(sides))


def _trimmed(problem: Problem, condition: Formula, boxes: Interval, times: Interval) -> Interval:
    """The boxes, less the outer slabs in which the condition holds nowhere."""
    finite = _finite(problem, boxes)
    cuts = np.linspace(finite.lower, finite.upper, SLABS + 1, axis=-1)
    own = np.eye(len(cuts), dtype=bool)[:, :, None, None]
    slabs = Interval(
        np.where(own, cuts[:, None, :, :-1], cuts[:, None, :, :1]),
        np.where(own, cuts[:, None, :, 1:], cuts[:, None, :, -1:]),
    )
    kept = _possible(problem, condition, slabs, times)
    # An endless angle is not trimmed, since other turns of it were not looked at.
    whole = (finite.lower != boxes.lower) & kept.any(axis=-1)
    return Interval(
        np.where(whole, boxes.lower, np.where(kept, cuts[..., :-1], np.inf).min(axis=-1)),
        np.where(whole, boxes.upper, np.where(kept, cuts[..., 1:], -np.inf).max(axis=-1)),
    )
