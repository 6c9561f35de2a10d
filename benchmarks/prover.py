"""The prover beside the first release and plain intervals, its growth, and its use of workers."""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

from benchmarks import _released
from benchmarks._constructed import constructed, constructed_tube
from benchmarks.interval_prover import prove_plainly
from stl_ncbf.model.folder import BARRIER, CONTROLLER
from stl_ncbf.model.model import load_model
from stl_ncbf.proof.prover import TubeSystem, prove, read_system
from stl_ncbf.proof.search import Limits
from stl_ncbf.proof.trusted.system import System
from stl_ncbf.proof.verify import verify
from stl_ncbf.proof.workers import Workers, usable_cores

MODELS = ["nonaffine", "mecanum", "pendulum", "pendulum_either", "spacecraft", "turtlebot"]
GROWTH = [(2, 16), (2, 32), (2, 64), (2, 128), (2, 256), (1, 32), (3, 32), (4, 32)]
"""States and width."""
PARTS = {
    "released": f"the comparison with {_released.COMMIT}, on that commit's folders",
    "growth": "the growth with the states",
    "workers": "the speed-up from one worker to two",
}


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="default: shipped ones, and then every part")
    parser.add_argument(
        "--cap", type=float, default=21, help="the baseline's time, in multiples of ours; 0: skip"
    )
    for part, text in PARTS.items():
        parser.add_argument(f"--{part}", action="store_true", help=f"only {text}")
    args = parser.parse_args(argv)
    chosen = any(getattr(args, part) for part in PARTS)
    everything = not (chosen or args.models)
    print(f"On {usable_cores()} cores. Memory adds up the peaks of the process and its workers.")
    if not chosen:
        _table("model | outcome | s | CPU s | boxes | MB | plain intervals | their boxes | ratio")
        for name in args.models or MODELS:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                print(fresh.submit(_model_row, name, args.cap).result(), flush=True)
    if everything or args.growth:
        _growth()
    if everything or args.workers:
        _speed_up(args.models or ["spacecraft"])
    return _beside_release(args.models) if everything or args.released else 0


def _table(heads: str) -> None:
    print(f"\n| {heads} |\n|---|{'--:|' * heads.count('|')}", flush=True)


def _beside_release(names: list[str]) -> int:
    print(f"\nFirst {_released.COMMIT}, then this checkout. Times count the prover's imports.")
    _table(f"model | {'outcome | s | CPU s | boxes | MB | ' * 2}CPU ratio | without importing ONNX")
    try:
        for row in _released.rows(names):
            print(row, flush=True)
    except (OSError, subprocess.CalledProcessError) as error:
        cause = (getattr(error, "stderr", None) or b"").decode().strip() or type(error).__name__
        print(f"cannot compare with {_released.COMMIT} from git: {cause}", file=sys.stderr)
        return 2
    return 0


def _growth() -> None:
    def effort(system: System | TubeSystem) -> str:
        proof = prove(system, {}, limits=Limits(time.monotonic() + 120))
        seconds, boxes = proof.statistics["seconds"], proof.statistics["boxes"]
        return f"{proof.outcome.value} | {seconds:.2f} | {boxes:,}"

    print("\nConstructed tanh networks with two hidden layers, under assumptions.")
    _table("states | width | outcome | s | boxes")
    for states, width in GROWTH:
        print(f"| {states} | {width} | {effort(constructed(states, width))} |", flush=True)
    print("\nConstructed tubes of eight pieces, for joined pendulums under assumptions.")
    _table("states | outcome | s | boxes")
    for states in range(2, 9):
        print(f"| {states} | {effort(constructed_tube(states))} |", flush=True)


@contextmanager
def _workers(place: str, count: int) -> Iterator[Workers]:
    if place == "local":
        yield Workers(count)
        return
    from distributed import LocalCluster

    from stl_ncbf.proof.cluster import connect

    with (
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as local,
        connect(local.scheduler_address) as cluster,
    ):
        yield cluster


def _speed_up(names: list[str]) -> None:
    print("\nOne worker and two. Dask runs on loopback, and its start is not counted.")
    _table("model | workers | outcome | boxes | s with one | s with two | speed-up")
    for model in map(load_model, names):
        system = read_system(model.problem, model.files[BARRIER], model.files[CONTROLLER])
        stated = model.certificate
        for place in ("local", "Dask"):
            proofs = []
            for count in (1, 2):
                with _workers(place, count) as workers:
                    proof = prove(
                        system,
                        {**model.problem.windows, **stated.windows},
                        listed=stated.obligations,
                        history_rounds=stated.history_rounds,
                        start_margin=stated.start_margin,
                        workers=workers,
                    )
                proofs.append(proof)
            ends = {f"{one.outcome.value} | {one.statistics['boxes']:,}" for one in proofs}
            one, two = (proof.statistics["seconds"] for proof in proofs)
            times = f"{one:.1f} | {two:.1f} | {one / two:.2f}"
            print(f"| {model.problem.name} | {place} | {' or '.join(ends)} | {times} |", flush=True)


def _model_row(name: str, cap: float) -> str:
    model, began, used = load_model(name), time.monotonic(), time.process_time()
    result = verify(model)
    seconds = time.monotonic() - began
    own, workers = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    cpu = time.process_time() - used + workers.ru_utime + workers.ru_stime
    peak = own.ru_maxrss + usable_cores() * workers.ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    row = (
        f"| {model.problem.name} | {result.outcome.value} | {seconds:.1f} | {cpu:.1f} "
        f"| {result.statistics['boxes']:,} | {megabytes:.0f} |"
    )
    system = read_system(model.problem, model.files[BARRIER], model.files[CONTROLLER])
    if not (cap and isinstance(system, System)):
        return f"{row} not run | | |"
    windows, began = {**model.problem.windows, **model.certificate.windows}, time.monotonic()
    deadline = began + cap * seconds
    boxes, left = prove_plainly(system, windows, model.certificate.history_rounds, deadline)
    plain = time.monotonic() - began
    ending = "hit its cap" if time.monotonic() > deadline else "gave up"
    outcome = f"{ending} at {plain:.0f} s, in {left}" if left else f"proved in {plain:.1f} s"
    return f"{row} {outcome} | {boxes:,} | {'> ' if left else ''}{plain / seconds:.1f} |"
