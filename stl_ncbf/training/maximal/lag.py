"""The prover's bound on an input that lags, in a form that has a gradient.

The prover takes the controller's whole range over each horizon. This takes its value at the worst
corner of that past, and `slack` says what that misses.
"""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from stl_ncbf.proof.trusted.actuator import horizons
from stl_ncbf.proof.trusted.history import History
from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.networks import Networks, saturate
from stl_ncbf.training.scaled import Scaled, tensor


class Lag:
    """`worse` [batch, m] is 1 where a greater input is worse, and else -1."""

    def __init__(self, task: Scaled, networks: Networks) -> None:
        problem, self._task, self._networks = task.problem, task, networks
        self.lagging = torch.tensor(problem.lagging)
        self._sides = torch.cartesian_prod(*[torch.tensor([False, True])] * (task.states + 1))
        self._steps = np.diff(horizons(problem))
        self._lags = tensor(problem.lags)
        self._ramps = tensor(problem.limits.radius / problem.slew_rates)
        oldest = (problem.assumptions.max_command_age + horizons(problem)[1:]) / task.radius[-1]
        self._early = tensor(tuning.IDLE_CUSHION * oldest - 1)[:, None]

    @torch.no_grad()
    def worst_offsets(self, history: History, points: Tensor, worse: Tensor) -> Tensor:
        """[batch, horizons * m, n + 1] for each horizon and input."""
        task, count = self._task, len(self._steps)
        places = task.places(points.numpy())
        boxes = [history.offsets(places, k + 1) for k in range(count)]
        lower = tensor(np.stack([box.lower.T for box in boxes], axis=1) / task.radius)
        upper = tensor(np.stack([box.upper.T for box in boxes], axis=1) / task.radius)
        pad = tuning.LAG_CUSHION * (upper - lower) / 2
        lower, upper = (lower - pad)[:, :, None], (upper + pad)[:, :, None]
        # To save time, each two horizons share the choice of a corner.
        corners = torch.where(self._sides, upper[:, 1::2], lower[:, 1::2])
        seen = (points[:, None, None] + corners).flatten(0, 2)
        raw = torch.cat([self._networks.controller(part) for part in seen.split(2048)])
        harm = worse[:, None, None] * raw.view(*corners.shape[:3], -1)
        sides = self._sides[harm.argmax(dim=2)].repeat_interleave(2, dim=1)
        return torch.where(sides, upper, lower).flatten(1, 2)

    def acting(self, points: Tensor, offsets: Tensor, worse: Tensor) -> Tensor:
        """[batch, m] the worst end of `proof.trusted.actuator.followed`, scaled."""
        seen = (points[:, None] + offsets).flatten(0, 1)
        inputs = worse.shape[1]
        raw = torch.cat([self._networks.controller(part) for part in seen.split(8192)])
        own = raw.view(len(points), len(self._steps), inputs, inputs).diagonal(dim1=2, dim2=3)
        tops = worse[:, None] * saturate(own)
        idle = (worse * tensor(self._task.idle))[:, None]
        tops = torch.where(points[:, -1, None, None] <= self._early, tops.maximum(idle), tops)
        bound = torch.ones_like(worse)
        for step, top in zip(self._steps[::-1], tops.cummax(1).values.unbind(1)[::-1], strict=True):
            excess = (bound - top).relu()
            pace = self._lags.maximum(excess.detach() * self._ramps)
            bound = top + excess * torch.exp(-step / pace)
        return worse * bound

    @torch.no_grad()
    def slack(self, history: History, points: Tensor, worse: Tensor) -> Tensor:
        """[batch, m] from `acting` to the prover's bound, if `history` is of this controller."""
        task, limits = self._task, self._task.problem.limits
        bound = history.acting(task.places(points.numpy()))
        ends = np.where(worse.numpy() > 0, bound.upper.T, bound.lower.T)
        own = self.acting(points, self.worst_offsets(history, points, worse), worse)
        return worse * (worse * (tensor((ends - limits.center) / limits.radius) - own)).relu()
