"""The storage files that make up a bag."""

from __future__ import annotations

import re
import sys
from pathlib import Path

import yaml

from stl_ncbf.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_STORAGE_NAME = re.compile(r"[^.].*\.((mcap|db3)(\.zstd?)?|bag(\.active)?)")


def storage_files(path: Path, warnings: list[str]) -> list[Path]:
    """The files of a bag folder in recording order, or a bare file by itself."""
    if not path.exists():
        raise InputError(f"{path}: no such bag")
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        return [path]
    found = [file for file in path.iterdir() if _STORAGE_NAME.fullmatch(file.name)]
    names = {file.name for file in found}
    listed = _listed(path / "metadata.yaml", warnings)
    if present := [path / name for name in listed if name in names]:
        if missing := [name for name in listed if name not in names]:
            warnings.append(f"metadata.yaml lists files that are missing: {', '.join(missing)}")
        return present
    if not found:
        inner = sorted(str(file.parent) for file in path.glob("*/metadata.yaml"))
        hint = f" Did you mean {' or '.join(inner[:5])}?" if inner else ""
        raise InputError(
            f"{path}: not a bag, as it holds no .mcap or .db3 file, and no .bag.{hint}"
        )
    # A recorder that is stopped while it compresses leaves a file in both forms.
    found = [file for file in found if file.stem not in names]
    if len({re.sub(r"(_\d+)?\.(mcap|db3|bag)[^_]*$", "", file.name) for file in found}) > 1:
        raise InputError(
            f"{path} holds several recordings; name one of {', '.join(sorted(names)[:10])}"
        )
    return sorted(found, key=lambda file: [int(n) for n in re.findall(r"_(\d+)\.", file.name)])


def _listed(metadata: Path, warnings: list[str]) -> list[str]:
    if not metadata.exists():
        return []
    try:
        content = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
        return [Path(name).name for name in content["relative_file_paths"]]
    except (yaml.YAMLError, KeyError, TypeError):
        warnings.append("metadata.yaml is damaged and was ignored")
        return []


def unpack(file: Path, target: Path, warnings: list[str]) -> None:
    """Writes as much of a zstd file's content to `target` as it holds."""
    with zstd.open(file, "rb") as source, target.open("wb") as sink:
        try:
            while block := source.read1(1 << 17):
                sink.write(block)
        except (EOFError, zstd.ZstdError):
            warnings.append(
                f"{file.name} is truncated or damaged; it was unpacked as far as it goes"
            )
