"""A loaded model folder."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.text import decode
from stl_ncbf.model.certificate import Certificate
from stl_ncbf.model.claim import claim, contradiction, required
from stl_ncbf.model.folder import (
    BARRIER,
    CERTIFICATE,
    CONTROLLER,
    PROBLEM,
    digests,
    find_model,
    read_map,
    read_model,
)
from stl_ncbf.model.network import Network
from stl_ncbf.problem.loader import read_problem
from stl_ncbf.problem.problem import Problem
from stl_ncbf.stl.implication import Obligation


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A problem, its two networks and their certificate. Made by `load_model`."""

    folder: Path
    problem: Problem
    certificate: Certificate
    files: dict[str, bytes]
    """The bytes that were hashed and loaded, by file name."""
    mismatched: tuple[str, ...]
    """The files whose hash is not the certificate's, and the certificate if it was edited."""
    distrust: str
    """Why the certificate cannot be relied on, or nothing."""
    _barrier: Network
    _controller: Network

    @cached_property
    def obligations(self) -> tuple[Obligation, ...]:
        """What must hold and when, by the certificate."""
        return required(self.problem, self.certificate)

    def barrier(self, state: ArrayLike, time: ArrayLike) -> Array:
        """B(x, t) [...] for `state` [..., n] and mission `time` [...], which broadcast."""
        return self._barrier(self._wrapped(state), time)[..., 0][()]

    def command(self, state: ArrayLike, time: ArrayLike) -> Array:
        """g(x, t) [..., m] for `state` [..., n] and mission `time` [...], which broadcast."""
        return self._controller(self._wrapped(state), time)

    def admits(self, state: ArrayLike) -> Array:
        """Whether a mission may start from each measured `state` [..., n]."""
        value = self.barrier(state, 0.0)
        inside = self.problem.domain.contains(np.asarray(self._wrapped(state), float))
        return inside & np.isfinite(value) & (value >= self.certificate.start_margin)

    def _wrapped(self, state: ArrayLike) -> ArrayLike:
        """The proof bounds float32's error for angles near [-pi, pi] only."""
        fits = self.problem.angles and np.shape(state)[-1:] == (len(self.problem.states),)
        return self.problem.wrapped(state) if fits else state

    def __repr__(self) -> str:
        return f"<Model {self.problem.name!r} from {self.folder}>"


def load_model(model: str | Path) -> Model:
    """Loads a model folder, or a shipped model by name.

    An uncertified or altered model loads too: see `certificate.certified` and `mismatched`.
    """
    folder = find_model(model)
    certificate, files = read_model(folder)
    text, origin = decode(files[PROBLEM]), str(folder / PROBLEM)
    problem = read_problem(text, origin, lambda _: read_map(folder, files))
    states, inputs = len(problem.states), len(problem.inputs)
    mismatched = [n for n, digest in digests(files).items() if certificate.sha256.get(n) != digest]
    changed = f"the hash of {', '.join(mismatched)} changed after the certificate was written"
    reasons = [changed] if mismatched else []
    if not certificate.certified:
        reasons.append("the certificate says that the model is not certified")
    elif PROBLEM not in mismatched:
        if fault := contradiction(problem, certificate):
            mismatched.append(CERTIFICATE)
            reasons.append(fault)
        else:
            certificate = replace(certificate, claim=claim(problem, certificate))
    return Model(
        folder,
        problem,
        certificate,
        files,
        tuple(mismatched),
        "; ".join(reasons),
        Network(files[BARRIER], str(folder / BARRIER), states, "barrier", 1),
        Network(files[CONTROLLER], str(folder / CONTROLLER), states, "command", inputs),
    )
