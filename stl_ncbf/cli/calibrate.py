"""`stl-ncbf calibrate`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from stl_ncbf.cli.bag_flags import add_bag_flags, bag_options
from stl_ncbf.cli.output import UNDECIDED, add_json_flag, emit
from stl_ncbf.extras import require

EXAMPLE = """\
example:
  ros2 bag record -o drive /odom /cmd_vel /tf /tf_static
  stl-ncbf calibrate drive --problem robot.yaml

Drive for a minute, in sudden steps of every input, small and large and both ways, with stops.
The exit status is 3 if the robot was not seen to respond, or if no block fits the drive."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLE
    add = parser.add_argument
    add("bag", metavar="BAG", help="a recording of the commands and the states")
    add("--problem", metavar="FILE", required=True, help="the problem file with the dynamics")
    add("--margin", metavar="SHARE", type=float, default=0.1, help="on each figure; default: 0.1")
    add(
        "--out",
        metavar="FILE",
        type=Path,
        default="calibration.html",
        help="where to draw the fit; default: calibration.html",
    )
    add_json_flag(parser)
    add_bag_flags(parser, missions=False)


def run(args: argparse.Namespace) -> int:
    require("bags", "report")
    from stl_ncbf.calibration.calibrator import calibrate
    from stl_ncbf.problem.loader import load_problem
    from stl_ncbf.report.calibration_page import check_place, write_calibration

    problem = load_problem(args.problem)
    check_place(args.out)
    result = calibrate(args.bag, problem, bag_options(args), margin=args.margin)
    try:
        write_calibration(result, args.out)
        page, where = args.out, f"\nthe fit is drawn in {args.out}"
    except OSError as error:
        failure = f"cannot draw the fit in {args.out}: {error.strerror or error}; see --out"
        result, page, where = replace(result, warnings=(*result.warnings, failure)), None, ""
    emit(args, result.as_dict() | {"page": page}, result.describe() + where)
    return 0 if result.is_conclusive else UNDECIDED
