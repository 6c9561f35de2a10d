"""Turns boxes that the flow condition leaves open into counterexamples. No proof rests on this."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import Interval, point
from stl_ncbf.proof.outcome import Witness
from stl_ncbf.proof.pointwise import output, value_and_gradient
from stl_ncbf.proof.trusted.conditions import Flow
from stl_ncbf.proof.trusted.system import System
from stl_ncbf.proof.witnesses import witness_at, worst

AGES = (0.0, 0.25, 0.5, 0.75, 1.0)


def project(
    system: System, points: Array, space: Interval, steps: int = 6
) -> tuple[Array, Array, Array]:
    """Newton steps onto B = 0 within `space`: the points, B's gradient, and which arrived."""
    scale = (space.upper - space.lower) ** 2
    for step in range(steps + 1):
        barrier, gradient = value_and_gradient(system.barrier, points)
        move = barrier * gradient
        blocked = ((points <= space.lower) & (move > 0)) | ((points >= space.upper) & (move < 0))
        direction = np.where(blocked, 0.0, gradient * scale)
        slope = (direction * gradient).sum(axis=0)
        arrived = np.abs(barrier) <= 1e-10 * np.sqrt(slope)
        if arrived.all() or step == steps:
            break
        moved = points - np.nan_to_num(barrier * direction / slope)
        points = np.clip(moved, space.lower, space.upper)
    return points, gradient, arrived


class _Edge(NamedTuple):
    """Points on B = 0, with B's gradient and the values of the uncertain names, as columns."""

    points: Array
    gradient: Array
    uncertain: Array

    def pick(self, index: Array) -> _Edge:
        return _Edge(*(part[:, index] for part in self))


def _rates(system: System, edge: _Edge, state: Array, command: Array) -> Array:
    """dx/dt [count, n] under the disturbance that is worst at the edge."""
    push = np.sign(edge.gradient[:-1].T) * np.array(system.problem.assumptions.disturbance)
    return system.problem.derivative(state, command.T, edge.uncertain.T, edge.points[-1]) - push


def _rise(system: System, edge: _Edge, command: Array) -> Array:
    """dB/dt."""
    rates = _rates(system, edge, edge.points[:-1].T, command).T
    return (edge.gradient[:-1] * rates).sum(axis=0) + edge.gradient[-1]


def _advance(system: System, edge: _Edge, state: Array, command: Array, step: Any) -> Array:
    """One step of the midpoint rule."""
    middle = state + step / 2 * _rates(system, edge, state, command)
    return state + step * _rates(system, edge, middle, command)


def _held(system: System, edge: _Edge, error: Array, age: Array, command: Array) -> Array:
    """A command that was computed `age` ago and, held since then, led to the points; else NaN.

    Several may do so under a high gain. This seeks one near `command`.
    """
    problem, points = system.problem, edge.points
    step = age[:, None] / 4
    for _ in range(30):
        state = points[:-1].T
        for _ in range(4):
            state = _advance(system, edge, state, command, -step)
        seen = np.vstack([state.T, points[-1] - age]) + error
        change = output(system.controller, seen) - command
        settled = (np.abs(change) <= 1e-6 * problem.limits.radius[:, None]).all(axis=0)
        if settled.all():
            break
        command = command + 0.7 * change
    return np.where(settled & problem.domain.contains(state), command, np.nan)


def _escapes(system: System, measured: Array, error: Array, edge: _Edge) -> list[Witness]:
    """Holds the command of each measurement, and sees whether the state leaves the set."""
    problem, steps = system.problem, 32
    command = output(system.controller, measured)
    path, step = [measured - error], problem.assumptions.max_command_age / steps
    for _ in range(steps):
        state = _advance(system, edge, path[-1][:-1].T, command, step)
        path.append(np.vstack([state.T, path[-1][-1] + step]))
    points, witnesses = np.hstack(path), []
    inside = ((system.space.lower <= points) & (points <= system.space.upper)).all(axis=0)
    values = np.where(inside, output(system.barrier, points), np.nan)
    values = values.reshape(steps + 1, -1)
    for k, i in np.argwhere((values[:-1] >= 0) & (values[1:] < 0) & ~np.isnan(values[:1])):
        fall = values[k, i] - values[k + 1, i]
        share = values[k, i] / fall
        place = (1 - share) * path[k][:, i] + share * path[k + 1][:, i]
        detail = _detail(-fall / step, command[:, i], (k + share) * step)
        witnesses.append(witness_at("flow", place, detail + _with(system, edge.uncertain[:, i])))
    return witnesses


