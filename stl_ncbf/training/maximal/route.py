"""The stages of the maximal route, in order."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy

import numpy as np
import torch
from torch import Tensor

from stl_ncbf.arrays import Array
from stl_ncbf.problem.problem import Problem
from stl_ncbf.proof.outcome import Proof
from stl_ncbf.stl.schedule import Schedule
from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.maximal.closed_loop import fit_controller, own_value
from stl_ncbf.training.maximal.guide import guide
from stl_ncbf.training.maximal.joint import Joint
from stl_ncbf.training.maximal.labels import Surface, attainable
from stl_ncbf.training.maximal.nonempty_loss import NonEmptyLoss
from stl_ncbf.training.maximal.outlook import awkward_plant, little_to_gain, starts_are_apart
from stl_ncbf.training.maximal.plan import Plan, make_plan
from stl_ncbf.training.maximal.set_loss import SetLoss, fit_barrier
from stl_ncbf.training.maximal.value_function import Value
from stl_ncbf.training.networks import Networks
from stl_ncbf.training.route import Route
from stl_ncbf.training.scaled import Scaled, at_time
from stl_ncbf.training.session import Abandoned, Session


class MaximalRoute(Route):
    name, wide = "maximal", True
    networks: Networks
    repairs = tuning.REPAIRS
    generosity = 1.0

    def __init__(self, problem: Problem, session: Session, random: np.random.Generator) -> None:
        super().__init__(problem, session, random)
        self.task = task = Scaled(problem)
        self.networks = Networks(task.problem)
        self._width = self.networks.width
        """Before any stops add to it."""
        self._steps = task.problem.training.steps or tuning.STEPS[task.states]

    @classmethod
    @contextmanager
    def seeded(cls, seed: int) -> Iterator[None]:
        """One thread, and a private generator."""
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            with torch.random.fork_rng([]), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "grad and param do not obey")
                torch.manual_seed(seed)
                yield
        finally:
            torch.set_num_threads(threads)

    def export(self) -> tuple[bytes, bytes]:
        return self.networks.export()

    def weights(self) -> dict[str, Array]:
        return {name: value.numpy().copy() for name, value in self.networks.state_dict().items()}

    def load(self, weights: Mapping[str, Array]) -> None:
        width = weights["barrier.registered.0.bias"].size
        if self._width < width <= tuning.WIDEST[self.task.states]:
            self.networks = Networks(self.problem, width)
        self.networks.load_state_dict({name: torch.tensor(one) for name, one in weights.items()})

    def train(self, schedule: Schedule | None, snapshot: Callable[[str], None]) -> None:
        task, session = self.task, self.session
        if reason := awkward_plant(task) or little_to_gain(task):
            session.setback(reason)
        plan = make_plan(task, session, self.random, schedule, self.generosity)
        self.schedule = plan.schedule
        if plan.tempo > 1 and not self.stage:
            width = self._width + tuning.UNITS_PER_STOP * (plan.tempo - 1)
            self.networks = Networks(self.problem, min(round(width), tuning.WIDEST[task.states]))
        networks = self.networks
        self.history_rounds = history_rounds(task, min(plan.regions.depth.values()))
        value = self._closed_loop(plan)
        surface = Surface(attainable(value), self.random)
        tolerance = min(tuning.TOLERANCE_SHARE * plan.margins.gap, tuning.TOLERANCE[task.states])
        target = SetLoss(surface.labels(tuning.SAMPLES[task.states]), tolerance)
        if self.stage < 2:
            fit_barrier(networks, target, session, self._steps, plan.tempo)
            self.stage = 2
        snapshot("fitted")
        nonempty = NonEmptyLoss(plan, networks, surface, self.random)
        self._joint = joint = Joint(
            plan, networks, target, nonempty, self.history_rounds, self.random
        )
        if self.stage < 3:
            joint.bound_offsets()
            joint.train(session, "training jointly", self._steps // 2, tuning.JOINT)
            if joint.violations > tuning.DOUBTFUL:
                self._struggles(f"{joint.violations} samples violated the conditions halfway")
                joint.flow.ease(times=2)
            target.refine(networks, task.problem.training.gradient_limit)
            snapshot("refined")
            self._polish(joint)
            self.stage = 3
            if joint.violations > tuning.HOPELESS:
                raise Abandoned(f"{joint.violations} samples still violate the conditions")

    def _polish(self, joint: Joint) -> None:
        """While too many samples fail, it goes on with less reserve and the prover's new bounds."""
        for turn in range(tuning.POLISHES):
            if turn:
                joint.flow.ease()
            joint.bound_offsets(exact=True)
            joint.train(self.session, "polishing", self._steps // (4 if turn else 2), tuning.POLISH)
            if joint.violations <= tuning.HOPELESS:
                return

    def _struggles(self, reason: str) -> None:
        """More tries may yet succeed. They are worth it if quick, or if a wide set is asked for."""
        if self.task.states > 1 and not starts_are_apart(self.task):
            self.session.setback(reason)

    def _closed_loop(self, plan: Plan) -> Value:
        """Fits the controller, and returns its own value.

        A fit that loses starts is followed by a second one, and the better is kept. If a required
        start was lost, the second one gets paths to follow.
        """
        task, session, random = self.task, self.session, self.random
        best = plan.solve(tuning.SLICES[task.states])
        labels = Surface(best, random).labels(tuning.SAMPLES[task.states] // 2)
        samples = random.uniform(-1, 1, (20_000, task.states))
        viable = samples[best.at_start(samples) >= 0]
        required = plan.required_starts
        controller, resumed, paths = self.networks.controller, self.stage > 0, None
        options: list[tuple[float, Value, dict[str, Tensor]]] = []
        for last in (True,) if resumed else (False, True):
            if not resumed:
                fit_controller(plan, self.networks, labels, session, self._steps // 2, paths)
            for reserve in tuning.RESERVES:
                value = own_value(plan, self.networks, session, tuning.SLICES[task.states], reserve)
                covers = (value.at_start(required) > 0).all()
                kept = covers * (value.at_start(viable) >= 0).sum() / max(len(viable), 1)
                if kept:
                    weights = deepcopy(controller.state_dict())
                    options.append((kept + tuning.RESERVE_WORTH * reserve, value, weights))
                if kept > tuning.ENOUGH or not last:
                    break
            if kept > tuning.NEARLY_ALL:
                break
            paths = None if covers or last else guide(plan, random)
        if not options:
            raise Abandoned("no continuous controller was found that keeps the required starts")
        _, value, weights = max(options, key=lambda option: option[0])
        controller.load_state_dict(weights)
        self.stage = max(self.stage, 1)
        return value

    def repair(self, proof: Proof, attempt: int) -> None:
        if attempt:
            self._struggles(f"{attempt + 1} proofs did not close")
        self._joint.learn_from(proof)
        self._joint.flow.ease()
        steps = max(tuning.LEAST_REPAIR, self._steps // 4)
        weight = tuning.POLISH.last * tuning.REPAIR_GROWTH**attempt
        phase = tuning.Phase(tuning.REPAIR_RATE, weight, tuning.REPAIR_GROWTH * weight)
        self._joint.train(self.session, "repairing", steps, phase)


class WideMarginRoute(MaximalRoute):
    """A second try, which gives up more of the starts for wider margins."""

    generosity = tuning.WIDE

    def train(self, schedule: Schedule | None, snapshot: Callable[[str], None]) -> None:
        self._struggles("its first try failed")
        super().train(schedule, snapshot)


def history_rounds(task: Scaled, narrowest: float) -> int:
    """0 if, even under full input, the state moves little in one age or lag, compared with the
    domain and with `narrowest`, the scaled half-width of the tightest region."""
    random = np.random.default_rng(0)
    z = random.uniform(-1, 1, (2000, task.states))
    v = random.uniform(-3, 3, (2000, len(task.problem.inputs))).clip(-1, 1)
    z = at_time(z, np.linspace(-1, 1, len(z)))
    travel = max(task.age, task.lag) * np.abs(task.extreme_rates(z, v)).max()
    long = min(tuning.LONG_TRAVEL, tuning.LONG_SHARE * narrowest)
    return tuning.HISTORY_ROUNDS if travel > long else 0
