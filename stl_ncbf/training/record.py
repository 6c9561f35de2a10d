"""What a run leaves behind: the certificate, the set's history and a checkpoint."""

from __future__ import annotations

import base64
import io
import json
import platform
import zipfile
from collections.abc import Callable
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from stl_ncbf import __version__
from stl_ncbf.arrays import Array
from stl_ncbf.errors import InputError
from stl_ncbf.model.certificate import Certificate
from stl_ncbf.model.claim import claim, format_needed, stated_assumptions
from stl_ncbf.model.coverage import SAMPLES, estimate_coverage
from stl_ncbf.model.folder import CHECKPOINT
from stl_ncbf.model.network import Network
from stl_ncbf.problem.problem import Problem
from stl_ncbf.proof.outcome import Outcome, Proof
from stl_ncbf.training.route import Route


def _barrier(route: Route) -> Callable[[Array, float], Array]:
    """As it would ship now."""
    network = Network(route.export()[0], "the new barrier", len(route.problem.states), "barrier", 1)
    return lambda states, time: network(route.problem.wrapped(states), time)[:, 0]


def coverage(route: Route, samples: int = SAMPLES) -> float:
    return estimate_coverage(route.problem, _barrier(route), samples).share


class Snapshots:
    """The set at each stage, on a slice through the first two states: training.json."""

    def __init__(self, problem: Problem) -> None:
        domain, shown = problem.domain, min(2, len(problem.states))
        self._times = np.linspace(0, problem.horizon, 61 if shown == 1 else 9)
        count = 201 if shown == 1 else 81
        self._axes = [np.linspace(domain.lower[i], domain.upper[i], count) for i in range(shown)]
        self._fixed = (problem.must_cover[0] if problem.must_cover else domain).center
        self._states = np.tile(self._fixed, (count**shown, 1))
        for i, values in enumerate(np.meshgrid(*self._axes, indexing="ij")):
            self._states[:, i] = values.ravel()
        self._stages: list[dict[str, Any]] = []

    def add(self, label: str, route: Route) -> None:
        barrier = _barrier(route)
        slices = [np.packbits(barrier(self._states, time) >= 0) for time in self._times]
        inside = [base64.b64encode(bits.tobytes()).decode() for bits in slices]
        self._stages.append({"label": label, "inside": inside})

    def to_json(self) -> bytes:
        content = {
            "times": self._times.tolist(),
            "axes": [axis.tolist() for axis in self._axes],
            "fixed": self._fixed.tolist(),
            "stages": self._stages,
        }
        return json.dumps(content).encode()


def certificate(route: Route, proof: Proof | None, seed: int) -> Certificate:
    """Certified only by a proof that closed."""
    problem = route.problem
    proved = proof is not None and proof.outcome is Outcome.PROVED
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "onnx", "torch")}
    result = Certificate(
        certified=proved,
        claim="NOT CERTIFIED",
        assumptions=stated_assumptions(problem),
        windows=route.schedule.windows,
        obligations=route.schedule.listed,
        start_margin=proof.start_margin if proof else 0.0,
        history_rounds=route.history_rounds,
        coverage=coverage(route) if proved else 0.0,
        route=route.name,
        prover={"outcome": proof.outcome.value, **proof.statistics} if proof else {},
        seed=seed,
        format_version=format_needed(problem, route.name),
        versions={"stl_ncbf": __version__, "python": platform.python_version(), **libraries},
    )
    return replace(result, claim=claim(problem, result)) if proved else result


def checkpoint(route: Route) -> bytes:
    """Plain arrays, so that loading one runs no code."""
    arrays: dict[str, Any] = route.weights()
    buffer = io.BytesIO()
    np.savez(buffer, stage=route.stage, **arrays)
    return buffer.getvalue()


def restore(route: Route, folder: Path) -> None:
    try:
        with np.load(folder / CHECKPOINT, allow_pickle=False) as stored:
            route.stage = int(stored["stage"])
            weights = {name: stored[name] for name in stored if name != "stage"}
        route.load(weights)
    except (OSError, ValueError, KeyError, RuntimeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot resume from {folder / CHECKPOINT}: {error}") from None
