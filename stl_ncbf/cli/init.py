"""`stl-ncbf init`: writes a commented problem file to start from."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from stl_ncbf.cli.output import add_json_flag, emit
from stl_ncbf.errors import InputError

TEMPLATE = Path(__file__).with_name("template.yaml")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        metavar="FILE",
        nargs="?",
        default="problem.yaml",
        help="the file to create (default: problem.yaml); an existing one is never replaced",
    )
    add_json_flag(parser)
    parser.epilog = "example:\n  stl-ncbf init rover.yaml\n  stl-ncbf check rover.yaml"


def run(args: argparse.Namespace) -> int:
    path = Path(args.path)
    if path.is_dir() or args.path.endswith("/"):
        path /= "problem.yaml"
    text = TEMPLATE.read_bytes()
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("xb") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} already exists. Give another name, or remove it.") from None
    name = shlex.quote(str(path))
    steps = f"  stl-ncbf check {name}\n  stl-ncbf train {name} --out my_model"
    emit(args, {"path": path}, f"Wrote {path}. Edit it, and then run:\n{steps}")
    return 0
