"""The open boxes of a search, by how often they were halved, and which to bound next.

The search first *dives*: it follows a random sample from all over, one batch to a depth, until that
has closed. So it soon meets a fault that is not tiny, and learns how the boxes multiply. From then
on it takes the deepest full batch, which keeps few boxes waiting.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.proof.trusted.account import Account, Job

BATCH = 1000
"""Boxes bounded in one pass: enough to hide Python's overhead, few enough for the cache."""
FEWEST_OUT, MOST_OUT, BOXES_FOR_ANOTHER = 4, 256, 10_000
"""Batches that may be out at once after the dive. More keep more workers busy, but delay the deep
boxes, among which the faults are. So their number grows with the work that is done."""
SAMPLE = 32
"""Fewer boxes than this say little about their depth."""


class Batch(NamedTuple):
    depth: int
    job: Job


class Frontier:
    def __init__(self, account: Account) -> None:
        self._account, self._roots = account, account.first_job.boxes.count
        self._waiting = {0: jobs} if (jobs := account.settle(account.first_job)) else {}
        self._random = np.random.default_rng(0)
        self._made: defaultdict[int, Counter[int]] = defaultdict(Counter)
        self._examined: Counter[int] = Counter()
        self._dive: int | None = 0
        """The depth that it has reached, until it is over."""
        self._deepest = Batch(0, account.first_job)
        self.closed = 0.0
        """The share of the region, where a half counts for half its box."""

    def batches(self, out: int) -> Iterator[Batch]:
        """Those to hand out now, given how many are out."""
        if self._dive in self._waiting and not out:
            yield self._batch(self._dive)
        elif not out or self._dive is None:
            self._dive = None
            most = min(FEWEST_OUT + self._examined.total() // BOXES_FOR_ANOTHER, MOST_OUT)
            while out < most and (depth := self._next_depth(out)) is not None:
                out += 1
                yield self._batch(depth)

    def _next_depth(self, out: int) -> int | None:
        """The deepest with a full batch. With no batch out, the shallowest will fill no more."""
        full = (depth for depth in self._waiting if self._count(depth) >= BATCH)
        return max(full, default=None if out else min(self._waiting, default=None))

    def _count(self, depth: int) -> int:
        return sum(job.boxes.count for job in self._waiting[depth])

    def _batch(self, depth: int) -> Batch:
        later = self._random.permutation(self._count(depth)) >= BATCH
        job, *rest = self._account.regroup(self._waiting.pop(depth), later)
        if rest:
            self._waiting[depth] = rest
        return Batch(depth, job)

    def take_back(self, batch: Batch, halves: Job) -> None:
        depth, count = batch.depth, batch.job.boxes.count
        self._examined[depth] += count
        cuts = np.zeros(0, int) if halves.cuts is None else halves.cuts
        if not halves.abandoned:
            self.closed += (count - (0.5**cuts).sum()) * 0.5**depth / self._roots
        for cut, job in zip(
            sorted({*cuts.tolist()}), self._account.regroup([halves], cuts), strict=True
        ):
            self._waiting.setdefault(depth + cut, []).append(job)
            self._made[depth][depth + cut] += job.boxes.count
        if self._dive is not None:
            self._dive = min((one for one in self._waiting if one > depth), default=None)
        if depth > self._deepest.depth and count >= SAMPLE:
            self._deepest = batch

    def projected(self) -> float:
        """Boxes in all, if those of each depth multiply as the ones so far, and the deepest not."""
        counts = defaultdict(float, {0: float(self._roots)})
        for depth, made in sorted(self._made.items()):
            if (examined := self._examined[depth]) >= min(SAMPLE, counts[depth]):
                for deeper, count in made.items():
                    counts[deeper] += counts[depth] * count / examined
        return sum(counts.values())

    def hardest(self, count: int) -> Array:
        """[axes, points] the middles of some of the deepest boxes, from all over."""
        middles = self._deepest.job.boxes.center
        parts = np.array_split(np.arange(middles.shape[1]), min(max(count, 1), middles.shape[1]))
        return middles[:, [part[len(part) // 2] for part in parts]]
