"""What the trainer needs of a way to make networks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.problem import Problem
from stl_ncbf.proof.outcome import Proof
from stl_ncbf.proof.search import Limits
from stl_ncbf.stl.schedule import Schedule
from stl_ncbf.training.session import Session

BOX_LIMITS = {1: 1e5, 2: 1e6, 3: 6e6}
"""For one condition, by the number of states."""
WITNESSES = 24


class Route(ABC):
    """`export` works at any moment, so that an interrupted run can keep what it has."""

    name: str
    wide = False
    """Whether it aims at all starts, so that its coverage is worth showing."""
    repairs: int
    """Rounds of `repair` before the route is given up."""

    def __init__(self, problem: Problem, session: Session, random: np.random.Generator) -> None:
        self.problem, self.session, self.random = problem, session, random
        self.schedule = Schedule.latest(problem.spec, problem.windows)
        self.history_rounds = 0
        self.stage = 0
        """How many stages of `train` are done. A resumed run skips them."""

    @classmethod
    @contextmanager
    def seeded(cls, seed: int) -> Iterator[None]:
        """The route is made and trained inside this, which sets whatever its libraries keep."""
        yield

    @abstractmethod
    def export(self) -> tuple[bytes, bytes]:
        """barrier.onnx and controller.onnx."""

    @abstractmethod
    def weights(self) -> dict[str, Array]:
        """With `schedule` and `stage`, all that a checkpoint holds. Training leaves them alone."""

    @abstractmethod
    def load(self, weights: Mapping[str, Array]) -> None: ...

    @abstractmethod
    def train(self, schedule: Schedule | None, snapshot: Callable[[str], None]) -> None:
        """Brings the networks to where a proof may close, choosing a schedule if none is given.

        `snapshot(label)` records the present set. Raises `Abandoned`.
        """

    def limits(self) -> Limits:
        """Of one proof. Counting boxes, not seconds, keeps runs the same."""
        boxes = BOX_LIMITS[len(self.problem.states)]
        return Limits(self.session.deadline, boxes, WITNESSES, confirm=False)

    @abstractmethod
    def repair(self, proof: Proof, attempt: int) -> None:
        """Trains on, after a proof that did not close. Attempts count from 0."""
