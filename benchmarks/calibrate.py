"""How well `calibrate` recovers seeded bases, and whether its block holds on MuJoCo's mecanum."""

from __future__ import annotations

import argparse
import json
import math
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from stl_ncbf.calibration.calibrator import calibrate
from stl_ncbf.calibration.figures import Support
from stl_ncbf.problem.loader import parse_problem

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support import bags, drives  # noqa: E402

SECONDS, TOLERANCE = 60.0, 0.15


def seeded_drive(seed: int) -> tuple[str, list[Any], dict[str, float]]:
    """A problem, a bag's entries and the true figures."""
    random, holonomic = np.random.default_rng([seed, 2]), seed % 3 == 2
    limits = np.array([0.3, 0.3, 0.0] if holonomic else [0.3, 0.0, 1.5])
    rates = np.where(random.random(3) < 0.6, random.uniform(2, 5, 3) * [0.3, 0.3, 1.5], math.inf)
    period, keyboard = 1 / random.choice([10, 20, 30, 50]), random.random() < 0.4
    base = drives.Base(
        lags=tuple(random.uniform(0.06, 0.3, 3)),
        rates=tuple(rates),
        gains=(*[random.uniform(0.8, 1.15)] * 2, random.uniform(0.6, 1.15)),
        period=period,
        jitter=random.uniform(0, 0.2) * period,
        latency=random.uniform(0.003, 0.04),
        dead_time=random.choice([0.0, random.uniform(0.02, 0.1)]),
        noise=random.choice([0.0, 0.0003, 0.001]),
        timeout=random.uniform(0.8, 1.5) if keyboard and random.random() < 0.6 else math.inf,
        yaw=random.uniform(-3, 3),
        localizer=random.choice(["", "tf", "pose"]),
        fix_error=random.uniform(0.005, 0.02),
    )
    commands = drives.steps(seed, limits)
    commands = commands if keyboard else drives.repeated(commands, SECONDS)
    entries, jumps = drives.record(base, commands, SECONDS, seed, stamped=seed % 2 == 1)
    gap = np.diff([came for topic, came, _ in entries if topic == "/odom"]).max() / 1e9
    truth = {"rate": 1 / period, "jitter": base.jitter * math.sqrt(2 / 3), "worst_gap": gap}
    truth |= {"latency": base.latency, "dead_time": base.dead_time, "timeout": base.timeout}
    truth["max_command_age"] = gap + base.latency + base.dead_time + 0.003
    for name, axis in ({"vx": 0, "vy": 1} if holonomic else {"v": 0, "turn": 2}).items():
        truth |= {f"input_lag.{name}": base.lags[axis], f"input_rate.{name}": base.rates[axis]}
    truth |= {"uncertain.drive": base.gains[0], "uncertain.steer": base.gains[2]}
    truth |= {"correction.x": jumps[0], "correction.y": jumps[1], "correction.heading": jumps[2]}
    return drives.HOLONOMIC if holonomic else drives.DIFFERENTIAL, entries, truth


def recovery(seeds: range, folder: Path) -> bool:
    errors: dict[str, list[float]] = defaultdict(list)
    bounds, faults, seconds, pushed = Counter[str](), [], [], {}
    for seed in seeds:
        text, entries, truth = seeded_drive(seed)
        bag, began = bags.write_bag(folder / str(seed), entries), time.process_time()
        result = calibrate(bag, parse_problem(text))
        seconds.append(time.process_time() - began)
        if size := max(result.problem.assumptions.disturbance):
            pushed[f"seed {seed}"] = size
        faults += [f"seed {seed}: the block does not fit the drive"] * (not result.held)
        for key, true in truth.items():
            if (figure := result.figures.get(key)) is None:
                faults += [f"seed {seed}: no timeout found"] * (
                    key == "timeout" and true < math.inf
                )
                continue
            kind, value = key.partition(".")[0], figure.value or 0.0
            if figure.support is Support.MEASURED:
                errors[kind].append(abs(value / true - 1) if true else math.inf)
                right = errors[kind][-1] <= TOLERANCE
            else:
                bounds[kind] += 1
                # The simulation has steps of a millisecond.
                right = (
                    value >= true - drives.STEP
                    if figure.support is Support.AT_MOST
                    else value <= true
                )
            faults += [f"seed {seed}: {key} is {true:.4g}, and given as {figure}"] * (not right)
    print(
        "| figure | measured | median error | worst error | given as a bound |\n" + "|---" * 5 + "|"
    )
    for kind, found in errors.items():
        spread = f"{np.median(found):.1%} | {max(found):.1%}"
        print(f"| {kind} | {len(found)} | {spread} | {bounds[kind]} |")
    print(f"\n{len(seeds)} bases, a median of {np.median(seconds):.1f} s of processor time each")
    print(f"none has a disturbance; one was found on {pushed or 'none'}")
    print(f"{len(faults)} fault(s)", *faults, sep="\n")
    return not faults


def mujoco_drive(seed: int, speed: float) -> list[Any]:
    """A minute at 50 Hz, with 10 ms of latency."""
    from stl_ncbf.simulation.mujoco_plants import MujocoMecanum

    commands = drives.repeated(drives.steps(seed, (speed, speed, 0.0)), SECONDS, 0.02)
    plant, entries = MujocoMecanum(np.zeros(3)), list(drives.command_entries(commands))
    for now, twist in commands:
        stamp = bags.ns(now, bags.WALL)
        entries.append(("/odom", stamp + bags.ns(0.01), bags.odometry(stamp, *plant.state)))
        plant.step(np.array(twist), np.zeros(3), 0.02)
    return entries


def on_mujoco(seed: int, folder: Path, tube: bool) -> bool:
    """`init`, a drive, `calibrate`, paste, `train` and `demo`, as a user would."""

    def verb(*arguments: str) -> str:
        command = [sys.executable, "-m", "stl_ncbf", *arguments]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{arguments[0]} failed:\n{done.stdout}{done.stderr}")
        return done.stdout

    verb("init", "base.yaml", "--robot", "holonomic")
    text = (folder / "base.yaml").read_text(encoding="utf-8")
    bags.write_bag(folder / "drive", mujoco_drive(seed, parse_problem(text).limits.upper[0]))
    printed = verb("calibrate", "drive", "--problem", "base.yaml")
    block = re.findall(r"^assumptions:\n(?: .*\n)+", printed, re.MULTILINE)[0]
    text = text[: text.index("\nassumptions:") + 1] + block + "training: {route: tube}\n" * tube
    (folder / "base.yaml").write_text(text, encoding="utf-8")
    print(f"\nMuJoCo's mecanum:\n\n{block}", flush=True)
    print(verb("train", "base.yaml", "--out", "model"), flush=True)
    run = json.loads(verb("demo", "model", "--plant", "mujoco", "--json"))
    print(f"demo: {run['verdict']}, and the assumptions {run['assumptions']}")
    return run["assumptions"] == "held"


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("seeded", "mujoco"))
    parser.add_argument("--seed", type=int, default=1000, help="the first")
    parser.add_argument("--bases", type=int, default=30)
    parser.add_argument("--any-route", action="store_true", help="train without `route: tube`")
    args, passed = parser.parse_args(argv), True
    with tempfile.TemporaryDirectory() as folder:
        if args.only != "mujoco":
            passed &= recovery(range(args.seed, args.seed + args.bases), Path(folder))
        if args.only != "seeded":
            passed &= on_mujoco(args.seed, Path(folder), not args.any_route)
    return 0 if passed else 1
