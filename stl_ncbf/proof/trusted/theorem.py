"""The theorem of docs/guarantee.md: which conditions make up the claim, and whether all hold."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from stl_ncbf.expressions.interval import Interval, point, stacked
from stl_ncbf.problem.problem import Assumptions, Box, Problem
from stl_ncbf.proof.trusted.account import Account, Unprovable
from stl_ncbf.proof.trusted.conditions import Containment, Flow, OneSided, Start
from stl_ncbf.proof.trusted.float32 import runtime_error
from stl_ncbf.proof.trusted.history import History
from stl_ncbf.proof.trusted.system import System, column
from stl_ncbf.stl.implication import Obligation, implies


class Theorem:
    """One account for each condition. Use it under `np.errstate(all="ignore")`."""

    def __init__(self, system: System, required: Sequence[Obligation], history_rounds: int) -> None:
        require_implied(system.problem, required)
        if not (system.barrier.finite and system.controller.finite):
            raise Unprovable("a network has a NaN or infinite weight, or a reversed clamp")
        self.shape = [Account(Containment(system, one)) for one in required]
        self.shape.append(Account(domain(system)))
        """No assumption affects these."""
        self._assume(system, history_rounds)

    def _assume(self, system: System, history_rounds: int) -> None:
        if system.problem.angles:
            raise Unprovable("only a tube can have an angle state")
        if not np.isfinite(system.barrier_error + system.command_error).all():
            raise Unprovable("a network may overflow in float32")
        self.system, self.problem = system, system.problem
        self.history = History(system, history_rounds)
        if not np.isfinite(self.history.fastest.magnitude).all():
            raise Unprovable("the dynamics may be undefined or unbounded inside the domain")
        self.limits = [Account(one) for one in limits(system)]
        self.flow = Account(Flow(system, self.history))
        self.start: list[Account] = []
        self.admitted: list[Account] = []

    def under(self, assumptions: Assumptions, history_rounds: int) -> Theorem:
        """The theorem for the same networks and obligations under other assumptions."""
        problem, other = replace(self.system.problem, assumptions=assumptions), copy(self)
        other._assume(replace(self.system, problem=problem), history_rounds)
        return other

    def admit(self, margin: float, example: Box | None = None) -> None:
        """Sets the start margin m. Without `must_cover`, an `example` must show an admitted start.

        The gate compares a float32 result with m. So where it opens, B >= m - beta, and it opens
        wherever B > m + beta.
        """
        system, problem = self.system, self.system.problem
        level = float((point(margin) - point(system.barrier_error)).lower)
        if not level >= 0:
            raise Unprovable("the start margin is less than B's float32 error")
        self.start = [] if system.exact else [Account(Start(system, self.history, level))]
        self.admitted = [Account(admitted(system, margin, box)) for box in problem.must_cover]
        if example and problem.domain.contains(np.array([example.lower, example.upper])).all():
            self.admitted.append(Account(admitted(system, margin, example, "not_empty")))

    @property
    def invariance(self) -> list[Account]:
        return [*self.limits, *self.shape, self.flow]

    @property
    def holds(self) -> bool:
        accounts = [*self.invariance, *self.start, *self.admitted]
        return bool(self.admitted) and all(account.closed for account in accounts)


def require_implied(problem: Problem, required: Sequence[Obligation]) -> None:
    if not implies(required, problem.spec):
        raise Unprovable("the obligations that the certificate lists do not imply the spec")


def limits(system: System) -> Iterator[OneSided]:
    """lower + delta < g < upper - delta, unless the graph's own clamp keeps it within a limit."""
    problem, region = system.problem, system.measured_space
    span = runtime_error(system.controller, region[:, 0])[1]
    for i, name in enumerate(problem.inputs):
        low, high = problem.limits.lower[i], problem.limits.upper[i]
        for sign, level, reached in ((1.0, low, span.lower[i]), (-1.0, high, span.upper[i])):
            if not sign * (reached - level) >= 0:
                fault = f"the command {name} is beyond its limit {level:g}"
                delta = float(system.command_error[i, 0])
                yield OneSided("limits", system.controller, region, sign, level, fault, i, delta)


def domain(system: System) -> OneSided:
    """B < 0 on every face of X, so a path on which B >= 0 cannot leave X."""
    faces = []
    for axis in range(len(system.problem.states)):
        for side in (system.space.lower, system.space.upper):
            face = Interval(system.space.lower.copy(), system.space.upper.copy())
            face.lower[axis] = face.upper[axis] = side[axis]
            faces.append(face)
    fault = "the set reaches the domain's edge, where B must be negative"
    return OneSided("domain", system.barrier, stacked(*faces, axis=1), -1.0, 0.0, fault)


def admitted(system: System, margin: float, starts: Box, name: str = "must_cover") -> OneSided:
    """B(y, 0) > m + beta on a box of starts."""
    needed = margin + system.barrier_error
    fault = f"B at the start {starts} is below {needed:.3g}, the least that is admitted"
    return OneSided(name, system.barrier, column(starts, 0.0, 0.0), 1.0, 0.0, fault, 0, needed)
