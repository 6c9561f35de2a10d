"""One route's tries, in turn: each is trained, and repaired until the proof closes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from threadpoolctl import threadpool_limits

from stl_ncbf.arrays import Array
from stl_ncbf.errors import InputError
from stl_ncbf.model.certificate import Certificate
from stl_ncbf.model.folder import BARRIER, CHECKPOINT, CONTROLLER, PROBLEM, TRAINING
from stl_ncbf.model.model import Model
from stl_ncbf.problem.clearances import clearances
from stl_ncbf.problem.loader import portable_files
from stl_ncbf.problem.problem import Problem
from stl_ncbf.proof.outcome import Outcome, Proof
from stl_ncbf.proof.prover import prove, read_system
from stl_ncbf.stl.schedule import Schedule
from stl_ncbf.training import record
from stl_ncbf.training.maximal.tuning import FINE
from stl_ncbf.training.reachability import refuse_impossible
from stl_ncbf.training.route import Route
from stl_ncbf.training.session import Abandoned, Hopeless, Impossible, OutOfTime, Session
from stl_ncbf.training.tube.route import TubeRoute

LATE, INTERRUPTED = "the time limit was reached", "training was interrupted"


def routes(problem: Problem) -> list[type[Route]]:
    """The routes to try, the one whose model is preferred first."""
    wanted, beyond = problem.training.route, ""
    if len(problem.states) not in FINE:
        beyond = f"more than {max(FINE)} states"
    elif problem.angles or clearances(problem.spec):
        beyond = "a map or an angle"
    if wanted == "maximal" and beyond:
        raise InputError(f"the maximal route needs a small grid, and so cannot have {beyond}")
    if not problem.must_cover and (wanted == "tube" or beyond):
        reason = f", which is the route for {beyond}," if beyond else ""
        raise InputError(f"a tube{reason} needs `must_cover`: list the starts that matter")
    if beyond or wanted == "tube":
        return [TubeRoute]
    # A tube does without torch, which takes seconds to import.
    from stl_ncbf.training.maximal.route import MaximalRoute, WideMarginRoute

    if wanted == "maximal" or not problem.must_cover:
        return [MaximalRoute, WideMarginRoute]
    return [MaximalRoute, *[WideMarginRoute] * (len(problem.states) < 3), TubeRoute]


@dataclass(frozen=True)
class Result:
    certificate: Certificate
    files: dict[str, bytes] = field(default_factory=dict)
    """The rest of the model folder. An impossible task has none."""
    failure: str = ""
    """Why the route gave up, if it did."""
    cut: str = ""
    """`LATE` or `INTERRUPTED`, if it was not left to finish."""
    counterexamples: float = math.inf
    """Of these networks' proof, if they had one that did not close."""
    note: str = ""
    """What became of the other route."""

    def explained(self) -> Result:
        """With a claim that says why, if it is not certified."""
        if self.certificate.certified:
            return self
        claim = f"NOT CERTIFIED: {self.cut or f'nothing was found. {self.failure}'}"
        return replace(self, certificate=replace(self.certificate, claim=claim))


