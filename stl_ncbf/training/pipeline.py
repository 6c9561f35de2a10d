"""One training run: each route in turn is trained, and repaired until the proof closes."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from stl_ncbf.arrays import Array
from stl_ncbf.errors import InputError
from stl_ncbf.model.certificate import Certificate
from stl_ncbf.model.folder import BARRIER, CONTROLLER, PROBLEM
from stl_ncbf.model.model import Model
from stl_ncbf.problem.floor import clearances
from stl_ncbf.problem.loader import portable_files
from stl_ncbf.problem.problem import Problem
from stl_ncbf.proof.outcome import Outcome, Proof
from stl_ncbf.proof.prover import prove, read_system
from stl_ncbf.stl.schedule import Schedule
from stl_ncbf.training import record
from stl_ncbf.training.maximal.route import MaximalRoute, WideMarginRoute
from stl_ncbf.training.maximal.tuning import FINE
from stl_ncbf.training.route import Route
from stl_ncbf.training.session import Abandoned, Impossible, OutOfTime, Session
from stl_ncbf.training.tube.route import TubeRoute


def routes(problem: Problem) -> list[type[Route]]:
    """The routes to try, in order."""
    wanted, beyond = problem.training.route, ""
    if len(problem.states) not in FINE:
        beyond = f"more than {max(FINE)} states"
    elif problem.angles or clearances(problem.spec) or problem.has_time:
        beyond = "a map, an angle or `t`"
    if wanted == "maximal" and beyond:
        raise InputError(f"the maximal route needs a small grid, and so cannot have {beyond}")
    if not problem.must_cover and (wanted == "tube" or beyond):
        reason = f", which is the route for {beyond}," if beyond else ""
        raise InputError(f"a tube{reason} needs `must_cover`: list the starts that matter")
    small = not beyond
    possible: list[type[Route]] = [MaximalRoute] if small else []
    if small and (len(problem.states) < 3 or wanted == "maximal" or not problem.must_cover):
        possible.append(WideMarginRoute)
    possible += [TubeRoute] if problem.must_cover else []
    return [route for route in possible if wanted in ("auto", route.name)]


@contextmanager
def _reproducible() -> Iterator[None]:
    """One thread, which is also the fastest for such small matrices, and a private generator."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng([]), threadpool_limits(1), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "grad and param do not obey")
            yield
    finally:
        torch.set_num_threads(threads)


class Pipeline:
    def __init__(self, problem: Problem, seed: int, session: Session) -> None:
        self._problem, self._seed, self._session = problem, seed, session
        self._snapshots = record.Snapshots(problem)
        self._route: Route | None = None
        self._best: tuple[int, Route, dict[str, Array], Schedule] | None = None
        """The fewest counterexamples that a proof has found, and for which networks."""

    def complete(self, earlier: Model | None) -> tuple[Certificate, dict[str, bytes]]:
        """The certificate and the other files of the model folder."""
        proof, failure = None, ""
        with _reproducible():
            try:
                proof = self._try_routes(earlier)
            except Impossible as error:
                return Certificate(False, f"NOT CERTIFIED: the task looks impossible: {error}"), {}
            except Abandoned as error:
                failure = str(error)
            except OutOfTime:
                failure = "the time limit was reached"
            except KeyboardInterrupt:
                if self._route is None:
                    raise
                failure = "training was interrupted"
            finally:
                self._session.close()
            assert self._route is not None
            route, extra = self._route, {}
            if proof is None:
                if self._best:
                    route = self._best[1]
                    route.load(self._best[2])
                    route.schedule = self._best[3]
                extra[record.CHECKPOINT] = record.checkpoint(route)
            self._snapshots.add("certified" if proof else "last", route)
            barrier, controller = route.export()
            text, beside = portable_files(self._problem)
            files = {PROBLEM: text.encode(), **beside, BARRIER: barrier}
            files |= {CONTROLLER: controller, "training.json": self._snapshots.to_json(), **extra}
            return record.certificate(route, proof, self._seed, failure), files

    def _try_routes(self, earlier: Model | None) -> Proof:
        kinds, reasons = routes(self._problem), {}
        names = [kind.name for kind in kinds]
        if earlier and earlier.certificate.route in names:
            kinds = kinds[names.index(earlier.certificate.route) :]
        for kind in kinds:
            torch.manual_seed(self._seed)
            route = kind(self._problem, self._session, np.random.default_rng(self._seed))
            schedule = None
            if earlier and kind is kinds[0]:
                record.restore(route, earlier.folder)
                stored = Schedule(earlier.certificate.windows, earlier.obligations)
                schedule = stored if route.stage else None
            self._route, self._snapshots = route, record.Snapshots(self._problem)
            try:
                route.train(schedule, self._snapshot)
                return self._certify(route)
            except Abandoned as error:
                reasons[kind.name] = f"{kind.name} route: {error}"
                self._session.forget()
                self._session.say(f"giving up this try of the {reasons[kind.name]}")
        raise Abandoned("; ".join(reasons.values()))

    def _snapshot(self, label: str) -> None:
        assert self._route is not None
        self._snapshots.add(label, self._route)
        self._session.report(coverage=record.coverage(self._route, 2**15))

    def _certify(self, route: Route) -> Proof:
        """Counterexamples go back to the route until there are none."""
        session = self._session
        for attempt in range(route.repairs + 1):
            session.report(coverage=record.coverage(route, 2**15))
            session.begin("proving")
            system = read_system(self._problem, *route.export())
            limits = route.limits()
            proof = prove(
                system,
                route.schedule.windows,
                listed=route.schedule.listed,
                history_rounds=route.history_rounds,
                limits=limits,
            )
            session.report(violations=len(proof.witnesses))
            if proof.outcome is Outcome.PROVED:
                return proof
            session.check()
            session.say(f"not yet: {proof.reason}")
            if self._best is None or len(proof.witnesses) <= self._best[0]:
                self._best = (len(proof.witnesses), route, route.weights(), route.schedule)
            if attempt < route.repairs:
                route.repair(proof, attempt)
        raise Abandoned(proof.reason)
