"""Paths for the tube's centre, the most promising first."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations, islice, product

import numpy as np

from stl_ncbf.problem.timeline import spans
from stl_ncbf.stl.clauses import clauses
from stl_ncbf.stl.schedule import Schedule
from stl_ncbf.training.session import Abandoned, Session
from stl_ncbf.training.tube import tuning
from stl_ncbf.training.tube.funnel import Funnel
from stl_ncbf.training.tube.itinerary import Itineraries, Itinerary
from stl_ncbf.training.tube.path import Path
from stl_ncbf.training.tube.task import Task


def require_room_between_starts(task: Task) -> None:
    """An ellipsoid that holds two starts holds the line between them."""
    problem = task.problem
    first = [span for span in spans(problem) if span.deadline == 0]
    for (a, b), one in product(combinations(problem.must_cover, 2), first):
        line = a.center + np.linspace(0, 1, 200)[:, None] * problem.wrapped(b.center - a.center)
        if task.depth(one.condition, 0.0, line)[0].min() < 0:
            text = clauses(problem.spec)[one.clause - 1].text
            raise Abandoned(
                f"one tube cannot hold the starts {a} and {b}, because clause {one.clause}, "
                f"`{text}`, fails between them. Train a model for each"
            )


def funnels(
    task: Task, session: Session, random: np.random.Generator, schedule: Schedule | None
) -> Iterator[Funnel]:
    """A first tube around each path that is a solution. Raises `Abandoned` if there is none."""
    need, missed, found = tuning.FIRST_NEED, "", False
    session.begin("planning a path")
    itineraries = Itineraries(task, session, random)
    for style in tuning.STYLES:
        if found:
            session.begin("planning a path")
        for rank in range(tuning.ORDERS):
            funnel = None
            for _ in range(2):
                ranked = itineraries.ranked(style, need * style.caution, schedule)
                if not (itinerary := next(islice(ranked, rank, None), None)):
                    break
                path = _solved(task, itinerary, style, need * style.caution, session, random)
                if fault := path.missed():
                    missed = missed or fault
                    break
                # The way was chosen for a guess at the tube's width. If it is wider, choose again.
                funnel = Funnel(path)
                need, guessed = max(need, funnel.need()), need
                if need < 1.2 * guessed or not funnel.jams():
                    break
            if funnel:
                found = True
                yield funnel
            if funnel or not itinerary:
                break
    if not found:
        start = task.place(task.start)
        raise Abandoned(
            f"no path was found that keeps to {missed}, from the middle of must_cover, {start}"
        )


def _solved(
    task: Task,
    itinerary: Itinerary,
    style: tuning.Style,
    need: float,
    session: Session,
    random: np.random.Generator,
) -> Path:
    """The itinerary's own path if that is a solution, and otherwise the best of many near it."""

    def best(paths: list[Path]) -> Path:
        for strictness, steps in zip(tuning.STRICTNESS, tuning.PATH_STEPS, strict=True):
            for path in paths:
                session.check()
                path.improve(strictness, steps)
            paths = sorted(paths, key=lambda path: path.cost)[: math.ceil(len(paths) / 2.5)]
        return paths[0].reknot().improve(tuning.STRICTNESS[-1], tuning.PATH_STEPS[-1])

    plain = best([Path(task, itinerary, style.fineness, need)])
    if task.moves(task.problem.spec):
        # No lattice has chosen the side on which to pass, so a second try looks at others.
        if not plain.missed() and style == tuning.STYLES[0]:
            return plain
    elif not plain.missed() or task.on_map.any():
        return plain
    wildness = tuning.WILDEST * np.linspace(0.2, 1, tuning.GUESSES) ** 2
    return best(
        [Path(task, itinerary, style.fineness, need).shake(random, one) for one in wildness]
    )
