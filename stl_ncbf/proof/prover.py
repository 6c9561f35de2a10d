"""Works through the theorem's accounts, finds a start margin, and says why a proof failed."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
from threadpoolctl import threadpool_limits

from stl_ncbf.problem.problem import Box, Problem
from stl_ncbf.proof.guides import guide_for
from stl_ncbf.proof.memory import reusing_memory
from stl_ncbf.proof.outcome import Outcome, Proof, Witness
from stl_ncbf.proof.search import Limits, Progress, search
from stl_ncbf.proof.start_margin import margins_to_try, rounded_up
from stl_ncbf.proof.trusted.account import Account, Unprovable
from stl_ncbf.proof.trusted.conditions import OneSided
from stl_ncbf.proof.trusted.system import System, column
from stl_ncbf.proof.trusted.theorem import Theorem
from stl_ncbf.proof.trusted.tube.graphs import Tube, read_tube
from stl_ncbf.proof.trusted.tube.theorem import TubeTheorem
from stl_ncbf.proof.workers import Workers
from stl_ncbf.stl.clauses import Windows
from stl_ncbf.stl.schedule import Listed, obligations

Report: TypeAlias = Callable[[str], None]
"""Is told, many times a second, what the prover is working on."""


class TubeSystem(NamedTuple):
    problem: Problem
    tube: Tube


def read_system(problem: Problem, barrier: bytes, controller: bytes) -> System | TubeSystem:
    """From the bytes of the two ONNX files."""
    if tube := read_tube(problem, barrier, controller):
        return TubeSystem(problem, tube)
    return System.read(problem, barrier, controller)


def prove(
    system: System | TubeSystem,
    windows: Windows,
    *,
    listed: Iterable[Listed] = (),
    history_rounds: int = 0,
    start_margin: float | None = None,
    limits: Limits | None = None,
    workers: Workers | None = None,
    report: Report | None = None,
) -> Proof:
    """Proves the claim of docs/guarantee.md. Without a `start_margin`, it finds one."""
    required = obligations(system.problem.spec, windows, listed)
    attempt = Attempt(workers or Workers(), limits or Limits(), report)
    if isinstance(system, TubeSystem):
        return attempt.run(lambda: TubeTheorem(*system, required), start_margin)
    return attempt.run(lambda: Theorem(system, required, history_rounds), start_margin)


class Attempt:
    """One try at one theorem. The theorem alone says whether it holds."""

    def __init__(self, workers: Workers, limits: Limits, report: Report | None) -> None:
        self._workers, self._limits = workers, limits
        self._report = report or (lambda text: None)
        self._began = time.monotonic()
        self._boxes: Counter[str] = Counter()
        self._searches: Counter[str] = Counter()
        self._witnesses: list[Witness] = []
        self._obstacles: list[str] = []
        self._start_margin = 0.0

    def run(
        self, state: Callable[[], Theorem | TubeTheorem], start_margin: float | None = None
    ) -> Proof:
        theorem = None
        with np.errstate(all="ignore"), threadpool_limits(1), reusing_memory():
            try:
                theorem = state()
                self._close(theorem, start_margin)
            except Unprovable as error:
                self._obstacles.append(str(error))
        return self._verdict(theorem)

    def _close(self, theorem: Theorem | TubeTheorem, claimed: float | None) -> None:
        for account in theorem.invariance:
            self._record(self._search(account))
            if self._limits.enough(self._witnesses):
                return
        if isinstance(theorem, TubeTheorem):
            self._start_margin = rounded_up(theorem.least_margin()) if claimed is None else claimed
            theorem.admit(self._start_margin)
        else:
            self._start(theorem, claimed)
        for account in theorem.admitted:
            self._record(self._search(account))

    def _start(self, theorem: Theorem, claimed: float | None) -> None:
        system = theorem.system
        example = None
        failed = bool(self._witnesses or self._obstacles)
        if failed:  # The starts are still tried, since a trainer can mend all faults at once.
            margins = [2 * system.barrier_error]
        else:
            margins = margins_to_try(theorem) if claimed is None else [claimed]
        for self._start_margin in margins:
            if not system.problem.must_cover and not (example := self._admitted_start(system)):
                return
            theorem.admit(self._start_margin, example)
            progress = self._search(*theorem.start) if theorem.start and not failed else Progress()
            if not progress.witnesses:
                break
        self._record(progress)

    def _admitted_start(self, system: System) -> Box | None:
        """A witness against "no start is admitted"."""
        domain, needed = system.problem.domain, self._start_margin + system.barrier_error
        none = Account(OneSided("not_empty", system.barrier, column(domain, 0, 0), -1, needed, ""))
        for witness in self._search(none).witnesses:
            if witness.confirmed:
                return Box(witness.state, witness.state)
        if none.closed:
            center = tuple(map(float, domain.center))
            self._witnesses.append(Witness("not_empty", center, 0.0, "no start at all is admitted"))
        else:
            self._obstacles.append("no admitted start was found, so the set may be empty")
        return None

    def _search(self, account: Account) -> Progress:
        if account.closed:
            return Progress()
        name = account.condition.name

        self._searches[name] += 1
        label = f" (part {self._searches[name]})" if self._searches[name] > 1 else ""

        def report(progress: Progress) -> None:
            share, boxes = int(1000 * progress.closed) / 10, self._boxes.total() + progress.examined
            self._report(f"{name} condition{label}, {share:.1f}% closed, {boxes:,} boxes")

        guide = guide_for(account.condition)
        progress = search(account, guide, self._workers, self._limits, report)
        self._boxes[name] += progress.examined
        return progress

    def _record(self, progress: Progress) -> None:
        self._witnesses += progress.witnesses
        if progress.interrupted and not progress.witnesses:
            self._obstacles.append(progress.interrupted)

    def _verdict(self, theorem: Theorem | TubeTheorem | None) -> Proof:
        witnesses = tuple(sorted(self._witnesses, key=lambda witness: not witness.confirmed))
        if theorem and witnesses:
            outcome = Outcome.REFUTED if witnesses[0].confirmed else Outcome.UNDECIDED
            reason = witnesses[0].describe(theorem.problem.states)
        elif theorem and theorem.holds:
            outcome, reason = Outcome.PROVED, ""
        else:
            outcome, reason = Outcome.UNDECIDED, "; ".join(dict.fromkeys(self._obstacles))
        statistics = {
            "method": "branch and bound",
            "boxes": self._boxes.total(),
            "boxes_by_condition": dict(self._boxes),
            "seconds": round(time.monotonic() - self._began, 2),
            "workers": self._workers.count,
        }
        return Proof(outcome, reason, witnesses, self._start_margin, statistics, theorem)
