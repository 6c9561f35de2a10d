"""`train`: from a problem to a model folder."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from stl_ncbf.errors import InputError, check_time_limit
from stl_ncbf.extras import require
from stl_ncbf.model.certificate import Certificate
from stl_ncbf.model.folder import CERTIFICATE, check_destination, write_model
from stl_ncbf.model.model import Model, load_model
from stl_ncbf.problem.loader import load_problem, read_problem
from stl_ncbf.problem.problem import Problem


@dataclass(frozen=True)
class Training:
    certificate: Certificate
    """If it is not certified, its `claim` says why."""
    folder: Path | None
    """Where the networks are. None for an impossible task, which leaves nothing behind."""
    seconds: float
    note: str = ""
    """What became of the other route, if that matters: why a tube was taken, or a crash."""

    @property
    def certified(self) -> bool:
        return self.certificate.certified


def train(
    problem: Problem | str | Path,
    out: str | Path,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    resume: bool = False,
    progress: bool = False,
) -> Training:
    """Trains, proves and writes the model folder `out`.

    Ctrl-C or the time limit keeps a certified model, if a route has one by then. Otherwise the run
    keeps its best networks, as one that fails does, marked uncertified, and `resume` goes on from
    them. They go to `out.uncertified` if `out` already holds a model.
    """
    problem = problem if isinstance(problem, Problem) else load_problem(problem)
    if read_problem(problem.source, "<text>", lambda _: problem.map) != problem:
        # The folder gets the text, and must not be called certified for another problem.
        raise InputError("the problem was changed after it was read; edit its text instead")
    if not 0 <= seed < 2**32:
        raise InputError(f"seed: got {seed}, expected 0 to {2**32 - 1}")
    check_time_limit(time_limit)
    out = Path(os.path.abspath(os.path.expanduser(out)))
    beside = problem.map.files if problem.map else {}
    check_destination(out, beside)
    spare = out.with_name(f"{out.name}.uncertified")
    earlier = _unfinished(problem, [spare, out]) if resume else None
    fallback = earlier.folder if earlier else spare if (out / CERTIFICATE).exists() else out
    check_destination(fallback, beside)
    require("train")
    from stl_ncbf.training.race import race
    from stl_ncbf.training.session import Session

    session = Session(time_limit, progress)
    try:
        result = race(problem, seed, session, earlier)
    finally:
        session.display.close()
    folder = None
    if result.files:
        folder = out if result.certificate.certified else fallback
        write_model(folder, result.files, result.certificate)
    return Training(result.certificate, folder, session.elapsed, result.note)


def _unfinished(problem: Problem, folders: list[Path]) -> Model:
    models = [load_model(folder) for folder in folders if (folder / CERTIFICATE).exists()]
    unfinished = [model for model in models if not model.certificate.certified]
    if not unfinished:
        raise InputError(f"nothing to resume: {folders[-1]} holds no unfinished run")
    for model in unfinished:
        if model.problem == problem:
            return model
    raise InputError(f"cannot resume: {unfinished[0].folder} was trained on another problem")
