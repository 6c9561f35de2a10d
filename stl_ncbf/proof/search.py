"""Branch and bound: how to split open boxes, who works on them, and when to stop."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import Interval
from stl_ncbf.proof.frontier import BATCH, Batch, Frontier
from stl_ncbf.proof.outcome import Witness
from stl_ncbf.proof.trusted.account import GIVE_UP, Account, Bounds, Condition, Job, work
from stl_ncbf.proof.workers import Workers

PATIENCE, ROUND = 20_000, 400
"""Boxes spent after a witness, in the hope of more or of a confirmed one. A batch counts as no
fewer than the second number."""
HOPELESS = 3
"""A proof is given up once it is projected to need so many times its limit of boxes."""
FAR = (3.0, 12.0)
"""A box is halved once more for each of these factors by which its bound must shrink, since its
halves would seldom close."""
SMALLEST = 1e-9
"""Of the region's width. A box that is open at this size is undecided."""
THINNEST = 1 / 300
"""However much it is blamed, an axis this much thinner than another is left for later."""
WIDTH_WEIGHT = 0.02
"""Beside a blame of up to 1, so that the widest axis is split where none is to blame."""


class Advice(NamedTuple):
    blame: Array
    """[axes, boxes] how much a split along each axis should help."""
    witnesses: list[Witness]
    excess: Array | float = 0.0
    """[boxes] by about what factor the bound's slack must shrink."""


class Guide(Protocol):
    def advise(self, bounds: Bounds) -> Advice: ...

    def stuck(self, point: Array) -> Witness:
        """Describes a point of the region around which the bounds will not close."""


@dataclass
class Progress:
    examined: int = 0
    witnesses: list[Witness] = field(default_factory=list)
    interrupted: str = ""
    closed: float = 0.0
    """The share of the region, where a half counts for half its box."""


@dataclass(frozen=True)
class Limits:
    deadline: float = float("inf")
    """On the clock of `time.monotonic`."""
    boxes: float = float("inf")
    """For each condition."""
    witnesses: int = 1
    """Confirmed witnesses after which to stop."""
    confirm: bool = True
    """If false, unconfirmed witnesses count too."""
    halvings: float = float("inf")
    """A box that is open after about so many gives an unconfirmed witness."""

    def enough(self, found: list[Witness]) -> bool:
        counted = sum(witness.confirmed or not self.confirm for witness in found)
        return counted >= max(1, self.witnesses)


def explore(task: tuple[Condition, Guide, float], batch: Batch) -> tuple[Job, list[Witness]]:
    """Bounds the batch once, and gives the halves of the boxes that stay open."""
    condition, guide, halvings = task
    region, witnesses = condition.region, []
    extent = np.maximum(region.upper.max(axis=1) - region.lower.min(axis=1), 1e-300)[:, None]

    def widths(boxes: Interval) -> Array:
        """0 for a side that is too thin to halve."""
        width = (boxes.upper - boxes.lower) / extent
        divisible = (width > SMALLEST) & (boxes.lower < boxes.center) & (boxes.center < boxes.upper)
        return np.where(divisible, width, 0.0)

    def choose(bounds: Bounds) -> tuple[Array, bool]:
        if bounds.closed.all():
            return np.zeros(0, int), False
        advice, boxes = guide.advise(bounds), bounds.boxes[:, ~bounds.closed]
        witnesses.extend(advice.witnesses)
        # A box that was only now cut down to a point may yet close.
        minute = ~widths(batch.job.boxes[:, ~bounds.closed]).any(axis=0)
        if (stuck := minute | (batch.depth > halvings)).any():
            witnesses.append(guide.stuck(boxes.center[:, stuck][:, 0]))
        blame = np.nan_to_num(advice.blame[:, ~bounds.closed], nan=0.0, posinf=0.0)
        far = np.broadcast_to(advice.excess, bounds.closed.shape)[~bounds.closed]
        axes = _axes(blame, widths(boxes), 1 + np.digitize(far, FAR))
        return np.where(stuck, GIVE_UP, axes), False

    return work(condition, batch.job, BATCH, choose), witnesses


def _axes(blame: Array, width: Array, cuts: Array) -> Array:
    """[cuts, boxes]. Each halving takes the axis that is most to blame for what is then left."""
    axes, index = [], np.arange(len(cuts))
    for cut in range(cuts.max()):
        aspect = width / width.max(axis=0)
        score = blame / (blame.max(axis=0) + 1e-300) * np.minimum(1, aspect / THINNEST)
        axis = np.where(width > 0, score + WIDTH_WEIGHT * aspect, -1.0).argmax(axis=0)
        axes.append(np.where(cut < cuts, axis, -1))
        width[axis, index] /= 2
        blame[axis, index] /= 2.5
    return np.array(axes)


def search(
    account: Account,
    guide: Guide,
    workers: Workers,
    limits: Limits,
    report: Callable[[Progress], None] = lambda progress: None,
) -> Progress:
    """Tries to close a new account. The workers decide only where a batch is bounded: which one
    comes next, and the order in which results count, are the same for any number of them."""
    total, patience, task = Progress(), PATIENCE, (account.condition, guide, limits.halvings)
    frontier, name = Frontier(account), account.condition.name
    running: deque[tuple[Batch, Future[tuple[Job, list[Witness]]] | None]] = deque()
    with ExitStack() as resources:
        submit = None
        while not limits.enough(total.witnesses):
            try:
                for batch in frontier.batches(len(running)):
                    if running and not submit and frontier.projected() >= workers.warm_up:
                        submit = resources.enter_context(workers.running(explore, task))
                    running.append((batch, submit(batch) if submit else None))
                if not running:
                    break
                if time.monotonic() > limits.deadline or total.examined > limits.boxes:
                    limit = "box" if total.examined > limits.boxes else "time"
                    total.interrupted = f"the {name} condition was open at the {limit} limit"
                    break
                batch, future = running.popleft()
                left, witnesses = (
                    workers.result(future, limits.deadline) if future else explore(task, batch)
                )
            except workers.failures as error:
                late = time.monotonic() > limits.deadline
                cause = "by the time limit" if late else f"({str(error) or type(error).__name__})"
                total.interrupted = f"a worker did not report back {cause}"
                break
            total.examined += batch.job.boxes.count
            total.witnesses += witnesses
            patience -= max(batch.job.boxes.count, ROUND) if witnesses else 0
            if not witnesses or patience >= 0:
                frontier.take_back(batch, left)
            total.closed = frontier.closed
            report(total)
            if limits.boxes < np.inf and (needed := frontier.projected()) > HOPELESS * limits.boxes:
                total.interrupted = f"the {name} condition would be open at the box limit"
                detail = f"the proof needs some {needed:,.0f} boxes, and the hardest lie here"
                places = frontier.hardest(limits.witnesses).T
                total.witnesses += [replace(guide.stuck(one), detail=detail) for one in places]
                break
    return total
