"""`stl-ncbf VERB`: picks the verb, imports it alone, and turns bad input into exit status 2."""

from __future__ import annotations

import argparse
import io
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from stl_ncbf import __version__
from stl_ncbf.cli.output import printable
from stl_ncbf.errors import InputError
from stl_ncbf.strict_json import dumps

VERBS = {
    "demo": "Run a model over ROS 2, record the run, judge it and write a report.",
    "init": "Write a commented problem file to start from.",
    "check": "Validate a problem file and print its spec as a timeline.",
    "calibrate": "Measure a problem's assumptions from a recording of a drive by hand.",
    "train": "Train a barrier and a controller, prove them and write a model folder.",
    "verify": "Prove a model's certificate again.",
    "simulate": "Run a model in closed loop without ROS.",
    "world": "Write a Gazebo world with a model's robot, map and regions.",
    "bag-info": "Show a recording's topics, rates, fields and tf frames.",
    "check-bag": "Judge a recording against a model, a spec or a file of requirements.",
    "report": "Write one self-contained HTML page about a model, a run or requirements.",
}
EPILOG = """\
example:
  stl-ncbf demo mecanum
  stl-ncbf train --help

exit status:
  0 certified, satisfied or done    2 bad input
  1 not certified, or violated      3 the recording cannot decide"""

BAD_INPUT = 2
INTERRUPTED = 130
PIPE_CLOSED = 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(prog, formatter_class=formatter, allow_abbrev=False, **options)
        # Otherwise the value in `--start -1,-1` is taken for a flag.
        self._negative_number_matcher = re.compile(r"-(\.?\d|pi\b|π)")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nSee `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one verb and returns its exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _dispatch(arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (InputError, OSError) as error:
        return _fail(str(error), BAD_INPUT, arguments)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED, arguments)


def _dispatch(arguments: list[str]) -> int:
    verb = _overview().parse_args(arguments[:1]).verb
    module = import_module(f"stl_ncbf.cli.{verb.replace('-', '_')}")
    parser = _Parser(f"stl-ncbf {verb}", description=VERBS[verb])
    module.configure(parser)
    return int(module.run(parser.parse_args(arguments[1:])))


def _overview() -> _Parser:
    summary = "Proven neural controllers for Signal Temporal Logic tasks, on ROS 2."
    verbs = "\n".join(f"  {verb:<11}{does}" for verb, does in VERBS.items())
    parser = _Parser(
        "stl-ncbf",
        usage="stl-ncbf VERB [ARGUMENTS]",
        description=f"{summary}\n\nverbs:\n{verbs}",
        epilog=EPILOG,
    )
    parser.add_argument("verb", metavar="VERB", choices=list(VERBS), help=argparse.SUPPRESS)
    parser.add_argument("--version", action="version", version=f"stl-ncbf {__version__}")
    return parser


def _fail(message: str, status: int, arguments: list[str]) -> int:
    print(f"stl-ncbf: {printable(message)}", file=sys.stderr)
    if "--json" in arguments:
        print(dumps({"error": message}))
    return status
