"""The stages of the maximal route, in order."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.fragment import Windows
from stl_ncbf.proof.outcome import Proof
from stl_ncbf.training.maximal.closed_loop import fit_controller, own_value
from stl_ncbf.training.maximal.joint import Joint
from stl_ncbf.training.maximal.labels import label
from stl_ncbf.training.maximal.plan import Plan, make_plan
from stl_ncbf.training.maximal.target import Target, fit_barrier
from stl_ncbf.training.networks import Networks
from stl_ncbf.training.route import Route, history_rounds
from stl_ncbf.training.scaled import Scaled
from stl_ncbf.training.session import Session

SLICES = {1: 420, 2: 120, 3: 40}
SAMPLES = {1: 60_000, 2: 160_000, 3: 240_000}
STEPS = {1: 1000, 2: 2000, 3: 2000}
"""Of the joint phase, by the number of states. The other phases are in proportion."""


class MaximalRoute(Route):
    name = "maximal"

    def __init__(self, task: Scaled, session: Session, random: np.random.Generator) -> None:
        super().__init__(task, session, random)
        self.networks = Networks(task.problem)
        self._steps = task.problem.training.steps or STEPS[task.states]

    def export(self) -> tuple[bytes, bytes]:
        return self.networks.export()

    def train(self, windows: Windows | None, snapshot: Callable[[str], None]) -> None:
        task, session, networks = self.task, self.session, self.networks
        plan = make_plan(task, session, self.random, windows)
        self.windows = plan.windows
        self.history_rounds = history_rounds(task, min(plan.regions.depth.values()))
        slices, samples = SLICES[task.states], SAMPLES[task.states]
        if self.stage < 1:
            best = label(plan.solve(slices), self.random, samples // 2)
            fit_controller(plan, networks, best, session, self._steps // 2)
            self.stage = 1
        self._value = value = own_value(plan, networks, session, slices)
        target = Target(label(value, self.random, samples), 0.3 * plan.margins.gap)
        if self.stage < 2:
            fit_barrier(networks, target, session, self._steps)
            self.stage = 2
        snapshot("fitted")
        self._joint = joint = Joint(plan, networks, target, self.history_rounds, self.random)
        if self.stage < 3:
            joint.bound_offsets()
            joint.train(session, "training jointly", self._steps // 2, 2e-3, (0.3, 3.0))
            target.refine(networks, task.problem.training.gradient_limit)
            snapshot("refined")
            joint.bound_offsets()
            joint.train(session, "polishing", self._steps // 2, 7e-4, (3.0, 10.0))
            self.stage = 3

    def repair(self, proof: Proof | None, attempt: int) -> None:
        if proof:
            self._joint.learn_from(proof)
        self._joint.bound_offsets()
        weight = 10.0 * 1.5**attempt
        self._joint.train(self.session, "repairing", self._steps // 4, 5e-4, (weight, 1.5 * weight))
