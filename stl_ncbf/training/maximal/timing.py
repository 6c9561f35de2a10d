"""Chooses the branches and the instants, so that some score is greatest."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

import numpy as np

from stl_ncbf.problem.problem import Problem
from stl_ncbf.stl.clauses import Window, clauses
from stl_ncbf.stl.implication import Obligation
from stl_ncbf.stl.schedule import Schedule
from stl_ncbf.stl.unrolling import Key, Unrolling
from stl_ncbf.training.timetable import drafts, paced
from stl_ncbf.training.tube.efforts import Efforts
from stl_ncbf.training.tube.task import Task

Wishes: TypeAlias = Mapping[Key, float]

MOST_ORDERS, MOST_DRAFTS = 24, 4
MOST_MOVED = 6
"""Instants. More would take too long to move one by one, and stay as they were drafted."""


def choose_schedule(problem: Problem, score: Callable[[Schedule], float]) -> Schedule:
    """The best order, and then coordinate search. Near ties go to windows that are far apart."""

    merits: dict[tuple[Obligation, ...], float] = {}

    def merit(candidate: tuple[Unrolling, Wishes]) -> float:
        schedule = Schedule.settle(*candidate)
        if (required := schedule.obligations) not in merits:
            merits[required] = score(schedule) + 0.02 * _spacing(problem, required)
        return merits[required]

    candidates = list(_candidates(problem))
    unrolling, best = max(candidates, key=merit) if len(candidates) > 1 else candidates[0]
    ranges = _ranges(unrolling) if len(unrolling.ranges) <= MOST_MOVED else {}
    for steps in ((-4, -3, -2, -1, 1, 2, 3, 4), (-0.5, 0.5), (-0.25, 0.25)):
        for key, (start, end) in ranges.items():
            moved = float(unrolling.settled(best)[key]) + np.array(steps) * (end - start) / 4
            tries = [best, *({**best, key: float(f"{instant:.6g}")} for instant in moved)]
            best = max(tries, key=lambda wishes: merit((unrolling, wishes)))
    return Schedule.settle(unrolling, best)


def _candidates(problem: Problem) -> Iterator[tuple[Unrolling, Wishes]]:
    """Every order if the instants are independent, since the grid knows best which is easy."""
    unrolling = Unrolling(clauses(problem.spec), problem.windows)
    limits = [moment for sides in unrolling.ranges.values() for side in sides for moment in side]
    if unrolling.forks or any(moment.key for moment in limits):
        with np.errstate(all="ignore"):
            efforts = Efforts(Task(problem), np.random.default_rng(0))
            found = list(itertools.islice(drafts(problem, efforts), MOST_DRAFTS))
        for _, taken, gaps in found:
            yield taken, paced(taken, gaps, np.inf, problem.horizon)[1]
    else:
        yield from ((unrolling, wishes) for wishes in _orderings(_ranges(unrolling)) or [{}])


def _ranges(unrolling: Unrolling) -> dict[Key, Window]:
    earliest, latest = unrolling.bounds()
    return {key: (float(earliest[key]), float(latest[key])) for key in unrolling.ranges}


def _orderings(ranges: dict[Key, Window]) -> list[Wishes]:
    """For each order in which the instants can come, ones that are spread out in it."""
    by_deadline = sorted(ranges, key=lambda key: ranges[key][::-1])
    found: list[Wishes] = []
    for order in itertools.islice(itertools.permutations(by_deadline), 5040):
        chosen, now = {}, 0.0
        for place, key in enumerate(order):
            ends = [ranges[later][1] for later in order[place:]]
            step = min((end - now) / (k + 1) for k, end in enumerate(ends))
            chosen[key] = now = min(max(ranges[key][0], now + step), ranges[key][1])
            if step < 0:
                break
        else:
            if chosen not in found and len(found) < MOST_ORDERS:
                found.append(chosen)
    return found


def _spacing(problem: Problem, required: tuple[Obligation, ...]) -> float:
    """Greatest when the windows are far from one another and from the start."""
    timed = [one for one in required if one.start > 0]
    ends = [0.0, *(one.end for one in required)]
    pauses = [one.start - max(end for end in ends if end < one.start) for one in timed]
    return float(np.sqrt(np.array(pauses) / problem.horizon).sum())
