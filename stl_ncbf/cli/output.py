"""A verb's result on standard output: words, or one JSON object."""

from __future__ import annotations

import argparse
import re
from typing import Any

from stl_ncbf.strict_json import dumps

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def emit(args: argparse.Namespace, result: dict[str, Any], text: str) -> None:
    """Prints `result` if `--json` was given, and otherwise `text`."""
    print(dumps(result) if getattr(args, "json", False) else printable(text), flush=True)


def printable(text: str) -> str:
    """Spells out control characters, so that text from a user's file cannot steer the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda match: f"\\x{ord(match[0]):02x}", text)
