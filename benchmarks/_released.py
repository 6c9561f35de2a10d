"""`verify` beside that of an earlier commit, on that commit's own model folders."""

from __future__ import annotations

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
COMMIT = "ed27c96"
LEAST_SECONDS = 5
"""A shorter proof is repeated, and the quickest run of each commit counts."""
SCRIPT = """
import json, os, resource, sys, time
import stl_ncbf
assert stl_ncbf.__file__.startswith(os.getcwd()), stl_ncbf.__file__
model, began, used = stl_ncbf.load_model(sys.argv[1]), time.monotonic(), time.process_time()
import onnx
library = time.process_time() - used
result = stl_ncbf.verify(model)
from stl_ncbf.proof.workers import usable_cores
seconds = time.monotonic() - began
own, workers = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
peak = own.ru_maxrss + usable_cores() * workers.ru_maxrss
print(json.dumps({
    "outcome": result.outcome.value,
    "seconds": seconds,
    "cpu": time.process_time() - used + workers.ru_utime + workers.ru_stime,
    "onnx": library,
    "boxes": result.statistics["boxes"],
    "megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10),
}))
"""
"""Uses only what both commits offer."""


def rows(names: list[str]) -> Iterator[str]:
    """Raises `CalledProcessError` if git does not have the commit."""
    command = ["git", "-C", str(ROOT), "archive", COMMIT, "stl_ncbf", "models"]
    archive = subprocess.run(command, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory(prefix="released-") as scratch:
        old = Path(scratch).resolve()
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))
        for tree in (old, ROOT):  # So that neither is timed while Python compiles it.
            _verified(tree, old / "models/nonaffine", old / "bytecode")
        for name in names or sorted(path.name for path in (old / "models").iterdir()):
            runs: list[list[dict[str, Any]]] = []
            while sum(pair[0]["cpu"] for pair in runs) < LEAST_SECONDS:
                model = old / "models" / name
                runs.append([_verified(tree, model, old / "bytecode") for tree in (old, ROOT)])
            then, now = (min(own, key=itemgetter("cpu")) for own in zip(*runs, strict=True))
            cells = (
                f"{one['outcome']} | {one['seconds']:.1f} | {one['cpu']:.2f} | {one['boxes']:,} "
                f"| {one['megabytes']:.0f}"
                for one in (then, now)
            )
            bare = (then["cpu"] - then["onnx"]) / (now["cpu"] - now["onnx"])
            yield f"| {name} | {' | '.join(cells)} | {then['cpu'] / now['cpu']:.2f} | {bare:.2f} |"


def _verified(tree: Path, model: Path, bytecode: Path) -> dict[str, Any]:
    """In a process of its own, so that the prover's imports count too."""
    paths = os.pathsep.join(filter(None, [str(tree), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths, "PYTHONPYCACHEPREFIX": str(bytecode)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-c", SCRIPT, str(model)]
    return json.loads(subprocess.check_output(command, cwd=tree, env=environment))
