"""The paper's five tasks over several seeds, beside the paper's recipe with the same budget."""

from __future__ import annotations

import argparse
from statistics import median

import yaml

from benchmarks._training import measure_all
from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.resources import share

TASKS = ("nonaffine", "mecanum", "pendulum", "pendulum_either", "spacecraft")


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=TASKS, help="names in config/problems")
    parser.add_argument("--seeds", type=int, help="default: 5, or 3 beyond two states")
    parser.add_argument("--assumptions", action="store_true", help="keep the files' assumptions")
    parser.add_argument("--no-paper", action="store_true", help="skip the paper's recipe")
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time")
    args = parser.parse_args(argv)
    print("| task | seeds certified | coverage | seconds | peak MB | the paper's recipe |")
    print("|---|---|---|---|---|---|", flush=True)
    for task in args.tasks:
        content = yaml.safe_load((share() / "config/problems" / f"{task}.yaml").read_bytes())
        if not args.assumptions:
            content.pop("assumptions", None)
        text, small = yaml.safe_dump(content, sort_keys=False), len(content["states"]) <= 2
        seeds = range(args.seeds or (5 if small else 3))
        runs = measure_all([(text, seed, 180 if small else 900) for seed in seeds], args.jobs)
        shares = [run.coverage for run in runs if run.certified] or [0.0]
        seconds = [run.seconds for run in runs]
        print(
            f"| {task} | {sum(run.certified for run in runs)} of {len(runs)} "
            f"| {min(shares):.1%} to {max(shares):.1%} | {min(seconds):.0f} to {max(seconds):.0f} "
            f"| {max(run.megabytes for run in runs):.0f} "
            f"| {'not run' if args.no_paper else _paper(text, median(seconds))} |",
            flush=True,
        )


def _paper(text: str, seconds: float) -> str:
    from benchmarks.paper_recipe import run

    result = run(parse_problem(text), 0, seconds)
    return f"{result['outcome']}; η + Lε = {result['test']:.3g}"
