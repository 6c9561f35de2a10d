"""Proves a model folder's claim again, from its files."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stl_ncbf.errors import InputError
from stl_ncbf.extras import require
from stl_ncbf.model.folder import BARRIER, CONTROLLER
from stl_ncbf.model.model import Model, load_model
from stl_ncbf.proof.outcome import Outcome, Witness

TIME_LIMIT = 1800.0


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


def verify(model: Model | str | Path, *, time_limit: float | None = None) -> Verification:
    """Proves the claim again. The certificate only suggests the windows, the start margin and the
    history's depth, and each is checked."""
    require("verify")
    from stl_ncbf.proof.prover import prove
    from stl_ncbf.proof.search import Limits
    from stl_ncbf.proof.system import System

    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"time limit: got {time_limit}, expected a positive number of seconds")
    model = model if isinstance(model, Model) else load_model(model)
    certificate = model.certificate
    proof = prove(
        System.read(model.problem, model.files[BARRIER], model.files[CONTROLLER]),
        {**model.problem.windows, **certificate.windows},
        history_rounds=certificate.history_rounds,
        start_margin=certificate.start_margin,
        limits=Limits(time.monotonic() + (time_limit or TIME_LIMIT)),
    )
    reasons = [proof.reason] if proof.reason else []
    if model.mismatched:
        reasons.append(f"{', '.join(model.mismatched)} changed after the certificate was written")
    if not certificate.certified:
        reasons.append("the certificate says that the model is not certified")
    return Verification(
        proof.outcome,
        proof.outcome is Outcome.PROVED and not reasons,
        "; ".join(reasons),
        proof.witnesses[0] if proof.witnesses else None,
        model.mismatched,
        proof.statistics,
    )
