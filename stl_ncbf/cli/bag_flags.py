"""The flags that say how to read a bag, which `check-bag`, `report` and `calibrate` share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from pathlib import Path

from stl_ncbf.audit.bag_options import LOCALIZATIONS, TIMES, BagOptions
from stl_ncbf.errors import InputError

BAG_HELP = "a bag folder, or an .mcap, .db3 or ROS 1 .bag file"
MISSION_FLAGS = (
    *("mission", "state_topic", "command_topic"),
    *("task_origin", "joint_names", "localization", "frame_id"),
)


def add_bag_flags(parser: argparse.ArgumentParser, missions: bool = True) -> None:
    add = parser.add_argument_group("reading the bag").add_argument
    add("--time", choices=TIMES, default="header", help="default: header")
    add("--start", metavar="S", type=_seconds, help="time zero, in seconds on that clock")
    add("--offset", metavar="S", type=float, default=0.0, help="move time zero S seconds later")
    add("--max-gap", metavar="S", type=float, help="the longest silence that is no gap")
    add_msg_path(add)

    sought = "a model's mission" if missions else "the robot"
    add = parser.add_argument_group(f"finding {sought} in the bag").add_argument
    parser.set_defaults(mission=None)
    if missions:
        add("--mission", metavar="N", type=int, help="which of several missions to judge, from 1")
    add("--state-topic", metavar="TOPIC", help="default: found in the bag")
    add("--command-topic", metavar="TOPIC", help="default: found in the bag")
    add("--task-origin", metavar="X,Y,YAW", type=_numbers, default=(), help="as in the controller")
    add("--joint-names", metavar="A,B", type=names, default=(), help="as in the controller")
    add("--localization", choices=LOCALIZATIONS, help="as in the controller")
    add("--frame-id", metavar="FRAME", help="where that puts the odometry; default: map")


def add_msg_path(add: Callable[..., object]) -> None:
    add(
        "--msg-path",
        metavar="DIR",
        type=Path,
        action="append",
        default=[],
        help="a folder with PACKAGE/msg/*.msg, for types that the bag does not define",
    )


def refuse_mission_flags(args: argparse.Namespace, model: str, *others: str) -> None:
    for name in (*MISSION_FLAGS, *others):
        if getattr(args, name):
            raise InputError(f"--{name.replace('_', '-')} goes with {model}")


def bag_options(args: argparse.Namespace) -> BagOptions:
    return BagOptions(
        time=args.time,
        start=args.start,
        offset=args.offset,
        max_gap=args.max_gap,
        msg_paths=tuple(args.msg_path),
        **{name: getattr(args, name) for name in MISSION_FLAGS},
    )


def _seconds(text: str) -> Decimal:
    """Exact, since a float cannot hold a wall-clock stamp to the nanosecond."""
    try:
        if (value := Decimal(text)).is_finite():
            return value
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"got {text!r}, expected seconds")


def names(text: str) -> tuple[str, ...]:
    return tuple(part.strip() for part in text.split(","))


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, names(text)))
    except ValueError:
        raise argparse.ArgumentTypeError(f"got {text!r}, expected numbers and commas") from None
