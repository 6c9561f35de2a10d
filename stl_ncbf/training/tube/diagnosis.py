"""Why no tube was found: where, by how much, and which assumption costs most there."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.problem import Assumptions
from stl_ncbf.stl.formula import margin
from stl_ncbf.training.tube import tuning
from stl_ncbf.training.tube.frame import Design, length, transposed
from stl_ncbf.training.tube.funnel import Funnel
from stl_ncbf.training.tube.shaping import Shortfall
from stl_ncbf.training.tube.task import Demand, Task, events

EDGE_SAMPLES = 96


class Miss(NamedTuple):
    """The worst point of the tube's edge, for one demand."""

    depth: float
    margin: float
    time: float
    state: Array
    demand: Demand


def diagnose(funnel: Funnel, design: Design, shortfall: Shortfall) -> str:
    """For a `design` that was shaped with little regard to the spec, and what it still lacks."""
    task, required = design.task, funnel.path.required
    times = np.union1d(design.spline.times(tuning.FIT_SAMPLES), events(required))
    misses = [_worst_miss(design, one, times[one.due(times)]) for one in required]
    miss = min((one for one in misses if one.margin < 0), key=lambda one: one.depth, default=None)
    where = task.place(design.at(np.array([shortfall.time])).center[0])
    lack = (
        f"{shortfall.name} at {where}, t = {shortfall.time:.4g} s, where it lacks "
        f"{shortfall.used:.3g} times the reserve that a proof needs"
    )
    if miss is None:
        return f"no tube was found that meets {lack}. {_costliest(funnel, shortfall.time, None)}"
    normal = task.depth(miss.demand.condition, miss.time, miss.state)[1]
    besides = f". Nor does it meet {lack}" if shortfall.used > 1 else ""
    return (
        f"the narrowest tube found misses {miss.demand.name} by {-miss.margin:.3g} at "
        f"{task.place(miss.state)}, t = {miss.time:.4g} s. {_costliest(funnel, miss.time, normal)}"
        f"{besides}"
    )


def _worst_miss(design: Design, one: Demand, times: Array) -> Miss:
    task, frame = design.task, design.at(times)
    directions = np.random.default_rng(0).normal(size=(EDGE_SAMPLES, task.n))
    directions /= length(directions)[:, None]
    edge = frame.center[:, None] + directions @ transposed(frame.inverse)
    depth = task.depth(one.condition, times[:, None], edge)[0]
    row, column = np.unravel_index(depth.argmin(), depth.shape)
    state = edge[row, column]
    amount = float(margin(one.condition, task.problem.named(state, times[row])))
    return Miss(depth.min(), amount, times[row], state, one)


def _without_each(assumed: Assumptions) -> Iterator[tuple[str, Assumptions]]:
    zeros = (0.0,) * len(assumed.state_error)
    yield "max_command_age", replace(assumed, max_command_age=0.0)
    yield "state_error", replace(assumed, state_error=zeros)
    yield "disturbance", replace(assumed, disturbance=zeros)
    yield "input_lag", replace(assumed, input_lag={})
    for name, (low, high) in assumed.uncertain.items():
        known = {**assumed.uncertain, name: ((low + high) / 2,) * 2}
        yield f"uncertain.{name}", replace(assumed, uncertain=known)


def _costliest(funnel: Funnel, time: float, normal: Array | None) -> str:
    """By the linearised loop, with its gains kept and one assumption at a time left out."""
    problem, row = funnel.task.problem, np.abs(funnel.times - time).argmin()
    ruler = np.diag(1 / funnel.task.units) if normal is None else normal[None]

    def width(assumed: Assumptions) -> float:
        task = Task(replace(problem, assumptions=assumed))
        return float(
            np.sqrt(np.trace(ruler @ funnel.spreads(task, funnel.gain[None])[0, row] @ ruler.T))
        )

    whole = width(problem.assumptions)
    shares = sorted(
        ((1 - width(other) / whole, name) for name, other in _without_each(problem.assumptions)),
        reverse=True,
    )
    named = [f"{name} ({share:.0%})" for share, name in shares[:3] if share >= 0.02]
    if not named:
        return (
            "The assumptions add little to its width there; "
            "closer starts, more time or stronger inputs may help"
        )
    return f"The assumption that costs most of its width there is {', then '.join(named)}"
