"""The flags that `simulate` and `demo` share: the start, and the loop's imperfections."""

from __future__ import annotations

import argparse
from typing import Any

from stl_ncbf.errors import InputError

MAX_SEED = 2**63 - 1


def add_loop_flags(parser: argparse.ArgumentParser, delay: str) -> None:
    """`delay` says what share of the certified command age the verb's default delay is."""
    group = parser.add_argument_group("the simulated loop")
    for flag, metavar, words in (
        ("--start", "X", "the first state, such as -1,0.5 (default: the first of must_cover)"),
        ("--noise", "E", "bounds on the state error: one, or one a state (default: as certified)"),
        ("--disturbance", "W", "bounds on what is added to each derivative (default: likewise)"),
    ):
        group.add_argument(flag, nargs="+", metavar=metavar, help=words)
    for flag, words in (
        ("--period", "seconds between states (default: half the certified command age)"),
        ("--delay", f"seconds until a state's command acts (default: {delay} of that age)"),
    ):
        group.add_argument(flag, type=float, metavar="S", help=words)
    group.add_argument("--seed", type=int, metavar="N", help="of all that is random (default: 0)")


def loop_choices(args: argparse.Namespace) -> dict[str, Any]:
    """The flags' values by name. One that was not given is None."""
    if not 0 <= (args.seed or 0) <= MAX_SEED:
        raise InputError(f"--seed: got {args.seed}, expected 0 to {MAX_SEED}")
    words = {name: getattr(args, name) for name in ("start", "noise", "disturbance")}
    texts = {name: parts and " ".join(parts) for name, parts in words.items()}
    return texts | {"period": args.period, "delay": args.delay, "seed": args.seed}
