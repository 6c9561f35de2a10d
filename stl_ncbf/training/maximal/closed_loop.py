"""Fits the controller to climb the grid's value, and then finds that controller's own value.

A continuous controller cannot do all that the best input can. Its own value has the slit behind an
obstacle, or the gap between two branches, that the certified set needs.
"""

from __future__ import annotations

import itertools

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from stl_ncbf.arrays import Array
from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.maximal.grid import Grid
from stl_ncbf.training.maximal.labels import Labels
from stl_ncbf.training.maximal.plan import Plan
from stl_ncbf.training.maximal.value_function import Move, Value
from stl_ncbf.training.networks import Networks
from stl_ncbf.training.optimiser import Soap, schedule
from stl_ncbf.training.scaled import at_time, tensor
from stl_ncbf.training.session import Session


def roughness(plan: Plan, networks: Networks, points: Tensor) -> Tensor:
    """A loss on gains and speeds that a delayed loop, or the grid's step, could not bear."""
    task, reach = plan.reach.task, plan.reach
    direction = torch.nn.functional.normalize(torch.randn_like(points), dim=1)
    both = torch.cat([points, (points + tuning.PROBE * direction).clamp(-1, 1)])
    raw = networks.controller(both)
    rates = task.torch_rates(both, raw.clamp(-1, 1))
    here, there = rates.chunk(2)
    change = (there - here) / tuning.PROBE
    gain = (change * direction[:, :-1]).sum(dim=1).abs() * max(reach.step, 2 * task.delay)
    variation = ((change / tensor(reach.speeds)).square().sum(dim=1) + 1).sqrt()
    excess = (here.abs() / (tuning.OVERSPEED * reach.top_speed) - 1).relu()
    unused = (raw.abs() - tuning.MOST_RAW).relu()
    return (
        (gain - tuning.MOST_GAIN).relu().square().mean()
        + tuning.VARIATION_WEIGHT * variation.mean()
        + excess.square().mean()
        + tuning.RAW_WEIGHT * unused.square().mean()
    )


def fit_controller(
    plan: Plan,
    networks: Networks,
    labels: Labels,
    session: Session,
    steps: int,
    guide: tuple[Tensor, Tensor] | None = None,
) -> None:
    """`guide` has points and the rates wanted at them."""
    task, speeds, count = plan.reach.task, tensor(plan.reach.speeds), tuning.CONTROLLER_BATCH
    wanted = tuning.CLIMB_PER_PUSH * plan.margins.push
    wanted = min(tuning.MOST_CLIMB, max(tuning.LEAST_CLIMB, wanted))
    useful = torch.nonzero(labels.distance > -tuning.OUTSKIRTS)[:, 0]
    error, disturbance = (
        tensor(task.state_error + task.lag * plan.reach.speeds),
        tensor(task.disturbance),
    )
    corners = tensor(task.corners)
    networks.controller.center_on(labels.edge, tempo=plan.tempo)
    optimiser = Soap(networks.controller.layers, decay=tuning.CONTROLLER_DECAY)
    for step in session.steps("fitting the controller", steps):
        batch = useful[torch.randint(len(useful), (count,))]
        points, normal, depth = labels.points[batch], labels.normal[batch], labels.distance[batch]
        seen = points.clone()
        seen[:, :-1] += error * torch.randn(count, task.states).sign()
        command, along = networks.command(seen), normal[:, :-1]
        rates = torch.stack([task.torch_rates(points, command, q) for q in corners])
        rise = (along * rates - along.abs() * disturbance).sum(dim=2).amin(dim=0) + normal[:, -1]
        rise = rise / ((along * speeds).norm(dim=1) + 0.1 * speeds.min())
        relief = tuning.SAFE_RELIEF * (depth - tuning.SAFE_DEPTH).relu()
        shortfall = (wanted * (1 - depth.relu() / tuning.CLIMB_DEPTH) - rise - relief).relu()
        weight = torch.where(depth < -tuning.LOST, tuning.LOST_WEIGHT, 1.0) * normal.norm(dim=1)
        loss = (weight * ((shortfall / wanted).square() + 0.25).sqrt()).mean()
        loss = loss + tuning.ROUGHNESS_WEIGHT * roughness(plan, networks, points[: count // 4])
        if guide is not None:
            index = torch.randint(len(guide[0]), (count // 4,))
            led = task.torch_rates(guide[0][index], networks.command(guide[0][index]))
            loss = loss + tuning.GUIDE_WEIGHT * ((led - guide[1][index]) / speeds).square().mean()
        loss.backward()
        optimiser.step(schedule(step, steps, tuning.CONTROLLER_RATE))


@torch.no_grad()
def own_value(
    plan: Plan, networks: Networks, session: Session, slices: int, reserve: float
) -> Value:
    """V under the controller and the assumptions, and the share `reserve` of the plan's push.

    Where the loop repels, its input gets an extra error, which opens a slit wide enough to fit.
    """
    session.begin("evaluating the loop")
    reach, task = plan.reach, plan.reach.task
    grid, z = reach.grid, reach.grid.nodes
    signs = np.array(list(itertools.product((-1.0, 1.0), repeat=task.states)))
    signs = signs[signs.prod(axis=1) > 0] if task.states > 2 else signs
    sizes = np.meshgrid(*map(np.gradient, grid.axes), indexing="ij")
    slit = reserve * np.minimum(
        tuning.SLIT[task.states], 2 * np.stack(sizes, axis=-1).reshape(z.shape)
    )
    erode = reach.erosion(tuning.OWN_PUSH * reserve * plan.margins.push)
    stride = (len(reach.times) - 1) // min(slices, tuning.UPDATES)
    moves: dict[int, Move] = {}

    def rates(seen: Array, time: float) -> Array:
        points = torch.nn.functional.pad(tensor(seen.reshape(-1, task.states)), (0, 1), value=time)
        command = torch.cat([networks.command(part) for part in points.split(2048)])
        return task.extreme_rates(at_time(z, time), command.numpy().reshape(*seen.shape[:-1], -1))

    def back(step: int, values: Array) -> Array:
        if step < reach.waiting:
            return reach.motion(step).wait(erode(values))[0]
        if step // stride not in moves:
            session.check()
            time = float(reach.times[max(step - stride // 2, 0)])
            nominal = rates(z, time).mean(axis=0)
            # A lag widens a slit by itself.
            wider = np.maximum(task.lag * np.abs(nominal), slit * _repels(grid, nominal))
            error = task.state_error + task.age * np.abs(nominal) + wider
            moves.clear()
            targets = z + reach.step * rates(z + signs[:, None] * error, time)
            moves[step // stride] = Move(grid, targets)
        return moves[step // stride](erode(values)).min(axis=0)

    return reach.sweep(plan.safe, back, slices)


def _repels(grid: Grid, rates: Array) -> Array:
    """Whether the flow [nodes, n] has a saddle or a source at each node or a neighbour of it."""
    count = len(grid.axes)
    field = rates.reshape(*grid.shape, count)
    columns = [np.gradient(field, axis, axis=i) for i, axis in enumerate(grid.axes)]
    # This matrix's eigenvalues all have positive real parts where the flow contracts.
    shifted = tuning.REPELLING * np.eye(count) - np.stack(columns, axis=-1)
    unstable = (np.linalg.det(shifted) < 0) | (np.trace(shifted, axis1=-2, axis2=-1) < 0)
    return ndimage.maximum_filter(unstable, 5).reshape(-1, 1)
