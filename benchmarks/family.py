"""How many small tasks of very different kinds certify with the defaults."""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks._training import measure_all

FOLDER = Path(__file__).with_name("problems")
TIME_LIMIT = 180.0


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: every file in benchmarks/problems")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time")
    args = parser.parse_args(argv)
    names = args.names or sorted(path.stem for path in FOLDER.glob("*.yaml"))
    texts = [(FOLDER / f"{name}.yaml").read_text(encoding="utf-8") for name in names]
    runs = measure_all([(text, args.seed, TIME_LIMIT) for text in texts], args.jobs)
    print("| task | what it varies | certified | coverage | seconds |\n|---|---|---|---|---|")
    for name, text, run in zip(names, texts, runs, strict=True):
        outcome = f"yes, {run.route} | {run.coverage:.1%}" if run.certified else "no | "
        print(f"| {name} | {text.splitlines()[0].lstrip('# ')} | {outcome} | {run.seconds:.0f} |")
    print(f"\n{sum(run.certified for run in runs)} of {len(runs)} certified")
