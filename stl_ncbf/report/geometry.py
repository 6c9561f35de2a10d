"""Samples of the spec's regions and of the barrier, for drawing. None of this is proof."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.tree import Constant
from stl_ncbf.model.model import Model
from stl_ncbf.problem.bisection import hull
from stl_ncbf.problem.clearances import clearances
from stl_ncbf.problem.problem import Problem
from stl_ncbf.report.subject import Subject
from stl_ncbf.stl.formula import And, margin, reads
from stl_ncbf.stl.implication import Obligation

STEP = 1e-3
"""Of finite differences, as a share of each axis: large, since the networks are in float32."""
LONGEST_TICK = 0.02
"""Seconds. A tube moves by its own width in a tiny share of a long mission."""


def grid(subject: Subject, axes: Sequence[int], size: int) -> list[Array]:
    return [np.linspace(subject.extent.lower[i], subject.extent.upper[i], size) for i in axes]


def grid_around(
    subject: Subject,
    obligations: Sequence[Obligation],
    axes: Sequence[int],
    size: int,
    time: float = 0.0,
) -> list[Array]:
    """A grid that spends its points where the obligations may hold, however small that is."""
    if not obligations or subject.problem.is_angle[list(axes)].any():
        return grid(subject, axes, size)
    near = hull(
        And(tuple(each.condition for each in obligations)), subject.problem, axes, (time, time)
    )
    fine = map(np.linspace, near.lower, near.upper, [size] * len(axes))
    return list(map(np.union1d, grid(subject, axes, 2), fine))


def hidden(problem: Problem, obligations: Iterable[Obligation], axes: Sequence[int]) -> list[int]:
    """The other states that the obligations read."""
    names = {name for each in obligations for name in reads(each.condition)}
    return [i for i, name in enumerate(problem.states) if name in names and i not in axes]


def moves(problem: Problem, due: Obligation, axes: Sequence[int]) -> bool:
    """Whether it reads the time, or a state off these axes that runs like a clock."""
    rates = (problem.dynamics[i] for i in hidden(problem, [due], axes))
    clocked = any(isinstance(rate, Constant) and rate.value for rate in rates)
    return clocked or problem.moves(due.condition)


def through(state: Array, axes: Sequence[int], lines: Sequence[Array]) -> Array:
    """The states [*grid, n] that equal `state` except along `axes`."""
    states = np.tile(state, (*map(len, lines), 1))
    states[..., list(axes)] = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    return states


def allowed(
    problem: Problem, obligations: Iterable[Obligation], states: Array, time: Array | float
) -> Array:
    """The least margin of the obligations at `states` [..., n] and a `time` [...]."""
    result = np.full(states.shape[:-1], np.inf)
    for each in obligations:
        result = np.minimum(result, margin(each.condition, problem.named(states, time)))
    return result


def shadow(
    subject: Subject, obligations: Sequence[Obligation], axes: Sequence[int], lines: Sequence[Array]
) -> Array:
    """The best margin on a grid over `axes`, over sampled values of the other states. It is for
    obligations that do not move."""
    problem, result = subject.problem, np.full(tuple(map(len, lines)), -np.inf)
    times = np.unique([(each.start + each.end) / 2 for each in obligations])
    for other in _others(subject, obligations, axes, times):
        result = np.fmax(result, allowed(problem, obligations, through(other, axes, lines), 0.0))
    return result


def barred(subject: Subject, time: float, axis: int, line: Array) -> Array:
    """The values of one state that are then ruled out, for all sampled values of the others.

    The map is asked last, and only where needed.
    """
    result, due = np.ones(len(line), bool), subject.active(time)
    ordered = sorted(due, key=lambda each: bool(clearances(each.condition)))
    for other in _others(subject, due, [axis], [time]):
        if not len(rows := np.flatnonzero(result)):
            break
        states = through(other, [axis], [line])
        for each in ordered:
            if len(rows):
                rows = rows[allowed(subject.problem, [each], states[rows], time) >= 0]
        result[rows] = False
    return result


def _others(
    subject: Subject, obligations: Sequence[Obligation], axes: Sequence[int], times: Iterable[float]
) -> list[Array]:
    problem = subject.problem
    others = [problem.domain.center]
    if hidden(problem, obligations, axes):
        # A small target is found only by the runs that reach it.
        others += [run.at(time) for time in times for run in subject.runs]
        others += list(_uniform(problem, 200 if len(axes) == 1 else 24))
    return others


def moments(subject: Subject, count: int) -> Array:
    """About `count` round times over the mission, and the ends of each window."""
    horizon = subject.problem.horizon
    decade = 10 ** np.floor(np.log10(horizon / count))
    step = min((decade * k for k in (1, 2, 2.5, 5, 10)), key=lambda s: abs(horizon / s - count))
    edges = [time for each in subject.obligations for time in (each.start, each.end)]
    return np.unique(np.round([*np.arange(0, horizon, step), *edges, horizon], 9))


def flow(model: Model, states: Array, times: Array) -> Array:
    """∂B/∂t + ∂B/∂x · (f(x, g(x, t)) + w) at `states` [k, n], for the worst disturbance w, and with
    the worse end of each uncertain name's range."""
    problem = model.problem
    tick = min(STEP * problem.horizon, max(LONGEST_TICK, 1e-6 * problem.horizon))
    early, late = (np.clip(times + t, 0, problem.horizon).astype("f") for t in (-tick, tick))
    rate = (model.barrier(states, late) - model.barrier(states, early)) / (late - early)
    slopes = np.empty(states.shape)
    for index, step in enumerate(np.diag(STEP * problem.domain.radius)):
        change = model.barrier(states + step, times) - model.barrier(states - step, times)
        slopes[:, index] = change / (2 * step[index])
    commands, ranges = model.command(states, times), problem.uncertainty
    now = np.clip(times, 0, problem.horizon)

    def motion(uncertain: Array) -> Array:
        return (slopes * problem.derivative(states, commands, uncertain, now)).sum(axis=1)

    worst = np.tile(ranges.center, (len(states), 1))
    for half in np.diag(ranges.radius):
        worst += np.where(motion(worst + half) < motion(worst - half), 1, -1)[:, None] * half
    return rate + motion(worst) - np.abs(slopes) @ problem.assumptions.disturbance


def least_flow_on_edge(subject: Subject, times: Array) -> Array:
    """At each time, the least `flow` among sampled states with B = 0; NaN if none is found."""
    model, random = subject.model, np.random.default_rng(0)
    samples, result = _uniform(subject.problem, 1000), np.full(len(times), np.nan)
    for index, time in enumerate(times):
        states = np.vstack([samples, *(run.at(time) for run in subject.runs)])
        states = states[subject.problem.domain.contains(subject.problem.wrapped(states))]
        values = model.barrier(states, time)
        if (values >= 0).any() and (values < 0).any():
            inside, outside = (
                random.choice(states[side], 200) for side in (values >= 0, values < 0)
            )
            for _ in range(18):
                middle = (inside + outside) / 2
                within = (model.barrier(middle, time) >= 0)[:, None]
                inside, outside = (
                    np.where(within, middle, inside),
                    np.where(within, outside, middle),
                )
            result[index] = flow(model, inside, np.full(len(inside), time)).min()
    return result


def _uniform(problem: Problem, count: int) -> Array:
    domain = problem.domain
    return np.random.default_rng(0).uniform(domain.lower, domain.upper, (count, len(domain.lower)))
