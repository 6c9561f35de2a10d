"""The loss that keeps the set from vanishing, and keeps the required starts in it."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from stl_ncbf.arrays import Array
from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.maximal.flow_loss import Samples
from stl_ncbf.training.maximal.labels import Surface
from stl_ncbf.training.maximal.plan import Plan
from stl_ncbf.training.networks import Networks
from stl_ncbf.training.scaled import tensor


class NonEmptyLoss:
    """Points at which B must be positive: `must_cover`, and trajectories of the first controller.

    An empty set meets every other condition, so training drifts towards it where the set is thin.
    """

    def __init__(
        self, plan: Plan, networks: Networks, surface: Surface, random: np.random.Generator
    ) -> None:
        self._plan, self._networks = plan, networks
        task = self._task = plan.reach.task
        starts = [np.empty((0, task.states))]
        for corners in task.starts():
            low, high = corners.min(axis=0), corners.max(axis=0)
            starts += [corners, random.uniform(low, high, (4 * len(corners) - 4, len(low)))]
        self._starts = torch.nn.functional.pad(tensor(np.vstack(starts)), (0, 1), value=-1.0)
        self._least = self._start_level = tuning.START_GAP * plan.margins.gap
        others = np.column_stack([random.uniform(-1, 1, (2000, task.states)), np.full(2000, -1.0)])
        deepest = others[surface.distance(others)[0].argsort()[-4:], :-1]
        self._paths = self._follow(np.vstack([deepest, *(box[:1] for box in task.starts())]))
        depth = tensor(surface.distance(self._paths.numpy())[0])
        self._paths, self._levels = (
            self._paths[depth > 0],
            (tuning.PATH_SHARE * depth[depth > 0]).clamp(tuning.SHALLOW, tuning.DEEP),
        )

    @torch.no_grad()
    def _follow(self, z: Array) -> Tensor:
        reach, state, points = self._plan.reach, tensor(z), []
        for step, time in enumerate(reach.times):
            points.append(torch.nn.functional.pad(state, (0, 1), value=time))
            command = self._networks.command(points[-1])
            if step < reach.waiting:
                command[:] = tensor(self._task.idle)
            rates = self._task.torch_rates(points[-1], command)
            state = (state + reach.step * rates).clamp(-1, 1)
        return torch.cat(points)

    def add(self, missed: Tensor, start_margin: float) -> None:
        """Takes in the prover's counterexamples, and the margin that it found them short of."""
        if len(missed):
            self._starts = torch.cat([self._starts, missed[:16]])
            self._least = max(self._least, tuning.MISSED_FACTOR * start_margin)

    @torch.no_grad()
    def renew(self, edge: Samples) -> None:
        """Estimates the start margin that the prover will ask for, from samples of B = 0."""
        task = self._task
        first = edge.pick(edge.points[:, -1] < -0.97)
        points, inward = first.points, first.direction[:, :-1].sign()
        idle = tensor(task.idle)
        drift = task.torch_rates(points, idle.expand(len(points), -1)) * task.age
        spread = tensor(task.state_error + task.age * task.disturbance)
        measured = points[:, :-1] + inward * ((-inward * drift).relu() + spread)
        values = self._networks.barrier(torch.cat([measured, points[:, -1:] - task.age], dim=1))
        sampled = float(values.numpy().max(initial=0.0))
        self._start_level = max(self._least, tuning.START_FACTOR * sampled + tuning.START_EXTRA)

    def draw(self, count: int) -> tuple[Tensor, Tensor]:
        """Points, and the level that B should reach at each."""
        index = torch.randint(len(self._paths), (count,)) if len(self._paths) else torch.arange(0)
        levels = torch.full((len(self._starts),), self._start_level)
        return torch.cat([self._paths[index], self._starts]), torch.cat(
            [self._levels[index], levels]
        )

    def loss(self, levels: Tensor, values: Tensor) -> Tensor:
        shortfall = (1 - values / levels).relu()
        paths, starts = shortfall.tensor_split([len(shortfall) - len(self._starts)])
        along = tuning.PATH_WEIGHT * paths.square().sum() / max(len(paths), 1)
        return along + tuning.REQUIRED_WEIGHT * starts.sum()
