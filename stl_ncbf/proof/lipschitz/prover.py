"""The second prover: the paper's test on the mended conditions, and the verdict on it."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace

import numpy as np
from threadpoolctl import threadpool_limits

from stl_ncbf.problem.problem import Assumptions, Problem
from stl_ncbf.proof.lipschitz.conditions import Claim, space
from stl_ncbf.proof.lipschitz.constants import lipschitz_constants
from stl_ncbf.proof.lipschitz.refine import Condition, Reading, Refinement, refine
from stl_ncbf.proof.outcome import Outcome, Proof, Witness
from stl_ncbf.proof.trusted.graph import Graph
from stl_ncbf.stl.clauses import Windows
from stl_ncbf.stl.implication import Obligation, implies
from stl_ncbf.stl.schedule import Listed, obligations


def prove_lipschitz(
    problem: Problem,
    barrier: Graph,
    controller: Graph,
    windows: Windows,
    *,
    listed: Iterable[Listed] = (),
    start_margin: float,
    deadline: float = math.inf,
    report: Callable[[str], None] | None = None,
) -> Proof:
    """Proves the claim of docs/guarantee.md, for a barrier with no clamp, by a monotonic time."""
    began, graphs = time.monotonic(), (barrier, controller)
    with np.errstate(all="ignore"), threadpool_limits(1):
        attempt = _Attempt(problem, graphs, deadline, report or (lambda _: None))
        failure = attempt.run(obligations(problem.spec, windows, listed), start_margin)
        constants = {
            "barrier": attempt.claim.constants.value,
            "barrier_gradient": attempt.claim.constants.gradient,
            "controller": lipschitz_constants(controller, space(problem)).value,
        }
    statistics = {
        "method": "lipschitz",
        "boxes": sum(attempt.cells.values()),
        "boxes_by_condition": dict(attempt.cells),
        "seconds": round(time.monotonic() - began, 2),
        "test": attempt.reading and asdict(attempt.reading),
        "global_constants": constants,
    }
    if isinstance(failure, Witness):
        outcome = Outcome.REFUTED if failure.confirmed else Outcome.UNDECIDED
        return Proof(
            outcome, failure.describe(problem.states), (failure,), start_margin, statistics
        )
    outcome = Outcome.PROVED if failure is None else Outcome.UNDECIDED
    return Proof(outcome, failure or "", (), start_margin, statistics)


class _Attempt:
    def __init__(
        self,
        problem: Problem,
        graphs: tuple[Graph, Graph],
        deadline: float,
        report: Callable[[str], None],
    ) -> None:
        self.problem, self.graphs, self.deadline, self.report = problem, graphs, deadline, report
        self.claim = Claim(problem, *graphs)
        self.cells: Counter[str] = Counter()
        self.reading: Reading | None = None

    def run(self, required: tuple[Obligation, ...], margin: float) -> Witness | str | None:
        """What stands in the way of the proof. None if nothing does."""
        claim, problem = self.claim, self.problem
        if not implies(required, problem.spec):
            return "the obligations that the certificate lists do not imply the spec"
        if not all(graph.finite for graph in self.graphs):
            return "a network has a weight that is NaN or infinite"
        if not np.isfinite(claim.drift.farthest).all():
            return "the dynamics may be undefined, or not Lipschitz, inside the domain"
        conditions = [
            *claim.limits(),
            claim.domain(),
            *map(claim.containment, required),
            *(claim.gate(starts, margin, admits=True) for starts in problem.must_cover),
        ]
        if not problem.must_cover and (failure := self._not_empty(margin)):
            return failure
        for condition in conditions:
            if failure := self._check(condition):
                return failure
        return self._flow() or self._check(claim.start(margin))

    def _flow(self) -> Witness | None:
        """A failure under the assumptions is confirmed if the flow fails without them too."""
        failure = self._check(self.claim.flow())
        zeros = (0.0,) * len(self.problem.states)
        ideal = replace(self.problem, assumptions=Assumptions(0.0, zeros, zeros))
        if failure is None or failure.confirmed or ideal == self.problem:
            return failure
        condition = Claim(ideal, *self.graphs).flow()
        result = self._refine(condition)
        return self._witness(condition, result) if result.ending == "violated" else failure

    def _not_empty(self, margin: float) -> Witness | str | None:
        """A point that violates "no start is admitted" is an admitted start."""
        domain = self.problem.domain
        ending = self._refine(self.claim.gate(domain, margin, admits=False)).ending
        if ending == "proved":
            center = tuple(map(float, domain.center))
            return Witness("not_empty", center, 0.0, "no start at all is admitted")
        return (
            None if ending == "violated" else "no admitted start was found, so the set may be empty"
        )

    def _refine(self, condition: Condition) -> Refinement:
        result = refine(condition, self.deadline, self.report)
        self.cells[condition.name] += result.cells
        return result

    def _check(self, condition: Condition) -> Witness | None:
        result = self._refine(condition)
        if result.ending != "proved":
            return self._witness(condition, result)
        if condition.name == "flow":
            self.reading = result.reading
        return None

    def _witness(self, condition: Condition, result: Refinement) -> Witness:
        assert result.reading is not None and result.center is not None
        self.reading, count = result.reading, len(self.problem.states)
        cause = {
            "violated": condition.complaint,
            "stuck": f"it may be that {condition.complaint}",
            "late": "the time limit was reached",
        }[result.ending]
        return Witness(
            condition.name,
            tuple(map(float, result.center[:count])),
            0.0 if condition.name == "start" else float(result.center[count]),
            f"{cause} ({result.reading.describe()})",
            result.ending == "violated",
        )
