"""`stl-ncbf verify`."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from stl_ncbf.cli.output import add_json_flag, emit


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model folder or a shipped model's name")
    parser.add_argument(
        "--time-limit", type=float, metavar="S", help="give up as undecided (default: 1800)"
    )
    add_json_flag(parser)
    parser.epilog = "example:\n  stl-ncbf verify mecanum"


def run(args: argparse.Namespace) -> int:
    from stl_ncbf.proof.verify import verify

    result = verify(args.model, time_limit=args.time_limit)
    effort = f"{result.statistics['boxes']:,} boxes, {result.statistics['seconds']:.1f} s"
    if result.certified:
        text = f"certified: proved ({effort})"
    else:
        text = f"NOT certified: {result.outcome.value} ({effort})\n{result.reason}"
    emit(args, asdict(result), text)
    return 0 if result.certified else 1
