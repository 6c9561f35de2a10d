"""`stl-ncbf verify`."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from stl_ncbf.cli.output import add_json_flag, emit
from stl_ncbf.proof.outcome import Margin

PROGRESS_PERIOD = 5.0


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model folder or a shipped model's name")
    parser.add_argument(
        "--method",
        choices=("branch-and-bound", "lipschitz"),
        default="branch-and-bound",
        help="lipschitz is a second, slower prover: the test eta + L*eps < 0 on refined cells",
    )
    parser.add_argument(
        "--time-limit", type=float, metavar="S", help="give up as undecided (default: 1800)"
    )
    parser.add_argument(
        "--margins",
        action="store_true",
        help="also find how far each assumption can be made harder with the proof still closing",
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="work on a Dask cluster, such as tcp://HOST:8786"
    )
    add_json_flag(parser)
    parser.epilog = "example:\n  stl-ncbf verify mecanum\n  stl-ncbf verify pendulum --margins"


def run(args: argparse.Namespace) -> int:
    from stl_ncbf.model.admitted import tube_starts
    from stl_ncbf.model.model import load_model
    from stl_ncbf.proof.verify import verify

    model = load_model(args.model)
    result = verify(
        model,
        method=args.method,
        time_limit=args.time_limit,
        margins=args.margins,
        scheduler=args.scheduler,
        progress=_Ticker(),
    )
    effort = f"{result.statistics['boxes']:,} boxes, {result.statistics['seconds']:.1f} s"
    if result.certified:
        lines = [f"certified: proved ({effort})", *filter(None, [tube_starts(model)])]
    else:
        lines = [f"NOT certified: {result.outcome.value} ({effort})", result.reason]
    if result.margins:
        lines.append("Each assumption made harder alone, with the others as in the problem file:")
        lines += [_describe(margin, model.problem.states) for margin in result.margins]
    emit(args, asdict(result), "\n".join(lines))
    return 0 if result.certified else 1


def _describe(margin: Margin, states: tuple[str, ...]) -> str:
    def entry(value: Any) -> str:
        return f"[{value[0]:g}, {value[1]:g}]" if isinstance(value, tuple) else f"{value:g}"

    def shown(value: Any) -> str:
        if isinstance(value, tuple):
            value = dict(zip(states, value, strict=True))
        if not isinstance(value, Mapping):
            return f"{value:g} s"
        return "{" + ", ".join(f"{name}: {entry(one)}" for name, one in value.items()) + "}"

    needs = f"start margin {margin.start_margin:.3g}, {margin.history_rounds} history rounds"
    lines = [
        margin.assumption,
        f"assumed     {shown(margin.assumed)}",
        f"proved at   {shown(margin.proved)} ({needs})",
    ]
    if margin.failed is not None:
        lines.append(f"not proved  {shown(margin.failed)}")
    if margin.out_of_time:
        lines.append("the time limit cut this search short")
    return "\n  ".join(lines)


class _Ticker:
    """Prints to standard error now and then, so a short proof prints nothing."""

    def __init__(self) -> None:
        self._began = self._last = time.monotonic()

    def __call__(self, text: str) -> None:
        if (now := time.monotonic()) >= self._last + PROGRESS_PERIOD:
            self._last = now
            print(f"{now - self._began:.0f} s: {text}", file=sys.stderr, flush=True)
