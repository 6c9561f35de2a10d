"""Proves a model folder's claim again, from its files."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stl_ncbf.errors import InputError, check_time_limit
from stl_ncbf.extras import require
from stl_ncbf.model.coverage import estimate_coverage
from stl_ncbf.model.folder import BARRIER, CONTROLLER
from stl_ncbf.model.model import Model, load_model
from stl_ncbf.proof.outcome import Margin, Outcome, Proof, Witness

TIME_LIMIT = 1800.0
METHODS = ("branch-and-bound", "lipschitz")


@dataclass(frozen=True)
class Verification:
    outcome: Outcome
    """Of the claim about these files, whatever the certificate says."""
    certified: bool
    """The claim is proved, and the certificate says so of these very files."""
    reason: str
    """Why it is not certified."""
    witness: Witness | None
    mismatched: tuple[str, ...]
    statistics: dict[str, Any]
    margins: tuple[Margin, ...] = ()
    """Empty unless they were asked for and the model is certified."""


def verify(
    model: Model | str | Path,
    *,
    method: str = METHODS[0],
    time_limit: float | None = None,
    margins: bool = False,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Verification:
    """Proves the claim again. The certificate only suggests the obligations, the start margin and
    the history's depth, and each is checked.

    `margins` also seeks how far each assumption can be raised, `scheduler` is the address of a Dask
    cluster to work on, and `progress` is often told what the prover is doing. The `method`
    "lipschitz" is a second prover, which shares no bounds with the first.
    """
    if method not in METHODS:
        raise InputError(f"method: got {method!r}, expected one of {', '.join(METHODS)}")
    if method == "lipschitz" and (margins or scheduler is not None):
        raise InputError(f"margins and a scheduler need the method {METHODS[0]}")
    require("verify" if scheduler is None else "dask")
    from stl_ncbf.proof.prover import prove, read_system
    from stl_ncbf.proof.search import Limits
    from stl_ncbf.proof.trusted.system import System

    check_time_limit(time_limit)
    model = model if isinstance(model, Model) else load_model(model)
    system = read_system(model.problem, model.files[BARRIER], model.files[CONTROLLER])
    windows = {**model.problem.windows, **model.certificate.windows}
    if method == "lipschitz":
        from stl_ncbf.proof.lipschitz.prover import prove_lipschitz

        problem, assumed = model.problem, model.problem.assumptions
        beyond = (assumed.uncertain, assumed.input_lag, assumed.input_rate, problem.has_time)
        if not isinstance(system, System) or problem.map or problem.angles or any(beyond):
            raise InputError(
                "the second prover reads no tube, map, angle, uncertain name, lag or rate limit, "
                "and no `t`"
            )
        proof = prove_lipschitz(
            model.problem,
            system.barrier,
            system.controller,
            windows,
            listed=model.certificate.obligations,
            start_margin=model.certificate.start_margin,
            deadline=time.monotonic() + (time_limit or TIME_LIMIT),
            report=progress,
        )
        return _judge(model, proof)
    rounds = model.certificate.history_rounds
    with _workers(scheduler) as workers:
        deadline = time.monotonic() + (time_limit or TIME_LIMIT)
        proof = prove(
            system,
            windows,
            listed=model.certificate.obligations,
            history_rounds=rounds,
            start_margin=model.certificate.start_margin,
            limits=Limits(deadline),
            workers=workers,
            report=progress,
        )
        result = _judge(model, proof)
        if not (margins and result.certified):
            return result
        from stl_ncbf.proof.margins import find_margins

        found = find_margins(proof, rounds, deadline=deadline, workers=workers, report=progress)
        return replace(result, margins=found)


def _workers(scheduler: str | None) -> AbstractContextManager[Any]:
    if scheduler is None:
        return nullcontext()
    from stl_ncbf.proof.cluster import connect

    return connect(scheduler)


def _judge(model: Model, proof: Proof) -> Verification:
    reasons = [reason for reason in (proof.reason, model.distrust) if reason]
    if not reasons:
        stated, found = model.certificate.coverage, estimate_coverage(model.problem, model.barrier)
        if not found.agrees_with(stated):
            reasons.append(
                f"the certificate states a coverage of {stated:.3%}, but it is {found.share:.3%}"
            )
    return Verification(
        proof.outcome,
        proof.outcome is Outcome.PROVED and not reasons,
        "; ".join(reasons),
        proof.witnesses[0] if proof.witnesses else None,
        model.mismatched,
        proof.statistics,
    )
