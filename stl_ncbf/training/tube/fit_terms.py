"""The tube's other residuals: it fits the spec, it holds the starts, and it is easy to prove."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.training.tube import tuning
from stl_ncbf.training.tube.frame import Design, Frame, applied, columns, frames, length, transposed
from stl_ncbf.training.tube.linear import Linear
from stl_ncbf.training.tube.solver import Term, hinge, hinge_slope
from stl_ncbf.training.tube.spline import Samples
from stl_ncbf.training.tube.task import Demand


def containment(
    design: Design, one: Demand, due: Samples, gap: float, weight: float, suspects: Array
) -> tuple[Term, Array]:
    """The swollen edge keeps to the demand. With the share of `gap` that each time uses up."""
    task, frame = design.task, design.at(due.times)
    axes = np.eye(task.n)[task.read_by([one.condition])]
    axes = axes if len(axes) else np.eye(task.n)[:1]
    # The depth at the centre alone misleads where the margin is flat, as a square's is.
    spans = axes @ frame.inverse
    tips = spans / length(spans)[..., None] @ transposed(frame.inverse)
    probes = frame.center[:, None] + np.hstack([0 * frame.center[:, None], tips, -tips])
    depth, normal = task.depth(one.condition, due.times[:, None], probes, frame.inverse[:, None])
    near = ~(depth[:, 0] > tuning.NEAR) | (depth.min(axis=1) < tuning.NEAR - 1)
    due, normal = due[near], normal[near, 0]
    frame = design.at(due.times)
    ruler = frame.inverse[:, None]

    def towards(normals: Array) -> Array:
        downhill = -applied(transposed(ruler), normals)
        return downhill / (length(downhill)[..., None] + 1e-300)

    def depth_at(directions: Array) -> tuple[Array, Array]:
        return task.depth(
            one.condition,
            due.times[:, None],
            frame.center[:, None] + (1 + gap) * applied(ruler, directions),
            ruler,
        )

    diagonals = [a + sign * b for a, b in pairwise(axes) for sign in (1, -1)]
    compass = np.reshape([*axes, *diagonals], (1, -1, task.n)).repeat(len(normal), axis=0)
    directions = towards(np.concatenate([normal[:, None], compass, -compass], axis=1))
    if len(suspects):  # A small obstacle may lie between those, or wholly inside the tube.
        nearest = suspects[np.abs(due.times[:, None] - suspects[:, -1]).argmin(axis=1), :-1]
        y = applied(frame.shape, task.problem.wrapped(nearest - frame.center))
        directions = np.hstack([directions, (y / np.maximum(length(y), 1)[:, None])[:, None]])
    depths, normals = depth_at(directions)
    shares = np.ones((*depths.shape, 1))
    for _ in range(tuning.DESCENT):
        tried = directions + shares * (towards(normals) - directions)
        tried /= length(tried)[..., None] + 1e-300
        lower, slopes = depth_at(tried)
        better = (lower < depths)[..., None]
        directions, normals = np.where(better, tried, directions), np.where(better, slopes, normals)
        depths, shares = np.minimum(depths, lower), shares * np.where(better, 0.7, 0.4)
    points = frame.center[:, None] + (1 + gap) * applied(ruler, directions)

    def excess(jets: Array) -> Array:
        moved = Frame(task, jets[:, 0])
        edge = moved.center[:, None] + (1 + gap) * directions @ transposed(moved.inverse)
        return -(depths + np.einsum("tsi,tsi->ts", normals, edge - points)) / gap

    def jacobian(jets: Array) -> Array:
        by_shape = (
            (1 + gap)
            * (normals @ frame.inverse)[..., None]
            * applied(ruler, directions)[..., None, :]
        )
        none = np.zeros((*depths.shape, task.m, task.n))
        value = (
            columns(-normals, none[..., 0], none, by_shape)
            * hinge_slope(excess(jets))[..., None]
            * weight
            / gap
        )
        return np.stack([value, 0 * value], axis=2)

    return Term(one.name, due, lambda jets: weight * hinge(excess(jets)), jacobian), -depths.min(
        axis=1
    ) / gap


def starts(design: Design, spare: float, correction: float) -> tuple[Term, Array]:
    """Each start's |y| leaves room for the state error and the first wait, as in `least_margin`."""
    first = design.spline.at(np.zeros(1))

    def excess(jets: Array) -> Array:
        return (start_radius(design, jets) + correction - 1) / spare + 1

    used = excess(first.jets(design.coefficients)).max(axis=1)
    return Term("every start", first, lambda jets: 3 * hinge(excess(jets))), used


