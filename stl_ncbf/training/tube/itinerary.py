"""The stops, the way between them, and when each is reached."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.stl.formula import Formula
from stl_ncbf.stl.implication import Obligation
from stl_ncbf.stl.schedule import Schedule
from stl_ncbf.stl.unrolling import Moment
from stl_ncbf.training.session import Abandoned, Session
from stl_ncbf.training.timetable import COMFORT, Draft, Gap, drafts, paced
from stl_ncbf.training.tube import tuning
from stl_ncbf.training.tube.efforts import Efforts
from stl_ncbf.training.tube.lattice import detour
from stl_ncbf.training.tube.steering import Steering
from stl_ncbf.training.tube.stops import deep_point, least_depth
from stl_ncbf.training.tube.task import Task


@dataclass(frozen=True, eq=False)
class Leg:
    points: Array
    effort: Array
    """The time at full speed from the first point to each."""
    leave: float
    arrive: float


class Rest(NamedTuple):
    """The wait before a leg, or after the last."""

    start: float
    end: float
    points: Array
    """At even times. There is only one unless the base must keep turning."""


@dataclass(frozen=True, eq=False)
class Itinerary:
    schedule: Schedule
    legs: list[Leg]
    """In their order."""
    rests: list[Rest]


class _Trip(NamedTuple):
    """From one stop to the next. Obligations are given by their index."""

    points: Array
    effort: Array
    goal: int
    held: dict[int, int]
    """For each obligation that the trip leaves behind, the last point that is well inside it."""
    blocked: bool


class Itineraries:
    def __init__(self, task: Task, session: Session, random: np.random.Generator) -> None:
        self._task, self._session, self._random = task, session, random
        self._efforts = Efforts(task, random)
        self._ways: dict[tuple[object, ...], Any] = {}

    def ranked(
        self, style: tuning.Style, need: float, fixed: Schedule | None
    ) -> Iterator[Itinerary]:
        """The least hurried first. `need` is the room, in units, that the tube may take."""
        steering = Steering(self._task, style.forwards)

        def itinerary(schedule: Schedule) -> Itinerary:
            required = schedule.obligations
            legs = _legs(self._trips(required, steering, need), required)
            return self._with_rests(schedule, legs, steering)

        if fixed:
            yield itinerary(fixed)
            return
        # A draft knows nothing of walls. One that they slow down waits for the drafts after it.
        waiting: list[tuple[float, Schedule]] = []
        failures, any_way = [], False
        for draft in islice(drafts(self._task.problem, self._efforts), tuning.DRAFTS):
            try:
                ease, schedule = self._timed(draft, style.slowest, steering, need)
            except Abandoned as failure:
                failures.append(failure)
                continue
            waiting, any_way = sorted([*waiting, (ease, schedule)], key=lambda pair: -pair[0]), True
            while waiting and waiting[0][0] >= min(COMFORT, tuning.DETOUR * draft.ease):
                yield itinerary(waiting.pop(0)[1])
        yield from (itinerary(schedule) for _, schedule in waiting)
        if not any_way:
            raise failures[0]

    def _timed(
        self, draft: Draft, slowest: float, steering: Steering, need: float
    ) -> tuple[float, Schedule]:
        """With the time that the real ways take."""
        unrolling, horizon = draft.unrolling, self._task.problem.horizon
        wishes = paced(unrolling, draft.gaps, slowest, horizon)[1]
        trips = self._trips(unrolling.obligations(unrolling.settled(wishes)), steering, need)
        gaps, before, when = list(draft.gaps), Moment(), [one.stretch for one in unrolling.needs]
        for trip in trips:
            arrive, effort = when[trip.goal].start, trip.effort[-1] + self._efforts.least
            gaps.append(Gap(before, arrive, effort))
            gaps += [
                Gap(when[i].end, arrive, effort - trip.effort[k]) for i, k in trip.held.items()
            ]
            before = arrive
        ease, wishes = paced(unrolling, gaps, slowest, horizon)
        blocked = any(trip.blocked for trip in trips)
        return -np.inf if blocked else ease, Schedule.settle(unrolling, wishes)

    def _trips(
        self, required: Sequence[Obligation], steering: Steering, need: float
    ) -> list[_Trip]:
        """One for each window that opens while the last stop is not well inside it."""
        task, here, before, trips = self._task, self._task.start, 0.0, []
        for goal in sorted(range(len(required)), key=lambda index: required[index].start):
            if (arrive := required[goal].start) == before:
                continue
            due = [one for one in required if one.start <= arrive <= one.end]
            if (there := self._stop(due, arrive, here)) is None:
                continue
            meanwhile = {
                index: task.depth(one.condition, one.end, np.array([here, there]))[0].min() > 0
                for index, one in enumerate(required)
                if before <= one.end < arrive
            }
            kept = [one for one in due if one.start <= before]
            kept += [
                required[i]
                for i, both in meanwhile.items()
                if both and required[i].start <= before < required[i].end
            ]
            way = self._way([one.condition for one in kept], here, there, need)
            if way is None and task.on_map.any():
                raise Abandoned(
                    f"no way was found on the map from {task.place(here)} to clause "
                    f"{required[goal].clause}, `{required[goal].text}`, at {task.place(there)}"
                )
            points = steering.steered(np.linspace(here, there, 50) if way is None else way)
            held = {i: self._last(required[i], points) for i, both in meanwhile.items() if not both}
            trips.append(_Trip(points, steering.effort(points), goal, held, way is None))
            here, before = points[-1], arrive
        return trips

    def _with_rests(self, schedule: Schedule, legs: list[Leg], steering: Steering) -> Itinerary:
        task, rests = self._task, []
        for index, end in enumerate([*(leg.leave for leg in legs), task.problem.horizon]):
            leg = legs[index - 1] if index else Leg(task.start[None], np.zeros(1), 0.0, 0.0)
            start, points = leg.arrive, leg.points[-1:]
            due = [
                one.condition for one in schedule.obligations if one.start < end and start < one.end
            ]
            room = least_depth(task, [*self._efforts.always, *due], start, points[0])
            if steering.drag() * (end - start) > tuning.DRAG * max(float(room), 1e-9):
                start -= tuning.SETTLING * (leg.arrive - leg.leave)
                points = steering.swung(points[0], end - start)
            if index:
                legs[index - 1] = replace(leg, arrive=start)
            rests.append(Rest(start, end, points))
        return Itinerary(schedule, legs, rests)

    def _last(self, obligation: Obligation, points: Array) -> int:
        """In a region with less than the room that a path would like, nothing moves early."""
        depth = self._task.depth(obligation.condition, obligation.end, points)[0]
        return max(int(np.append(depth < tuning.ROOM, True).argmax()) - 1, 0)

    def _stop(self, due: list[Obligation], time: float, here: Array) -> Array | None:
        """None if `here` will do."""
        task = self._task
        goals = list(dict.fromkeys(one.condition for one in due if one.start > 0))
        kept = [*self._efforts.always, *(one.condition for one in due if one.start == 0)]
        kept = list(dict.fromkeys(kept))
        moment = time * any(map(task.moves, (*goals, *kept)))
        key = ("stop", frozenset(goals), frozenset(kept), moment, here.round(9).tobytes())
        if key not in self._ways:
            found = deep_point(task, goals, kept, time, here, self._random)
            depths = least_depth(task, [*goals, *kept], time, np.array([here, found]))
            self._ways[key] = None if depths[0] > 0.9 * min(depths[1], tuning.ROOM) else found
        return self._ways[key]

    def _way(self, kept: list[Formula], here: Array, there: Array, need: float) -> Array | None:
        """Around what stays where it is. Collocation dodges the rest."""
        self._session.check()
        kept = [
            one
            for one in dict.fromkeys([*self._efforts.always, *kept])
            if not self._task.moves(one)
        ]
        key = (frozenset(kept), here.round(9).tobytes(), there.round(9).tobytes(), need)
        if key not in self._ways:
            self._ways[key] = detour(self._task, kept, here, there, need)
        return self._ways[key]


def _legs(trips: list[_Trip], required: Sequence[Obligation]) -> list[Leg]:
    """Each trip goes at an even pace, but for where a window that is still open holds it back."""
    legs, now = [], 0.0
    for points, effort, goal, held, _ in trips:
        first, last = 0, len(points) - 1
        marks = [(required[index].end, point) for index, point in held.items()]
        marks.append((required[goal].start, last))
        while marks := [mark for mark in marks if mark[0] > now]:
            paces = [((effort[k] - effort[first]) / (time - now), -time, k) for time, k in marks]
            _, negated, point = min(paces)
            if point > first:
                part = slice(first, point + 1)
                legs.append(Leg(points[part], effort[part] - effort[first], now, -negated))
            first, now = max(first, point), -negated
    return legs
