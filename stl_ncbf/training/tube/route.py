"""The stages of the tube route, in order."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.problem import Problem
from stl_ncbf.proof.outcome import Proof
from stl_ncbf.proof.search import Limits
from stl_ncbf.stl.schedule import Schedule
from stl_ncbf.training.route import Route
from stl_ncbf.training.session import Abandoned, Session
from stl_ncbf.training.tube import tuning
from stl_ncbf.training.tube.diagnosis import diagnose
from stl_ncbf.training.tube.frame import Design
from stl_ncbf.training.tube.funnel import Funnel
from stl_ncbf.training.tube.planner import funnels, require_room_between_starts
from stl_ncbf.training.tube.shaping import Shortfall, shape
from stl_ncbf.training.tube.spline import Spline
from stl_ncbf.training.tube.task import Task


class TubeRoute(Route):
    """`stage` is 0 before there is a path, and then one more than the index of the rung."""

    name = "tube"
    repairs = 7

    def __init__(self, problem: Problem, session: Session, random: np.random.Generator) -> None:
        super().__init__(problem, session, random)
        self.task = Task(problem)
        self.design = Design.standing(self.task)
        self._reserves = tuning.RUNGS[0]
        self._suspects = np.empty((0, self.task.n + 1))
        """The prover's counterexamples, as rows (state, time)."""
        self._funnels: Iterator[Funnel] = iter(())

    def export(self) -> tuple[bytes, bytes]:
        return self.design.tube.graphs(self.problem)

    def weights(self) -> dict[str, Array]:
        return {"times": self.design.spline.knots, "curves": self.design.coefficients}

    def load(self, weights: Mapping[str, Array]) -> None:
        if "coefficients" in weights:  # A stored tube of tanh units. Planning anew takes seconds.
            self.stage = 0
            return
        knots = weights["times"].astype(float)
        curves = weights["curves"].reshape(len(knots) + 1, self.design.coefficients.shape[1])
        self.design = Design(self.task, Spline(knots), curves.astype(float))

    def train(self, schedule: Schedule | None, snapshot: Callable[[str], None]) -> None:
        with np.errstate(all="ignore"):
            require_room_between_starts(self.task)
            self.schedule = schedule or self.schedule
            self._funnels = funnels(self.task, self.session, self.random, schedule)
            if not self.stage or not self._descend_rungs().passes:
                self._try_paths(snapshot)
        snapshot("shaped")

    def limits(self) -> Limits:
        n, pieces = self.task.n, len(self.design.spline.steps)
        boxes = pieces * tuning.BOXES * tuning.BOXES_PER_STATE**n
        halvings = tuning.HALVINGS + tuning.HALVINGS_PER_STATE * n
        return Limits(self.session.deadline, boxes, tuning.WITNESSES, False, halvings)

    def repair(self, proof: Proof, attempt: int) -> None:
        with np.errstate(all="ignore"):
            if attempt == tuning.REPAIRS or not proof.witnesses:
                self._try_paths(lambda label: None, proof.reason)
                return
            self._suspects = np.vstack(
                [self._suspects, *((*w.state, w.time) for w in proof.witnesses)]
            )
            failed = {witness.condition for witness in proof.witnesses}
            grown = ({"flow"}, {"containment", "domain"}, {"must_cover"})
            factors = [tuning.REPAIR if failed & names else 1.0 for names in grown]
            self._reserves = tuning.Reserves(*np.multiply(self._reserves, factors))
            if not self._shape("repairing").passes and self.stage < len(tuning.RUNGS):
                self.stage += 1  # The reserves have grown beyond what the task has room for.
                self._descend_rungs()

    def _try_paths(self, snapshot: Callable[[str], None], reason: str = "") -> None:
        """Until a tube around one of them meets its conditions."""
        nearest: tuple[float, Funnel] | None = None
        for funnel in self._funnels:
            self.design, self.schedule, self.stage = funnel.design(), funnel.path.schedule, 1
            self._suspects = np.empty((0, self.task.n + 1))
            snapshot("planned")
            if (shortfall := self._descend_rungs()).passes:
                return
            if nearest is None or shortfall.used < nearest[0]:
                nearest = shortfall.used, funnel
        self.stage = 0
        if nearest is None:
            raise Abandoned(reason)
        funnel, self._reserves = nearest[1], tuning.RUNGS[-1]
        self.design, self.schedule = funnel.design(), funnel.path.schedule
        shortfall = self._shape("finding the cause", tuning.HEEDLESS)
        raise Abandoned(diagnose(funnel, self.design, shortfall))

    def _descend_rungs(self) -> Shortfall:
        for rung in range(min(self.stage, len(tuning.RUNGS)) - 1, len(tuning.RUNGS)):
            self.stage, self._reserves = rung + 1, tuning.RUNGS[rung]
            shortfall = self._shape("shaping the tube")
            if shortfall.passes or not shortfall.used < tuning.HOPELESS:
                break
        return shortfall

    def _shape(self, phase: str, heed: float = 1.0) -> Shortfall:
        self.session.begin(phase, tuning.MOST_STEPS)
        self.design, shortfall = shape(
            self.design,
            self.schedule,
            self._reserves,
            self._suspects,
            self.session,
            self.random,
            heed,
        )
        return shortfall
