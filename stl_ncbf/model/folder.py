"""Finds, reads and writes the files of a model folder."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from stl_ncbf.errors import InputError
from stl_ncbf.model.atomic import replace_files
from stl_ncbf.model.certificate import Certificate
from stl_ncbf.problem.nav2_map import DESCRIPTION, IMAGES, Map, load_map, read_file
from stl_ncbf.resources import share

PROBLEM = "problem.yaml"
BARRIER = "barrier.onnx"
CONTROLLER = "controller.onnx"
CERTIFICATE = "certificate.json"
HASHED = (PROBLEM, BARRIER, CONTROLLER)
# These describe one training run, so they go when the model is replaced.
TRAINING, CHECKPOINT = OPTIONAL = ("training.json", "checkpoint.npz")
MAP_FILES = (DESCRIPTION, *IMAGES.values())
"""Those of them that a model has are hashed too."""
MAX_FILE_BYTES = 16 * 2**20


def shipped_models() -> list[str]:
    """The names that stand for a folder wherever a model is asked for."""
    return sorted(path.parent.name for path in (share() / "models").glob(f"*/{CERTIFICATE}"))


def find_model(model: str | Path) -> Path:
    """The folder of that path, or else the shipped model of that name."""
    path = Path(os.path.expanduser(model))
    if os.path.isdir(path) and any(os.path.lexists(path / name) for name in (CERTIFICATE, *HASHED)):
        return path
    if str(model) in shipped_models():
        return share() / "models" / model
    if os.path.isdir(path):
        raise InputError(f"{path} is not a model folder: it has no {CERTIFICATE}")
    if os.path.exists(path):
        raise InputError(f"{path} is a file; expected a model folder, as `stl-ncbf train` writes")
    shipped = ", ".join(shipped_models()) or "none"
    raise InputError(f"no model folder or shipped model named {model}. Shipped: {shipped}.")


def read_model(folder: Path) -> tuple[Certificate, dict[str, bytes]]:
    """The certificate, and the bytes of the files that it covers."""
    # The certificate comes first, because a newer format may have other files.
    text = _read(folder / CERTIFICATE)
    try:
        certificate = Certificate.from_json(text)
    except InputError as error:
        raise InputError(f"{folder / CERTIFICATE}: {error}") from None
    return certificate, {name: _read(folder / name) for name in HASHED}


def read_map(folder: Path, files: dict[str, bytes]) -> Map:
    """The folder's own copy of its map, wherever the problem came from. Adds it to `files`."""

    def read(path: Path, limit: int) -> bytes:
        if path not in [folder / name for name in MAP_FILES]:
            raise InputError(
                f"a model's map must be in its folder, as {' or '.join(MAP_FILES[1:])}"
            )
        files[path.name] = read_file(path, limit)
        return files[path.name]

    return load_map(folder / DESCRIPTION, read)


def digests(files: Mapping[str, bytes]) -> dict[str, str]:
    names = [*HASHED, *(name for name in MAP_FILES if name in files)]
    return {name: hashlib.sha256(files[name]).hexdigest() for name in names}


def check_destination(folder: str | Path, files: Collection[str] = ()) -> None:
    """Raises `InputError` unless a model may be written there. Call it before a long run, with the
    names of the map's `files`."""
    path = Path(folder).resolve()
    nearest = next(one for one in (path, *path.parents) if os.path.exists(one))
    if not nearest.is_dir():
        raise InputError(f"cannot write a model to {folder}: {nearest} is a file")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write a model to {folder}: {nearest} is not writable")
    names = {entry.name for entry in path.iterdir()} if path == nearest else set()
    if names and not (CERTIFICATE in names and names & {BARRIER, CONTROLLER}):
        raise InputError(
            f"{folder} is not empty and is not a model folder, so it is left alone. "
            "Name a new folder."
        )
    for name in names & set(MAP_FILES) & set(files):
        if name not in _hashed_before(path):
            raise InputError(f"{folder} has a {name} of your own, so it is left alone. Move it.")


def write_model(folder: str | Path, files: Mapping[str, bytes], certificate: Certificate) -> None:
    """Fills in the hashes and replaces the model in one step. Other files in the folder stay."""
    check_destination(folder, files)
    text = replace(certificate, sha256=digests(files)).to_json()
    stale = [name for name in (*OPTIONAL, *_hashed_before(Path(folder))) if name not in files]
    try:
        replace_files(Path(folder).resolve(), {**files, CERTIFICATE: text.encode()}, stale)
    except OSError as error:
        raise InputError(f"cannot write a model to {folder}: {error}") from None


def _hashed_before(folder: Path) -> list[str]:
    """The map's files that belong to the model which is in the folder now."""
    try:
        hashed = Certificate.from_json(_read(folder / CERTIFICATE)).sha256
    except InputError:
        return []
    return [name for name in MAP_FILES if name in hashed]


def _read(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path.parent} is an incomplete model folder: no {path.name}")
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{path} has {size:,} bytes; the limit is {MAX_FILE_BYTES:,}")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