def _detail(rise: float, command: Array, age: float) -> str:
    shown = ", ".join(f"{value:.4g}" for value in command)
    when = f", computed {age:.3g} s before" if age else ""
    return f"B = 0 and dB/dt = {rise:.3g} under the command ({shown}){when}"


def _with(system: System, uncertain: Array) -> str:
    named = zip(system.problem.assumptions.uncertain, uncertain, strict=True)
    return "".join(f", with {name} = {value:.4g}" for name, value in named)


def _doubt(flow: Flow, rise: float, time: float) -> str:
    cause = "a command that cannot be ruled out"
    if flow.system.problem.lagging.any():
        early = time <= flow.history.ages[-1]
        cause = "a lagging input that " + ("starts from idle" if early else "cannot be ruled out")
    return f"B = 0 and dB/dt = {rise:.3g} under {cause}"


def flow_witnesses(flow: Flow, guesses: Array) -> list[Witness]:
    """Witnesses near `guesses`, which are points of the condition's region.

    One is confirmed if a motion of the closed loop leads to it. In that motion the uncertain names
    are constant and the inputs follow their commands at once, as a lag near 0 allows. If only an
    offset or a lagging input that the history bound admits makes B fall, no split can close the
    box, and the witness is unconfirmed.
    """
    system, problem = flow.system, flow.system.problem
    size, age, lags = len(system.space.lower), problem.assumptions.max_command_age, problem.lagging
    points, gradient, arrived = project(system, guesses[:size], system.space)
    allowed = flow.allowed(point(points))
    rest = np.clip(guesses[size:], allowed.lower, allowed.upper)
    offset, acting, uncertain = np.split(rest, np.cumsum([size * flow.has_offset, lags.sum()]))
    offset = offset if flow.has_offset else np.zeros_like(points)
    edge, command = _Edge(points, gradient, uncertain), output(system.controller, points + offset)
    command[lags] = acting
    rises = _rise(system, edge, command)
    for i in np.flatnonzero(~lags):
        nudge = system.command_error[i] * np.eye(len(command))[:, i : i + 1]
        shifted = [_rise(system, edge, command + s * nudge) for s in (-1, 1)]
        rises = rises - np.abs(shifted[0] - shifted[1]) / 2
    failing = worst(rises, arrived & (rises < 0))
    if not len(failing):
        return []

    fractions = AGES if age else AGES[:1]
    tries = np.repeat(failing, len(fractions))
    ages = np.minimum(np.tile(fractions, len(failing)) * age, points[-1, tries])
    errors = np.sign(offset if flow.has_offset else gradient)[:, tries] * system.state_error.upper
    held = _held(system, edge.pick(tries), errors, ages, command[:, tries])
    real = np.nan_to_num(_rise(system, edge.pick(tries), held), nan=np.inf)
    witnesses = []
    for k, i in enumerate(failing):
        best = k * len(fractions) + real[tries == i].argmin()
        if confirmed := bool(real[best] < 0):
            detail = _detail(real[best], held[:, best], ages[best])
        else:
            detail = _doubt(flow, rises[i], points[-1, i])
        detail += _with(system, uncertain[:, i])
        witnesses.append(witness_at("flow", points[:, i], detail, confirmed))
    if age and not (real < 0).any():
        measured, errors = (points + offset)[:, failing], errors[:, :: len(fractions)]
        witnesses += _escapes(system, measured, errors, edge.pick(failing))
    return witnesses
