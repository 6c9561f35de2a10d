"""The containment loss, on points at which B must be negative."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from stl_ncbf.arrays import Array
from stl_ncbf.stl.implication import Obligation
from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.maximal.mining import draw_worst, worst_apart
from stl_ncbf.training.maximal.plan import Plan
from stl_ncbf.training.networks import Networks
from stl_ncbf.training.scaled import at_time, tensor


class ContainmentLoss:
    """Samples of what the true spec forbids, most of them just at its edge."""

    def __init__(self, plan: Plan, networks: Networks, random: np.random.Generator) -> None:
        self._networks = networks
        task = plan.reach.task
        faces = random.uniform(-1.05, 1.05, (tuning.POSTS, task.states + 1)).clip(-1, 1)
        sides = random.choice([-1.0, 1.0], tuning.POSTS)
        faces[np.arange(tuning.POSTS), random.integers(task.states, size=tuning.POSTS)] = sides
        points, gaps = [faces], [np.full(tuning.POSTS, plan.margins.gap)]

        def during(one: Obligation, count: int) -> Array:
            start, end = task.time(one.start), task.time(one.end)
            return (start + (end - start) * random.uniform(-0.1, 1.1, count)).clip(start, end)

        for one in plan.obligations:
            z = random.uniform(-1, 1, (tuning.POSTS, task.states))
            if moves := task.problem.moves(one.condition):
                z = at_time(z, during(one, len(z)))
            z[tuning.POSTS // 4 :] = task.onto_edge(one.condition, z[tuning.POSTS // 4 :])
            z = z[task.distance(one.condition, z) < 1e-4]
            points.append(z if moves else at_time(z, during(one, len(z))))
            gaps.append(np.full(len(z), plan.regions.gap(one.condition, plan.margins)))
        self.points, self._gaps = tensor(np.vstack(points)), tensor(np.concatenate(gaps))
        self._hard = self._reported = torch.arange(0)
        self.violations = 0

    def add(self, points: Tensor) -> None:
        """Takes in the prover's counterexamples."""
        self._reported = torch.cat([self._reported, len(self.points) + torch.arange(len(points))])
        self.points = torch.cat([self.points, points])
        self._gaps = torch.cat([self._gaps, self._gaps.min().expand(len(points))])

    @torch.no_grad()
    def renew(self) -> None:
        fresh = torch.randint(len(self.points), (tuning.POST_SEARCH,))
        index = torch.cat([fresh, self._hard, self._reported]).unique()
        parts = [self._networks.barrier(part)[:, 0] for part in self.points[index].split(4096)]
        excess = torch.cat(parts) / self._gaps[index]
        worst = worst_apart(self.points[index], -excess, tuning.POSTS_HARD)
        self._hard, self.violations = index[worst], int((excess[worst] >= 0).sum())

    def draw(self, count: int) -> Tensor:
        return draw_worst(self._hard, count)

    def loss(self, batch: Tensor, values: Tensor) -> Tensor:
        excess = (values / (tuning.GAP_DEMAND * self._gaps[batch]) + 1).relu()
        return ((excess.square() + 0.25).sqrt() - 0.5).mean()
