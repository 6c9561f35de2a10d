"""How much harder each assumption can be made, with the others kept, for the proof to close."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.problem import Problem
from stl_ncbf.proof.outcome import Margin, Outcome, Proof
from stl_ncbf.proof.prover import Attempt, Report
from stl_ncbf.proof.search import Limits
from stl_ncbf.proof.trusted.theorem import Theorem
from stl_ncbf.proof.workers import Workers

TRIALS = 12
"""Values tried for each assumption, at most."""
PRECISION = 1.05
"""The search ends when a value that fails is within this factor of one that closes."""
ROUNDS = 4
"""History rounds to try where fewer leave the proof undecided."""
EFFORT, LEAST_BOXES = 3, 100_000
"""A trial gets this many times the boxes of the model's own proof, and at least so many."""


class _Ray(NamedTuple):
    """Ever harder values of one assumption. Unless `from_zero`, the factor 1 is as assumed."""

    assumption: str
    at: Callable[[float], Any]
    from_zero: bool = False


def _short(value: float, digits: int = 3) -> float:
    """So that the value shown is the very value proved."""
    return float(f"{value:.{digits}g}")


def _raised(name: str, kept: Array, step: Array, factor: float) -> Any:
    values = tuple(float(base + _short(factor * one)) for base, one in zip(kept, step, strict=True))
    return values[0] if name == "max_command_age" else values


def _widened(ends: tuple[float, float], factor: float) -> tuple[float, float]:
    """About the middle of the range."""
    low, high = ends
    middle, reach = (low + high) / 2, _short(factor * (high - low) / 2)
    return min(low, _short(middle - reach, 6)), max(high, _short(middle + reach, 6))


def _rays(problem: Problem) -> Iterator[_Ray]:
    """Entries above zero rise in proportion. Those at zero rise apart, as their states' ranges.

    An uncertain name, a lag or a rate limit is only followed if the problem states it.
    """
    duration, sizes, stated = problem.horizon or 1.0, problem.domain.radius, problem.assumptions
    units = {
        "max_command_age": np.array([duration]) / 1000,
        "state_error": sizes / 1000,
        "disturbance": sizes / duration / 100,
    }
    for name, unit in units.items():
        assumed = np.array(getattr(stated, name), float, ndmin=1)
        if assumed.any():
            yield _Ray(name, partial(_raised, name, 0 * assumed, assumed))
        if not assumed.all():
            step = np.where(assumed == 0, unit, 0.0)
            yield _Ray(name, partial(_raised, name, assumed, step), from_zero=True)
    ranges, lags, rates = stated.uncertain, stated.input_lag, stated.input_rate
    if problem.uncertainty.radius.any():
        yield _Ray("uncertain", lambda k: {name: _widened(ranges[name], k) for name in ranges})
    if lags:
        yield _Ray("input_lag", lambda k: {name: _short(lags[name] * k) for name in lags})
    if rates:
        yield _Ray("input_rate", lambda k: {name: _short(rates[name] / k) for name in rates})


def _bisect(closes: Callable[[float], bool], from_zero: bool, deadline: float) -> None:
    """Tries factors: outwards until one closes and one fails, and then between those."""
    good, bad = (0.0 if from_zero else 1.0), math.inf
    for _ in range(TRIALS):
        if bad <= good * PRECISION or time.monotonic() > deadline:
            return
        if bad == math.inf:
            factor = max(good * (2 if good < 4 else 4), 1.0)
        else:
            factor = math.sqrt(good * bad) if good else bad / 4
        good, bad = (factor, bad) if closes(factor) else (good, factor)


def find_margins(
    proof: Proof,
    history_rounds: int,
    *,
    deadline: float = math.inf,
    workers: Workers | None = None,
    report: Report | None = None,
) -> tuple[Margin, ...]:
    """Each assumption gets an equal share of the time left."""
    if not ((theorem := proof.theorem) and theorem.holds):
        raise ValueError("only a closed proof has margins")
    problem = theorem.problem
    late = problem.assumptions.max_command_age > 0 or problem.lagging.any()
    budget = max(EFFORT * proof.statistics["boxes"], LEAST_BOXES)

    def attempt(name: str, value: Any, rounds: int, limits: Limits) -> Proof:
        assumptions = replace(problem.assumptions, **{name: value})
        told = report and (lambda text: report(f"{name} {value}: {text}"))
        return Attempt(workers or Workers(), limits, told).run(
            lambda: theorem.under(assumptions, rounds)
        )

    def follow(ray: _Ray, limits: Limits) -> Margin:
        name, assumed = ray.assumption, getattr(problem.assumptions, ray.assumption)
        best = Margin(name, assumed, assumed, None, history_rounds, proof.start_margin)

        def closes(factor: float) -> bool:
            nonlocal best
            value, rounds = ray.at(factor), best.history_rounds
            trial = attempt(name, value, rounds, limits)
            has_history = isinstance(theorem, Theorem) and (late or name == "max_command_age")
            if trial.outcome is Outcome.UNDECIDED and has_history and rounds < ROUNDS:
                trial, rounds = attempt(name, value, ROUNDS, limits), ROUNDS
            if trial.outcome is Outcome.PROVED:
                best = Margin(name, assumed, value, best.failed, rounds, trial.start_margin)
            elif time.monotonic() <= limits.deadline:
                best = replace(best, failed=value)
            return trial.outcome is Outcome.PROVED

        _bisect(closes, ray.from_zero, limits.deadline)
        return replace(best, out_of_time=time.monotonic() > limits.deadline)

    rays, margins = list(_rays(problem)), []
    for index, ray in enumerate(rays):
        now = time.monotonic()
        share = (deadline - now) / (len(rays) - index)
        margins.append(follow(ray, Limits(now + share, budget, confirm=False)))
    return tuple(margins)
