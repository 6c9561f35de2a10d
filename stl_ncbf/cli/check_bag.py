"""`stl-ncbf check-bag`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from stl_ncbf.cli.bag_flags import BAG_HELP, add_bag_flags, bag_options, names, refuse_mission_flags
from stl_ncbf.cli.output import UNDECIDED, add_json_flag, emit
from stl_ncbf.errors import InputError
from stl_ncbf.extras import require

EXAMPLE = """\
examples:
  stl-ncbf check-bag run/bag --model mecanum
  stl-ncbf check-bag run/bag --spec 'always (abs(x) <= 2)' \\
      --signal x=/odom:pose.pose.position.x
  stl-ncbf check-bag run/bag --requirements requirements.yaml --junit result.xml

exit status: 0 satisfied, 1 violated, 2 bad input, 3 inconclusive"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLE
    add = parser.add_argument
    add("bag", metavar="BAG", help=BAG_HELP)
    against = parser.add_mutually_exclusive_group(required=True)
    against.add_argument("--model", help="a model folder or a shipped model's name")
    against.add_argument("--spec", metavar="TEXT", help="an STL formula")
    against.add_argument("--requirements", metavar="FILE", help="a YAML file of named formulas")
    add(
        "--signal",
        metavar="NAME=TOPIC:FIELD",
        nargs="+",
        action="extend",
        default=[],
        help="a signal of --spec, such as yaw=/odom:pose.pose.orientation.yaw, "
        "d=/scan:min(ranges) or y=tf:map/base_link:y; bag-info lists the fields",
    )
    add("--map", metavar="FILE", type=Path, help="the Nav2 map for clearance(x, y) in a formula")
    for flag, meaning in (
        ("--hold", "signals to hold until the next message; default: Booleans, integers, cmd_vel"),
        ("--interpolate", "signals to read as linear between messages; default: all others"),
    ):
        add(flag, metavar="A,B", type=names, action="extend", default=[], help=meaning)
    add_json_flag(parser)
    add("--junit", metavar="FILE", type=Path, help="also write the result as JUnit XML")
    add(
        "--strict",
        action="store_true",
        help="with --model: exit 0 only if its assumptions held too",
    )
    add_bag_flags(parser)


def run(args: argparse.Namespace) -> int:
    require("bags")
    from stl_ncbf.audit.junit import junit_xml, requirements_xml
    from stl_ncbf.audit.result import Status

    chosen = {"hold": tuple(args.hold), "interpolate": tuple(args.interpolate), "map": args.map}
    options = replace(bag_options(args), **chosen)
    if args.model is None:
        refuse_mission_flags(args, "--model", "strict")
    if args.requirements is not None:
        from stl_ncbf.audit.requirements import check_requirements

        if args.signal:
            raise InputError("--signal goes with --spec; a file of requirements has `signals`")
        result = check_requirements(args.bag, args.requirements, options)
        _write(args.junit, requirements_xml(result))
        emit(args, result.as_dict(), result.describe())
        return result.verdict.exit_status
    if args.model is not None:
        from stl_ncbf.audit.model_check import check_model
        from stl_ncbf.model.model import load_model

        if args.signal:
            raise InputError("--signal goes with --spec; for a model, see --state-topic")
        if args.map:
            raise InputError("--map goes with --spec or --requirements; a model has its own")
        check = check_model(args.bag, load_model(args.model), options)
    else:
        from stl_ncbf.audit.spec_check import check_spec

        check = check_spec(args.bag, args.spec, _signals(args.signal), options)
    _write(args.junit, junit_xml(check, args.strict))
    emit(args, check.as_dict(), check.describe())
    status = check.verdict.exit_status
    if args.strict and check.assumptions is not Status.HELD:
        return 1 if status == 1 or check.assumptions is Status.BROKEN else UNDECIDED
    return status


def _write(file: Path | None, xml: str) -> None:
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(xml, encoding="utf-8")


def _signals(texts: list[str]) -> dict[str, str]:
    from stl_ncbf.expressions.tokens import is_name

    if not texts:
        raise InputError(
            "--spec needs a --signal NAME=TOPIC:FIELD for each name that it reads; "
            "`stl-ncbf bag-info BAG` lists the topics and fields"
        )
    signals: dict[str, str] = {}
    for text in texts:
        name, equals, source = (part.strip() for part in text.partition("="))
        if not equals or not is_name(name):
            raise InputError(
                f"--signal: got {text!r}, expected NAME=TOPIC:FIELD, such as "
                "x=/odom:pose.pose.position.x"
            )
        if signals.setdefault(name, source) != source:
            raise InputError(f"--signal: {name} is given twice")
    return signals
