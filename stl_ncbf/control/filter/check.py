"""Which check suits a model. Only a call to `check_for` needs the `verify` extra."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from stl_ncbf.errors import InputError
from stl_ncbf.extras import require
from stl_ncbf.model.certificate import Certificate
from stl_ncbf.model.folder import BARRIER, CONTROLLER
from stl_ncbf.model.model import Model

if TYPE_CHECKING:
    from stl_ncbf.control.filter.motion_bounds import Answer, Question
    from stl_ncbf.proof.prover import TubeSystem
    from stl_ncbf.proof.trusted.system import System

Check: TypeAlias = "Callable[[Question], Answer]"
"""Call it under `np.errstate(all="ignore")`: a NaN proves nothing, and needs no warning."""


def require_filterable(model: Model) -> None:
    if not model.problem.assumptions.max_command_age:
        raise InputError(
            f"{model.folder}: the filter must know how long a command can be in force. "
            "Set assumptions.max_command_age in the problem file, and train again."
        )
    require("verify")


def check_for(model: Model) -> Check:
    """Takes a few seconds for a long tube, a lagging input or `history_rounds`."""
    require_filterable(model)
    from stl_ncbf.proof.prover import TubeSystem, read_system
    from stl_ncbf.proof.trusted.account import Unprovable

    system = read_system(model.problem, model.files[BARRIER], model.files[CONTROLLER])
    try:
        with np.errstate(all="ignore"):
            if isinstance(system, TubeSystem):
                return _tube_check(system, model)
            return _network_check(system, model.certificate)
    except Unprovable as error:
        raise InputError(f"{model.folder}: the filter refuses this model: {error}") from None


def _tube_check(system: TubeSystem, model: Model) -> Check:
    from stl_ncbf.control.filter.tube.check import TubeCheck
    from stl_ncbf.proof.trusted.tube.theorem import TubeTheorem

    return TubeCheck(TubeTheorem(*system, model.obligations))


def _network_check(system: System, certificate: Certificate) -> Check:
    from stl_ncbf.control.filter.handover import HandoverCheck
    from stl_ncbf.control.filter.hold import HoldCheck

    rounds = certificate.history_rounds
    remembers = rounds or system.problem.lagging.any()
    return HandoverCheck(system, rounds) if remembers else HoldCheck(system)
