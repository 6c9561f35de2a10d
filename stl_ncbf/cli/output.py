"""A verb's result on standard output: words, or one JSON object."""

from __future__ import annotations

import argparse
from typing import Any

from stl_ncbf.expressions import text as source
from stl_ncbf.strict_json import dumps

UNDECIDED = 3
"""The exit status when a recording or a run cannot decide."""


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def emit(args: argparse.Namespace, result: dict[str, Any], text: str) -> None:
    """Prints `result` if `--json` was given, and otherwise `text`."""
    print(dumps(result) if args.json else printable(text), flush=True)


def printable(text: str) -> str:
    """The lines, with nothing in them by which a user's file could steer the terminal."""
    return "\n".join(map(source.printable, text.split("\n")))
