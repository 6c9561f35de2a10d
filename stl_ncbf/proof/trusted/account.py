"""The account of open boxes. A condition is proved when none is left.

Invariant: each point of the region at which the condition has not been shown to hold lies in a box
of an unsettled job, or else the account is abandoned.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import Interval, halves, stacked

GIVE_UP = -1
_tickets = itertools.count()


class Unprovable(Exception):
    """A premise fails that no box can mend."""


class Bounds(NamedTuple):
    """What a condition makes of a batch of boxes."""

    closed: Array
    """True only where the condition is shown to hold on the whole box."""
    boxes: Interval
    """The boxes, less any part on which the condition is shown to hold."""
    workings: Any = None
    """What was computed on the way, for the search to learn from."""
    trim: Callable[[Interval], Interval] | None = None
    """For the halves of these boxes: less any part that a cheaper test shows to be safe."""


class Condition(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def region(self) -> Interval:
        """Boxes [axes, boxes] that cover every point at which the condition must hold."""

    def examine(self, boxes: Interval) -> Bounds: ...


class Job(NamedTuple):
    ticket: int
    boxes: Interval
    abandoned: bool = False
    """Whether an open box was dropped."""
    cuts: Array | None = None
    """How often the last round halved each of the boxes that it made. Only the search reads it."""


def work(
    condition: Condition, job: Job, batch: int, choose: Callable[[Bounds], tuple[Array, bool]]
) -> Job:
    """What is left of the job after some rounds, depth first, of bounding and halving.

    `choose` names an axis, or GIVE_UP, for each box that stays open, and says whether to go on. In
    further rows it may name axes along which to halve the halves, or a negative number for none.
    """
    left, abandoned, go_on, cuts = job.boxes, job.abandoned, True, None
    while left.count and go_on:
        with np.errstate(all="ignore"):
            bounds = condition.examine(left[:, -batch:])
            still_open = bounds.boxes[:, ~bounds.closed]
            axes, go_on = choose(bounds)
            kept = np.atleast_2d(axes)[0] != GIVE_UP
            parts, cuts = _cut(still_open[:, kept], np.atleast_2d(axes)[:, kept])
            if bounds.trim and (starts := range(0, parts.count, batch)):
                parts = stacked(*(bounds.trim(parts[:, i : i + batch]) for i in starts), axis=1)
        abandoned = abandoned or not kept.all()
        left, cuts = stacked(left[:, :-batch], parts[:, ~parts.empty], axis=1), cuts[~parts.empty]
    return Job(job.ticket, left, abandoned, cuts)


def _cut(boxes: Interval, axes: Array) -> tuple[Interval, Array]:
    origin = np.arange(boxes.count)
    for row in axes:
        cut = row[origin] >= 0
        boxes = stacked(boxes[:, ~cut], halves(boxes[:, cut], row[origin[cut]]), axis=1)
        origin = np.append(origin[~cut], origin[cut].repeat(2))
    return boxes, (axes >= 0).sum(axis=0)[origin]


class Account:
    """Hands out jobs for `work`. One that is lost, or never done, keeps the account open."""

    def __init__(self, condition: Condition) -> None:
        self.condition = condition
        self.first_job = Job(next(_tickets), condition.region)
        self._unsettled, self._abandoned = {self.first_job.ticket}, False

    @property
    def closed(self) -> bool:
        return not (self._unsettled or self._abandoned)

    def settle(self, done: Job, parts: int = 1) -> list[Job]:
        """Takes a result of `work`, and shares the boxes that it left among new jobs."""
        return self.regroup([done], np.arange(done.boxes.count) * parts // done.boxes.count)

    def regroup(self, old: Sequence[Job], labels: Array) -> list[Job]:
        """Puts all boxes of these jobs into new ones, one for each label, in rising order."""
        boxes = stacked(*(job.boxes for job in old), axis=1)
        jobs = [Job(next(_tickets), boxes[:, labels == one]) for one in sorted({*labels.tolist()})]
        if sum(job.boxes.count for job in jobs) != boxes.count:
            raise ValueError("each box needs a label")
        self._unsettled.update(job.ticket for job in jobs)
        for done in old:
            self._abandoned |= done.abandoned
            self._unsettled.remove(done.ticket)
        return jobs
