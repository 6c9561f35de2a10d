"""What a run leaves behind: the certificate, the set's history and a checkpoint."""

from __future__ import annotations

import base64
import io
import json
import platform
import zipfile
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy.stats import qmc

from stl_ncbf import __version__
from stl_ncbf.arrays import Array
from stl_ncbf.errors import InputError
from stl_ncbf.model.certificate import Certificate
from stl_ncbf.model.network import Network
from stl_ncbf.problem.formula import margin
from stl_ncbf.problem.fragment import obligations
from stl_ncbf.problem.problem import Problem
from stl_ncbf.proof.outcome import Outcome, Proof
from stl_ncbf.training.route import Route
from stl_ncbf.training.windows import latest

CHECKPOINT = "checkpoint.npz"


def _barrier(route: Route, states: Array, time: float) -> Array:
    network = Network(route.export()[0], "the new barrier", route.task.states, "barrier", 1)
    parts = np.array_split(states, len(states) // 8192 + 1)
    return np.concatenate([network(part, time)[:, 0] for part in parts])


def coverage(route: Route, samples: int = 2**18) -> float:
    """The volume of {B(x, 0) >= 0} over that of the states that meet the spec at t = 0."""
    problem = route.task.problem
    states = route.task.state(2 * qmc.Sobol(route.task.states, seed=0).random(samples) - 1)
    with np.errstate(all="ignore"):
        for one in obligations(problem.spec, latest(problem)):
            if one.start == 0:
                met = margin(one.condition, problem.named(states)) >= 0
                states = states[np.broadcast_to(met, len(states))]
    return float((_barrier(route, states, 0.0) >= 0).mean()) if len(states) else 0.0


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
        slices = [np.packbits(_barrier(route, self._states, time) >= 0) for time in self._times]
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


def _claim(route: Route, start_margin: float) -> str:
    problem, assumed = route.task.problem, route.task.problem.assumptions
    timing = (
        f"each command is used at most {assumed.max_command_age:g} s after its state was measured"
        if assumed.max_command_age
        else "the controller acts continuously"
    )
    claim = (
        "Every trajectory under controller.onnx that starts with barrier(x, 0) >= 0 "
        f"stays inside the domain for {problem.horizon:g} s and satisfies `{problem.spec.text}`, "
        f"provided that {timing}, and that the state error and the disturbance stay within the "
        "assumptions. The same holds, with the idle command until the first command arrives, from "
        f"any measured start in the domain at which the barrier reaches {start_margin:.3g}."
    )
    if route.name == "tube":
        claim += " The set is a tube around must_cover, not all the starts that could succeed."
    return claim


def certificate(route: Route, proof: Proof | None, seed: int, failure: str = "") -> Certificate:
    """Certified only by a proof that closed."""
    problem, assumed = route.task.problem, route.task.problem.assumptions
    proved = proof is not None and proof.outcome is Outcome.PROVED
    start_margin = proof.start_margin if proof else 0.0
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "onnx", "torch")}
    return Certificate(
        certified=proved,
        claim=_claim(route, start_margin) if proved else f"NOT CERTIFIED: {failure}",
        assumptions={
            "max_command_age": assumed.max_command_age,
            "state_error": dict(zip(problem.states, assumed.state_error, strict=True)),
            "disturbance": dict(zip(problem.states, assumed.disturbance, strict=True)),
        },
        windows=route.windows,
        start_margin=start_margin,
        history_rounds=route.history_rounds,
        coverage=round(coverage(route), 5) if proved else 0.0,
        route=route.name,
        prover={"outcome": proof.outcome.value, **proof.statistics} if proof else {},
        seed=seed,
        versions={"stl_ncbf": __version__, "python": platform.python_version(), **libraries},
    )


def checkpoint(route: Route) -> bytes:
    """Plain arrays, so that loading one runs no code."""
    arrays: dict[str, Any] = {name: v.numpy() for name, v in route.networks.state_dict().items()}
    buffer = io.BytesIO()
    np.savez(buffer, stage=route.stage, **arrays)
    return buffer.getvalue()


def restore(route: Route, folder: Path) -> None:
    try:
        with np.load(folder / CHECKPOINT, allow_pickle=False) as stored:
            route.stage = int(stored["stage"])
            weights = {name: torch.tensor(stored[name]) for name in stored if name != "stage"}
        route.networks.load_state_dict(weights)
    except (OSError, ValueError, KeyError, RuntimeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot resume from {folder / CHECKPOINT}: {error}") from None
