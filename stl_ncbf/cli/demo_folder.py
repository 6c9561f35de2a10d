"""The demo's output folder. Only the files of an earlier demo are ever replaced."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stl_ncbf.errors import InputError
from stl_ncbf.model.atomic import replace_files

BAG, REPORT = "bag", "report.html"
_NAME = "stl_ncbf_demo"
_STORAGE, _METADATA = f"{_NAME}.mcap", "metadata.yaml"
_ADVICE = "Move it, or choose another --out."


def check_folder(out: Path) -> None:
    """Refuses a folder that cannot be written, or where the demo would replace another's work."""
    bag, report = out / BAG, out / REPORT
    for folder in (out, bag):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, and the demo needs a folder there. {_ADVICE}")
    storage = {path.name for path in bag.glob("*") if {".mcap", ".db3"} & set(path.suffixes)}
    metadata = bag / _METADATA
    if storage - {_STORAGE} or (metadata.exists() and _NAME.encode() not in metadata.read_bytes()):
        raise InputError(f"{bag} holds a recording that is not a demo's. {_ADVICE}")
    if report.exists() and not (report.is_file() and b"stl_ncbf" in report.read_bytes()):
        raise InputError(f"{report} is not one of this tool's reports. {_ADVICE}")
    nearest = next(folder for folder in (bag, *bag.absolute().parents) if folder.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}") from None


@contextmanager
def new_bag(out: Path) -> Iterator[Path]:
    """A place to record to. Once that succeeds, the recording replaces the earlier demo's."""
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch) / _NAME
        yield draft
        check_folder(out)
        files = {name: (draft / name).read_bytes() for name in (_STORAGE, _METADATA)}
        replace_files((out / BAG).resolve(), files, stale=())
        (out / REPORT).unlink(missing_ok=True)
