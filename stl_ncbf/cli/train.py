"""`stl-ncbf train`."""

from __future__ import annotations

import argparse
import signal
import sys
from pathlib import Path

from stl_ncbf.cli.output import add_json_flag, emit, printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help="a problem file")
    parser.add_argument("--out", required=True, metavar="DIR", help="the model folder to write")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument(
        "--time-limit", type=float, metavar="S", help="stop then, and keep the best model so far"
    )
    parser.add_argument(
        "--resume", action="store_true", help="go on from the networks that a stopped run kept"
    )
    add_json_flag(parser)
    parser.epilog = "example:\n  stl-ncbf train config/problems/mecanum.yaml --out my_model"


def run(args: argparse.Namespace) -> int:
    from stl_ncbf.problem.advice import advise
    from stl_ncbf.problem.loader import load_problem
    from stl_ncbf.training.trainer import train

    problem = load_problem(args.problem)
    for warning in advise(problem):
        print(printable(f"warning: {warning}"), file=sys.stderr)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        result = train(
            problem,
            args.out,
            seed=args.seed,
            time_limit=args.time_limit,
            resume=args.resume,
            progress=True,
        )
    finally:
        signal.signal(signal.SIGTERM, previous)
    certificate = result.certificate
    if result.certified and result.folder:
        lines = [f"certified: {_starts(result.folder)}"]
        lines += [
            f"window of clause {clause}: [{start:g}, {end:g}]"
            for clause, (start, end) in sorted(certificate.windows.items())
        ]
        lines.append(f"wrote {result.folder} in {result.seconds:.0f} s")
    else:
        lines = [certificate.claim]
        if result.folder:
            lines.append(f"the best networks so far are in {result.folder}; go on with --resume")
    if result.note:
        lines.insert(-1, result.note)
    summary = {
        "certified": result.certified,
        "claim": certificate.claim,
        "coverage": certificate.coverage,
        "route": certificate.route,
        "windows": [{"clause": n, "window": w} for n, w in sorted(certificate.windows.items())],
        "note": result.note,
        "folder": result.folder,
        "seconds": round(result.seconds, 1),
    }
    emit(args, summary, "\n".join(lines))
    return 0 if result.certified else 1


def _starts(folder: Path) -> str:
    from stl_ncbf.model.admitted import tube_starts
    from stl_ncbf.model.model import load_model

    model = load_model(folder)
    if starts := tube_starts(model):
        return f"a tube around must_cover\n{starts}"
    return f"{model.certificate.coverage:.1%} of the allowed starts"
