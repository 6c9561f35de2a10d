"""Trains the barrier and the controller together, on the conditions that will be proved."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from stl_ncbf.proof.outcome import Proof
from stl_ncbf.proof.trusted.history import History
from stl_ncbf.proof.trusted.system import System
from stl_ncbf.proof.trusted.theorem import Theorem
from stl_ncbf.training.lmi import LmiLoss
from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.maximal.closed_loop import roughness
from stl_ncbf.training.maximal.containment_loss import ContainmentLoss
from stl_ncbf.training.maximal.flow_loss import FlowLoss
from stl_ncbf.training.maximal.nonempty_loss import NonEmptyLoss
from stl_ncbf.training.maximal.plan import Plan
from stl_ncbf.training.maximal.set_loss import SetLoss
from stl_ncbf.training.networks import Networks
from stl_ncbf.training.optimiser import Soap, schedule
from stl_ncbf.training.scaled import tensor
from stl_ncbf.training.session import Session


class Joint:
    def __init__(
        self,
        plan: Plan,
        networks: Networks,
        target: SetLoss,
        nonempty: NonEmptyLoss,
        history_rounds: int,
        random: np.random.Generator,
    ) -> None:
        self.plan, self.networks, self.target = plan, networks, target
        self._task, self._rounds = plan.reach.task, history_rounds
        self.flow, self.containment = (
            FlowLoss(plan, networks, target.points),
            ContainmentLoss(plan, networks, random),
        )
        self.nonempty = nonempty
        both = (networks.barrier, networks.controller)
        self._optimisers = [Soap(network.layers, decay=tuning.DECAY) for network in both]
        settings = networks.problem.training
        self._lmi = [
            LmiLoss(network.layers, settings.activation, settings.lipschitz_limit)
            for network in both
            if settings.lmi_weight
        ]
        multipliers = [parameter for loss in self._lmi for parameter in loss.parameters()]
        self._lmi_optimiser = (
            torch.optim.Adam(multipliers, tuning.MULTIPLIER_RATE) if multipliers else None
        )

    @property
    def violations(self) -> int:
        """Among the present samples."""
        return self.flow.violations + self.containment.violations

    def bound_offsets(self, exact: bool = False) -> None:
        """Takes the bound on a late command's input from the prover, for the present controller."""
        task = self._task
        if task.delay or task.state_error.any():
            system = System.read(task.problem, *self.networks.export())
            self.flow.take(History(system, self._rounds), exact)

    def learn_from(self, proof: Proof) -> None:
        task = self._task

        def points(*conditions: str) -> Tensor:
            found = [(*w.state, w.time) for w in proof.witnesses if w.condition in conditions]
            return tensor((np.reshape(found, (-1, task.states + 1)) - task.center) / task.radius)

        if isinstance(proof.theorem, Theorem) and self.flow.history:
            self.flow.take(proof.theorem.history, exact=True)
        self.flow.reported = torch.cat([self.flow.reported, points("flow")])[
            -tuning.FLOW_REPORTED :
        ]
        self.containment.add(points("containment", "domain"))
        self.nonempty.add(points("must_cover"), proof.start_margin)

    def train(self, session: Session, name: str, steps: int, phase: tuning.Phase) -> None:
        for step in session.steps(name, steps):
            if self.flow.exact and step and step % tuning.SLACK_RENEW == 0:
                self.bound_offsets(exact=True)
            if step % tuning.RENEW == 0:
                self.renew(session)
            self._loss(phase.first * (phase.last / phase.first) ** (step / steps)).backward()
            for optimiser in self._optimisers:
                optimiser.step(schedule(step, steps, phase.rate))
            if self._lmi_optimiser:
                self._lmi_optimiser.step()
                self._lmi_optimiser.zero_grad()
        self.renew(session)
        if not all(lmi.holds() for lmi in self._lmi):
            session.say("the log-det loss does not hold both networks under lipschitz_limit")

    def renew(self, session: Session) -> None:
        self.flow.renew()
        self.nonempty.renew(self.flow.fresh)
        self.containment.renew()
        self.target.renew(self.networks)
        session.report(violations=self.violations)

    def _loss(self, weight: float) -> Tensor:
        aimed = self.target.draw(tuning.SET_BATCH)
        forbidden = self.containment.draw(tuning.CONTAINMENT_BATCH)
        edge = self.flow.draw(tuning.FLOW_BATCH)
        core, levels = self.nonempty.draw(tuning.PATH_BATCH)
        parts = [self.target.points[aimed], self.containment.points[forbidden], edge.points, core]
        values = self.networks.barrier(torch.cat(parts))[:, 0].split([len(p) for p in parts])
        flow, cost = self.flow.losses(edge, values[2])
        conditions = flow + tuning.CONTAINMENT_WEIGHT * self.containment.loss(forbidden, values[1])
        conditions = conditions + self.nonempty.loss(levels, values[3])
        loss = self.target.loss(aimed, values[0]) + weight * conditions + tuning.COST_WEIGHT * cost
        rough = roughness(self.plan, self.networks, parts[0][: tuning.ROUGHNESS_BATCH])
        loss = loss + (1 + weight) * rough
        return sum((self.networks.problem.training.lmi_weight * lmi() for lmi in self._lmi), loss)
