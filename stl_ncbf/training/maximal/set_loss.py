"""The set that the barrier aims for: the paper's first two losses, and its refinement step."""

from __future__ import annotations

import torch
from torch import Tensor

from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.maximal.labels import Labels
from stl_ncbf.training.networks import Networks
from stl_ncbf.training.optimiser import Soap, schedule
from stl_ncbf.training.session import Session


class SetLoss:
    """B should be at least its label inside the set, and at most its label outside.

    The label is the signed distance to the edge, where the paper has two constants that no
    Lipschitz function can join.
    """

    def __init__(self, labels: Labels, tolerance: float) -> None:
        self.points, self.edge = labels.points, labels.edge
        self.level = tuning.PLATEAU * torch.tanh(labels.zoom * labels.distance / tuning.PLATEAU)
        self.inside = labels.distance >= 0
        self._weights = torch.where(self.points[:, -1] == -1, tuning.START_WEIGHT, 1.0)
        self._tolerance = tolerance
        self.zoom = float(labels.zoom.max())
        self._misfits = torch.randint(len(self.points), (tuning.MISFITS,))

    def draw(self, count: int) -> Tensor:
        """A quarter comes from the samples that were fitted worst."""
        misfits = self._misfits[torch.randint(len(self._misfits), (count // 4,))]
        return torch.cat([misfits, torch.randint(len(self.points), (count - len(misfits),))])

    @torch.no_grad()
    def renew(self, networks: Networks) -> None:
        """Finds where B is furthest above a label near the edge, as in a missing slit."""
        fresh = torch.randint(len(self.points), (tuning.MISFIT_SEARCH,))
        index = torch.cat([self._misfits, fresh]).unique()
        values = torch.cat(
            [networks.barrier(part)[:, 0] for part in self.points[index].split(4096)]
        )
        level = self.level[index]
        excess = (
            (values - level)
            / (1 + (level / tuning.EDGE_WIDTH).square())
            * (self._weights[index] > 0)
        )
        self._misfits = index[excess.topk(tuning.MISFITS).indices]

    def loss(self, batch: Tensor, values: Tensor) -> Tensor:
        """A smoothed L1 loss, so that the other losses can overrule it in a small region."""
        level = self.level[batch]
        surplus = (values - level) * level.sign()
        weight = 1 / (1 + (level / tuning.EDGE_WIDTH).square()) + tuning.FAR_WEIGHT
        # Overshooting the label does no harm, but B should stay close to a distance.
        weight = (
            weight * torch.where(surplus > 0, tuning.SURPLUS_WEIGHT, 1.0) * self._weights[batch]
        )
        return (weight * ((surplus / self._tolerance).square() + 1).sqrt()).mean()

    def refine(self, networks: Networks, gradient_limit: float) -> None:
        """Drops from the set each sample at which B is negative or too steep."""
        for batch in torch.nonzero(self.inside)[:, 0].split(4096):
            value, gradient = networks.value_and_gradient(self.points[batch])
            lost = batch[(value < -self._tolerance) | (gradient.norm(dim=1) >= gradient_limit)]
            self.inside[lost], self._weights[lost] = False, 0.0


def fit_barrier(
    networks: Networks, target: SetLoss, session: Session, steps: int, tempo: float
) -> None:
    networks.barrier.center_on(target.edge, tuning.SHARPNESS * target.zoom, tempo)
    optimiser = Soap(networks.barrier.layers, decay=tuning.DECAY)
    for step in session.steps("fitting the barrier", steps):
        if (step + 1) % tuning.MISFIT_RENEW == 0:
            target.renew(networks)
        batch = target.draw(tuning.BARRIER_BATCH)
        target.loss(batch, networks.barrier(target.points[batch])[:, 0]).backward()
        optimiser.step(schedule(step, steps, tuning.BARRIER_RATE))
