"""`stl-ncbf report`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from stl_ncbf.cli.bag_flags import add_bag_flags, bag_options, refuse_mission_flags
from stl_ncbf.cli.output import add_json_flag, emit
from stl_ncbf.errors import InputError
from stl_ncbf.extras import require

EXAMPLE = """\
examples:
  stl-ncbf report mecanum --bag run/bag --out run/report.html
  stl-ncbf report --requirements requirements.yaml --bag run/bag

The exit status is 0 once the page is written, whatever it says."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLE
    add = parser.add_argument
    add("model", metavar="MODEL", nargs="?", help="a model folder or a shipped model's name")
    add("--requirements", metavar="FILE", help="in place of a model: a YAML file of named formulas")
    add("--bag", help="a recording to judge and draw too")
    add("--out", metavar="FILE", type=Path, default="report.html", help="default: report.html")
    add_json_flag(parser)
    add_bag_flags(parser)


def run(args: argparse.Namespace) -> int:
    if (args.model is None) == (args.requirements is None):
        raise InputError("give either a MODEL or --requirements\nSee `stl-ncbf report --help`.")
    if args.requirements is not None:
        return _of_requirements(args)
    require("report", *(["bags"] if args.bag is not None else []))
    from stl_ncbf.model.model import load_model
    from stl_ncbf.report.page import write_report

    model, check = load_model(args.model), None
    if args.bag is not None:
        from stl_ncbf.audit.model_check import check_model

        check = check_model(args.bag, model, bag_options(args))
    write_report(model, args.out, check)
    reason = model.distrust
    result: dict[str, Any] = {"report": args.out, "certified": not reason}
    lines = [f"wrote {args.out}", *([f"marked as not certified: {reason}"] if reason else [])]
    if check is not None:
        result |= {"verdict": check.verdict, "robustness": check.robustness}
        lines.append(f"the recorded run: {check.verdict}")
    emit(args, result, "\n".join(lines))
    return 0


def _of_requirements(args: argparse.Namespace) -> int:
    if args.bag is None:
        raise InputError("--requirements needs the recording to judge, as --bag")
    refuse_mission_flags(args, "a MODEL")
    require("report", "bags")
    from stl_ncbf.report.requirements_page import write_requirements_report

    result = write_requirements_report(args.bag, args.requirements, args.out, bag_options(args))
    text = f"wrote {args.out}\n{result.verdict}: {result.tally}"
    emit(args, {"report": args.out, "verdict": result.verdict}, text)
    return 0
