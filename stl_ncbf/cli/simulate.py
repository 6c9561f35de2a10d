"""`simulate`: the closed loop without ROS."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

from stl_ncbf.cli.loop_flags import add_loop_flags, loop_choices
from stl_ncbf.cli.output import add_json_flag, emit
from stl_ncbf.errors import InputError
from stl_ncbf.extras import require

if TYPE_CHECKING:
    from stl_ncbf.arrays import Array
    from stl_ncbf.model.model import Model
    from stl_ncbf.simulation.imperfections import Imperfections

MAX_RUNS = 100_000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model folder or a shipped model's name")
    parser.add_argument(
        "--runs",
        type=int,
        metavar="N",
        help="a batch: from the edge of the certified set with an outward push or, "
        "with --start, from there with random errors",
    )
    parser.add_argument(
        "--push",
        choices=("outward", "random"),
        help="whether errors, disturbances and uncertain values work against the barrier",
    )
    add_loop_flags(parser, delay="half")
    add_json_flag(parser)
    parser.epilog = """\
example:
  stl-ncbf simulate mecanum --start 1.4,-0.3
  stl-ncbf simulate pendulum --runs 200 --seed 1"""


def run(args: argparse.Namespace) -> int:
    require("sim")
    import numpy as np

    from stl_ncbf.model.model import load_model
    from stl_ncbf.simulation.closed_loop import simulate
    from stl_ncbf.simulation.imperfections import Imperfections
    from stl_ncbf.simulation.starts import default_start, edge_starts
    from stl_ncbf.simulation.vectors import state_vector
    from stl_ncbf.simulation.verdicts import BatchResult, judge_runs

    if args.runs is not None and not 1 <= args.runs <= MAX_RUNS:
        raise InputError(f"--runs: got {args.runs}, expected 1 to {MAX_RUNS:,}")
    model, choices = load_model(args.model), loop_choices(args)
    problem, start, seed = model.problem, choices.pop("start"), choices.pop("seed") or 0
    loop = Imperfections.at_limits(problem).changed(problem, **choices)
    from_edge = start is None and args.runs is not None
    if from_edge:
        starts = edge_starts(model, args.runs, seed)
    else:
        one = (
            default_start(model) if start is None else state_vector("start", start, problem.states)
        )
        starts = np.tile(one, (args.runs or 1, 1))
    push = args.push or ("outward" if from_edge else "random")
    runs = simulate(model, starts, imperfections=loop, outward=push == "outward", seed=seed)
    batch = BatchResult(problem, runs, judge_runs(problem, runs))
    warnings = _outside_the_guarantee(model, starts, loop)
    result = batch.as_dict() | {
        "model": problem.name,
        "imperfections": asdict(loop),
        "push": push,
        "seed": seed,
        "guarantee_applies": not warnings,
        "warnings": warnings,
    }
    lines = [f"{problem.name}: {loop.describe()}; {push} push", batch.describe()]
    emit(args, result, "\n".join(lines + [f"no guarantee: {words}" for words in warnings]))
    return batch.verdict.exit_status


def _outside_the_guarantee(model: Model, starts: Array, loop: Imperfections) -> list[str]:
    from stl_ncbf.control.guarantee import void_reason
    from stl_ncbf.model.admitted import with_starts

    reasons = [reason] if (reason := void_reason(model)) else []
    if not model.admits(starts).all():
        reasons.append(with_starts("the start is outside the certified set", model))
    exceeded = loop.exceeded(model.problem.assumptions)
    return reasons + [f"the loop exceeds the model's {name}" for name in exceeded]