def elbow_room(design: Design) -> Term:
    """It is only a wish that more than `must_cover` is admitted, where that is nearly a point."""
    task, first = design.task, design.spline.at(np.zeros(1))
    wanted = tuning.ELBOW * np.array(task.problem.assumptions.state_error)
    more = np.diag(np.maximum(wanted - np.ptp(task.corners, axis=0) / 2, 0))

    def residuals(jets: Array) -> Array:
        frame = Frame(task, jets[..., 0, :])
        offsets = task.start + np.vstack([more, -more]) - frame.center[..., None, :]
        radius = length(offsets @ transposed(frame.shape)) + start_loss(design, jets)[..., None]
        return tuning.ELBOW_WEIGHT * hinge(10 * (radius - 1))

    return Term("elbow room", first, residuals)


def start_radius(design: Design, jets: Array) -> Array:
    """[..., corners]."""
    frame = Frame(design.task, jets[..., 0, :])
    offsets = design.task.corners - frame.center[..., None, :]
    return length(offsets @ transposed(frame.shape)) + start_loss(design, jets)[..., None]


def start_loss(design: Design, jets: Array) -> Array:
    task, (frame, rate) = design.task, frames(design.task, jets)
    assumed = task.problem.assumptions
    idle = Linear(
        task, np.zeros(1), design.coefficients[:1, : task.n], task.problem.idle_command[None]
    )
    speeds = np.abs(applied(frame.shape, idle.rate - rate.center)) + np.abs(
        frame.shape @ idle.pushes
    ).sum(axis=-1)
    speeds += length((rate.shape + frame.shape @ idle.drift) @ frame.inverse)
    return length(np.abs(frame.shape) @ assumed.state_error) + assumed.max_command_age * length(
        speeds
    )


def taste(design: Design, samples: Samples) -> Term:
    """For a stout, upright tube and modest commands, since those take few boxes to prove."""
    task, limits = design.task, design.task.problem.limits
    at = design.at(samples.times)
    linear = Linear(task, samples.times, at.center, at.command)
    widest = np.where(
        task.curved, np.minimum(tuning.WIDEST_ANGLE, task.units), task.units * tuning.WIDEST
    )
    slewing = np.isfinite(task.problem.slew_rates)

    def residuals(jets: Array) -> Array:
        frame, rate = frames(task, jets)
        thin = np.maximum(np.log(frame.thinness * task.units * tuning.STOUT), 0)
        wide = np.maximum(np.log(frame.extent / widest), 0)
        tilt = np.log(frame.thinness * frame.extent)
        ahead = np.abs(frame.command - limits.center) / limits.radius
        peak = ahead + length(frame.gain @ frame.inverse) / limits.radius
        effort = 0.3 * peak + 5 * np.maximum(peak - 1, 0) + 50 * np.maximum(ahead - 1, 0)
        parts = [2 * frame.extent / task.units, thin, 20 * wide, 0.7 * tilt, effort]
        if slewing.any():
            speed = linear.deviation(frame, rate)[1] / task.problem.slew_rates
            parts.append(100 * np.maximum(speed[..., slewing] - tuning.SLEW_SHARE, 0))
        return tuning.TASTE * np.concatenate(parts, axis=-1)

    return Term("taste", samples, residuals)
