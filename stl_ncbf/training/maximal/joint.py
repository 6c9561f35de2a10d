"""Trains the barrier and the controller together, on the conditions that will be proved."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from stl_ncbf.proof.flow import Flow
from stl_ncbf.proof.history import History
from stl_ncbf.proof.outcome import Proof
from stl_ncbf.proof.system import System
from stl_ncbf.training.lmi import LmiLoss
from stl_ncbf.training.maximal.closed_loop import roughness
from stl_ncbf.training.maximal.edge import Edge
from stl_ncbf.training.maximal.fence import Fence
from stl_ncbf.training.maximal.plan import Plan
from stl_ncbf.training.maximal.target import Target
from stl_ncbf.training.networks import Networks
from stl_ncbf.training.optimiser import Soap, schedule
from stl_ncbf.training.scaled import tensor
from stl_ncbf.training.session import Session

RENEW = 40
"""Steps between searches for the worst samples."""


class Joint:
    def __init__(
        self,
        plan: Plan,
        networks: Networks,
        target: Target,
        history_rounds: int,
        random: np.random.Generator,
    ) -> None:
        self.plan, self.networks, self.target = plan, networks, target
        self._task, self._rounds = plan.reach.task, history_rounds
        self.edge, self.fence = Edge(plan, networks, target.points), Fence(plan, networks, random)
        starts = [np.empty((0, self._task.states))]
        for corners in self._task.starts():
            low, high = corners.min(axis=0), corners.max(axis=0)
            starts += [corners, random.uniform(low, high, (4 * len(corners) - 4, len(low)))]
        self._starts = torch.nn.functional.pad(tensor(np.vstack(starts)), (0, 1), value=-1.0)
        self._start_level = 0.0
        both = (networks.barrier, networks.controller)
        self._optimisers = [Soap(network.layers, decay=0.02) for network in both]
        settings = networks.problem.training
        self._lmi = [
            LmiLoss(network.layers, settings.activation, settings.lipschitz_limit)
            for network in both
            if settings.lmi_weight
        ]
        multipliers = [parameter for loss in self._lmi for parameter in loss.parameters()]
        self._lmi_optimiser = torch.optim.Adam(multipliers, 1e-2) if multipliers else None

    @property
    def violations(self) -> int:
        """Among the present samples."""
        return self.edge.violations + self.fence.violations

    def bound_offsets(self) -> None:
        """Takes the bound on a late command's input from the prover, for the present controller."""
        task = self._task
        if task.age or task.state_error.any():
            system = System.read(task.problem, *self.networks.export())
            self.edge.offsets = Flow(system, History(system, self._rounds)).offsets

    def learn_from(self, proof: Proof) -> None:
        task = self._task

        def points(*conditions: str) -> Tensor:
            found = [(*w.state, w.time) for w in proof.witnesses if w.condition in conditions]
            return tensor((np.reshape(found, (-1, task.states + 1)) - task.center) / task.radius)

        self.edge.reported = torch.cat([self.edge.reported, points("flow")])[-512:]
        self.fence.add(points("containment", "domain"))
        if len(missed := points("must_cover")):
            self._starts = torch.cat([self._starts, missed[:16]])
            self._start_level = max(self._start_level, 1.2 * proof.start_margin)

    def train(
        self, session: Session, phase: str, steps: int, rate: float, weights: tuple[float, float]
    ) -> None:
        """The weight of the conditions, against that of the set's size, moves through `weights`."""
        level = 0.0
        for step in session.steps(phase, steps):
            if step % RENEW == 0:
                self.renew(session)
                level = self._needed_at_start()
            self._loss(weights[0] * (weights[1] / weights[0]) ** (step / steps), level).backward()
            for optimiser in self._optimisers:
                optimiser.step(schedule(step, steps, rate))
            if self._lmi_optimiser:
                self._lmi_optimiser.step()
                self._lmi_optimiser.zero_grad()
        self.renew(session)

    def renew(self, session: Session) -> None:
        self.edge.renew()
        self.fence.renew()
        self.target.renew(self.networks)
        session.report(violations=self.violations)

    def _loss(self, weight: float, start_level: float) -> Tensor:
        aimed, forbidden, edge = self.target.draw(384), self.fence.draw(96), self.edge.draw(384)
        parts = [self.target.points[aimed], self.fence.points[forbidden], edge[:, 0], self._starts]
        values = self.networks.barrier(torch.cat(parts))[:, 0].split([len(p) for p in parts])
        conditions = self.edge.loss(edge, values[2]) + 0.3 * self.fence.loss(forbidden, values[1])
        if len(self._starts):
            conditions = conditions + 0.05 * (1 - values[3] / start_level).relu().sum()
        loss = self.target.loss(aimed, values[0]) + weight * conditions
        loss = loss + (1 + weight) * roughness(self.plan, self.networks, parts[0][:96])
        return sum((self.networks.problem.training.lmi_weight * lmi() for lmi in self._lmi), loss)

    @torch.no_grad()
    def _needed_at_start(self) -> float:
        """About the start margin that the prover will ask for, with some to spare."""
        task, least = self._task, max(self._start_level, 0.6 * self.plan.margins.gap)
        first = self.edge.fresh[self.edge.fresh[:, 0, -1] < -0.97]
        if not len(first):
            return least
        points, inward = first[:, 0], first[:, 1, :-1].sign()
        limits = task.problem.limits
        idle = tensor((task.problem.idle_command - limits.center) / limits.radius)
        drift = task.torch_rates(points[:, :-1], idle.expand(len(points), -1)) * task.age
        spread = tensor(task.state_error + task.age * task.disturbance)
        measured = points[:, :-1] + inward * ((-inward * drift).relu() + spread)
        earlier = points[:, -1:] - task.age
        rise = self.networks.barrier(torch.cat([measured, earlier], dim=1))
        return max(least, 1.4 * float(rise.max()))