class Pipeline:
    def __init__(self, problem: Problem, seed: int, session: Session) -> None:
        self._problem, self._seed, self._session = problem, seed, session
        self._snapshots = record.Snapshots(problem)
        self._route: Route | None = None
        self._best: tuple[int, Route, dict[str, Array], Schedule] | None = None
        """The fewest counterexamples that a proof has found, and for which networks."""

    def complete(
        self, kinds: list[type[Route]], earlier: Model | None = None, bound: bool = True
    ) -> Result:
        """With `bound`, it first tries to show that the task is impossible."""
        proof, failure, cut = None, "", ""
        # One thread gives the same sums anywhere, and is also the fastest for such small matrices.
        with threadpool_limits(1):
            try:
                proof = self._try_each(kinds, earlier, bound)
            except Impossible as error:
                return Result(Certificate(False, f"NOT CERTIFIED: the task is impossible: {error}"))
            except Abandoned as error:
                failure = f"{kinds[0].name} route: {error}"
            except OutOfTime:
                cut = LATE
            except KeyboardInterrupt:
                if self._route is None:
                    raise
                cut = INTERRUPTED
            finally:
                self._session.end()
            try:
                result = self._result(proof)
            except KeyboardInterrupt:  # Too late to be worth losing the networks for.
                result, cut = self._result(proof), cut or INTERRUPTED
        return replace(result, failure=failure, cut=cut).explained()

    def _result(self, proof: Proof | None) -> Result:
        assert self._route is not None
        route, extra, fewest = self._route, {}, math.inf
        if proof is None:
            if self._best:
                fewest, route, weights, schedule = self._best
                route.load(weights)
                route.schedule = schedule
            extra[CHECKPOINT] = record.checkpoint(route)
        self._snapshots.add("certified" if proof else "last", route)
        barrier, controller = route.export()
        text, beside = portable_files(self._problem)
        files = {PROBLEM: text.encode(), **beside, BARRIER: barrier}
        files |= {CONTROLLER: controller, TRAINING: self._snapshots.to_json(), **extra}
        return Result(record.certificate(route, proof, self._seed), files, counterexamples=fewest)

    def _try_each(self, kinds: list[type[Route]], earlier: Model | None, bound: bool) -> Proof:
        session, reason = self._session, ""
        for kind in kinds:
            session.switch(kind.name)
            with kind.seeded(self._seed):
                route = kind(self._problem, session, np.random.default_rng(self._seed))
                schedule = None
                if earlier and kind is kinds[0]:
                    record.restore(route, earlier.folder)
                    if route.stage:
                        schedule = Schedule(earlier.certificate.windows, earlier.obligations)
                        route.schedule = schedule
                self._route, self._snapshots = route, record.Snapshots(self._problem)
                if bound and kind is kinds[0]:
                    session.begin("bounding the reach")
                    refuse_impossible(self._problem, session)
                try:
                    route.train(schedule, self._snapshot)
                    return self._certify(route)
                except Abandoned as error:
                    reason = str(error)
                    session.end()
                    session.say(f"giving up this try: {reason}")
                    if isinstance(error, Hopeless):
                        break
        raise Abandoned(reason)

    def _snapshot(self, label: str) -> None:
        assert self._route is not None
        self._snapshots.add(label, self._route)
        self._report_coverage(self._route)

    def _report_coverage(self, route: Route) -> None:
        if route.wide:
            self._session.report(coverage=record.coverage(route, 2**15))

    def _certify(self, route: Route) -> Proof:
        """Counterexamples go back to the route until there are none."""
        session = self._session
        for attempt in range(route.repairs + 1):
            self._report_coverage(route)
            session.begin("proving")
            proof = self._prove(route)
            if proof.outcome is Outcome.PROVED:
                session.report(proof=f"proved in {proof.statistics['boxes']:,} boxes, violations 0")
                return proof
            found = f" at {len(proof.witnesses)} points" * (len(proof.witnesses) > 1)
            session.report(proof=f"{proof.outcome.value}{found}")
            session.check()
            session.end()
            session.say(f"not yet: {proof.reason}")
            if self._best is None or len(proof.witnesses) <= self._best[0]:
                self._best = (len(proof.witnesses), route, route.weights(), route.schedule)
            if attempt < route.repairs:
                route.repair(proof, attempt)
        raise Abandoned(proof.reason)

    def _prove(self, route: Route) -> Proof:
        def report(text: str) -> None:
            self._session.report(proof=text)
            self._session.check()

        report("")
        return prove(
            read_system(self._problem, *route.export()),
            route.schedule.windows,
            listed=route.schedule.listed,
            history_rounds=route.history_rounds,
            limits=route.limits(),
            report=report,
        )
