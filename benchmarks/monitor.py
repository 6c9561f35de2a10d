"""The monitor against RTAMT, its growth with samples and window, long bags and laser scans."""

from __future__ import annotations

import argparse
import json
import struct
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.stl.monitor.judge import judge
from stl_ncbf.stl.monitor.trace import Signal
from stl_ncbf.stl.parser import parse_spec

# A child's ru_maxrss starts from its parent's, so it reads its own peak.
CHILD = """
import sys, time
{job}
peak = open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]
print(time.process_time(), peak, file=sys.stderr)
"""
VERB = "from stl_ncbf.cli.main import main; main(sys.argv[1:])"
JUDGE = "from benchmarks.monitor import judge_once; judge_once(*sys.argv[1:])"
RATE = 100
FORMULAS = {
    "flat": "always[0,{end}] ((x <= 3) and (y >= -3))",
    "obstacle": "always[0,{end}] (sqrt(((x - 1) * (x - 1)) + (y * y)) >= 0.3)",
    "response": "always[0,{end}] ((x >= 0.5) implies (eventually[0,{window}] (y <= 0.2)))",
    "until": "always[0,{end}] ((x <= 1.5) until[0,{window}] (y >= -0.5))",
}
_SIDES = [f"(x <= {1.5 + k / 10} until[0,{{half}}] y >= {-0.5 - k / 100})" for k in range(6)]
LONG = {
    "flat": "always (x <= 3 and y >= -3)",
    "20 obstacles": "always ({})".format(
        " and ".join(f"norm(x - {2 + k / 10}, y) >= 0.3" for k in range(20))
    ),
    "response, 10 s": "always (x >= 0.5 implies eventually[0,10] y <= 0.2)",
    "response, open": "always (x >= 1.05 implies eventually y <= 0.2)",
    "until, half the bag": f"always {_SIDES[0]}",
    "until, open": "(x <= 1.5) until (always[0,0.1] y >= 1.02)",
    "since, half the bag": "always[9,inf] ((x <= y + 3) since[1,{half}] (y >= -0.5))",
    "since, open": "always ((y <= 2 or x >= 0) since (once x >= -0.5))",
    "6 untils": f"G[0,{{half}}] (({' and '.join(_SIDES[:3])}) or ({' and '.join(_SIDES[3:])}))",
    "nested": "G[0,{half}] ((x <= 2 until y >= -2) since (y <= 2 until[0,{half}] x * y >= -2))",
}
"""Formulas that read a whole long bag, with windows of every kind."""


def trace(samples: int) -> tuple[Array, dict[str, Array]]:
    """Two noisy waves at 100 Hz."""
    random, times = np.random.default_rng(0), np.arange(samples) / RATE
    waves = {"x": np.sin(0.7 * times), "y": np.cos(1.9 * times)}
    return times, {name: wave + random.normal(0, 0.02, samples) for name, wave in waves.items()}


def spec_text(name: str, samples: int, window: float) -> str:
    """A formula that reads the whole trace."""
    ahead = window if "{window}" in FORMULAS[name] else 0
    return FORMULAS[name].format(end=int(samples / RATE - ahead) - 1, window=f"{window:g}")


def timed(function: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The least processor time of some calls, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def ours(text: str, samples: int) -> tuple[float, float]:
    spec, (times, values) = parse_spec(text, "xy"), trace(samples)
    return timed(
        lambda: judge(spec, {n: Signal(times, v) for n, v in values.items()}).robustness, 3
    )


def rtamt_monitors(text: str, samples: int) -> list[Callable[[], Any]]:
    """Its dense and discrete offline monitors, with the formula parsed and the data converted."""
    import rtamt

    times, values = trace(samples)
    dense, discrete = rtamt.StlDenseTimeSpecification(), rtamt.StlDiscreteTimeOfflineSpecification()
    discrete.set_sampling_period(1000 // RATE, "ms", 0.1)
    for spec in (dense, discrete):
        for name in values:
            spec.declare_var(name, "float")
        spec.spec = text
        spec.parse()
    pairs = [[name, np.column_stack([times, v]).tolist()] for name, v in values.items()]
    columns = {"time": times.tolist()} | {name: v.tolist() for name, v in values.items()}
    return [partial(dense.evaluate, *pairs), partial(discrete.evaluate, columns)]


def against_rtamt(samples: int, window: float) -> None:
    """RTAMT gives the outer `always` at every time, and we only at zero: hence the last column."""
    print(f"Milliseconds for {samples:,} samples of two signals; inner windows of {window:g} s.\n")
    print(
        "| formula | ours | RTAMT dense | RTAMT discrete | speed-up over its best "
        "| robustness: ours, dense, discrete | RTAMT's best without the outer always |"
    )
    print("|---" * 7 + "|")
    for name in FORMULAS:
        text = spec_text(name, samples, window)
        seconds, robustness = ours(text, samples)
        times, results = zip(*(timed(run, 1) for run in rtamt_monitors(text, samples)), strict=True)
        body = min(timed(run, 1)[0] for run in rtamt_monitors(text.partition("] ")[2], samples))
        cells = [name, f"{1e3 * seconds:.1f}", *(f"{1e3 * each:,.0f}" for each in times)]
        cells.append(f"{min(times) / seconds:.0f}x")
        cells.append(", ".join(f"{v:.4f}" for v in (robustness, *(r[0][1] for r in results))))
        cells.append(f"{1e3 * body:,.0f} ({body / seconds:.0f}x)")
        print(f"| {' | '.join(cells)} |", flush=True)


def growth() -> None:
    windows = (0.1, 1, 10, 50)
    print("\nNanoseconds a sample.\n")
    print("| formula | samples | " + " | ".join(f"window {w:g} s" for w in windows) + " |")
    print("|---" * (2 + len(windows)) + "|")
    for name in ("response", "until"):
        for samples in (10**4, 10**5, 10**6):
            costs = (ours(spec_text(name, samples, w), samples)[0] / samples for w in windows)
            print(f"| {name} | {samples:,} | " + " | ".join(f"{1e9 * c:.0f}" for c in costs) + " |")


def write_odometry(path: Path, storage: str, samples: int) -> None:
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_typestore

    times, values = trace(samples)
    with Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()]) as writer:
        store = get_typestore(Stores.ROS2_JAZZY)
        topic = writer.add_connection("/odom", "nav_msgs/msg/Odometry", typestore=store)
        # CDR: the header with two empty frame names, x and y, and zeros for the other 83 numbers.
        layout = struct.Struct("<4siII4xI4xdd664x")
        for moment, x, y in zip(times, values["x"], values["y"], strict=True):
            stamp = 1_700_000_000 * 10**9 + round(moment * 1e9)
            writer.write(topic, stamp, layout.pack(b"\0\1\0\0", *divmod(stamp, 10**9), 1, 1, x, y))


def write_scans(path: Path, count: int) -> None:
    """1,080 beams at 40 Hz, of which a tenth have no return."""
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_typestore

    random = np.random.default_rng(0)
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        store = get_typestore(Stores.ROS2_JAZZY)
        topic = writer.add_connection("/scan", "sensor_msgs/msg/LaserScan", typestore=store)
        # CDR: the header, five angles and times, the limits, the ranges and no intensities.
        layout = struct.Struct("<4siII4x20xffI4320sI")
        for number in range(count):
            stamp = 1_700_000_000 * 10**9 + number * 25_000_000
            ranges = np.where(random.random(1080) < 0.1, np.inf, random.uniform(0.5, 30, 1080))
            beams = 0.1, 30, 1080, ranges.astype("<f4").tobytes(), 0
            writer.write(topic, stamp, layout.pack(b"\0\1\0\0", *divmod(stamp, 10**9), 1, *beams))


def in_child(job: str, *arguments: str) -> tuple[str, float, float]:
    """What a fresh process prints, its processor seconds, and its peak memory in MB."""
    command = [sys.executable, "-c", CHILD.format(job=job), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    seconds, kilobytes = map(float, done.stderr.split()[-2:])
    return done.stdout, seconds, kilobytes * 1024 / 1e6


def judge_once(text: str, samples: str) -> None:
    times, values = trace(int(samples))
    signals = {name: Signal(times, each) for name, each in values.items()}
    print(judge(parse_spec(text, signals), signals).verdict)


def long_formulas(samples: int) -> dict[str, str]:
    return {name: text.format(half=samples // RATE // 2 - 1) for name, text in LONG.items()}


def memory(samples: int) -> None:
    print(f"\nThe monitor alone, on a quarter of {samples:,} samples and on all.\n")
    print("| formula | seconds, quarter | seconds | peak memory, MB | verdict |")
    print("|---" * 5 + "|")
    for name, text in long_formulas(samples).items():
        quarter = in_child(JUDGE, long_formulas(samples // 4)[name], str(samples // 4))[1]
        verdict, seconds, peak = in_child(JUDGE, text, str(samples))
        cells = f"{quarter:.1f} | {seconds:.1f} | {peak:.0f} | {verdict.strip()}"
        print(f"| {name} | {cells} |", flush=True)


def large_bags(samples: int, folder: Path) -> None:
    print(f"\n`check-bag` on {samples:,} Odometry messages.\n")
    print("| storage | size, MB | against | seconds | peak memory, MB | verdict |")
    print("|---" * 6 + "|")
    signals = {name: f"/odom:pose.pose.position.{name}" for name in "xy"}
    file = folder / "requirements.yaml"
    file.write_text(json.dumps({"signals": signals, "requirements": long_formulas(samples)}))
    one = ["--spec", spec_text("until", samples, 10), "--signal"]
    for storage, title, against in (
        ("mcap", "`until`, 10 s", [*one, *map("=".join, signals.items())]),
        ("sqlite3", "all the formulas above, as requirements", ["--requirements", str(file)]),
    ):
        if not (bag := folder / f"{storage}_{samples}").exists():
            write_odometry(bag, storage, samples)
        out, seconds, peak = in_child(VERB, "check-bag", str(bag), "--json", *against)
        size = sum(file.stat().st_size for file in bag.iterdir()) / 1e6
        figures = f"{size:.0f} | {title} | {seconds:.0f} | {peak:.0f}"
        print(f"| {storage} | {figures} | {json.loads(out)['verdict']} |", flush=True)


def scans(recorded: int, folder: Path) -> None:
    if not (bag := folder / f"scans_{recorded}").exists():
        write_scans(bag, 40 * recorded)
    spec = ["--spec", "always (d >= 0.3)", "--signal", "d=/scan:min(ranges)"]
    out, seconds, _ = in_child(VERB, "check-bag", str(bag), "--json", *spec)
    print(
        f"\n`min(ranges)` on {recorded} s of 1,080 beams at 40 Hz: {json.loads(out)['verdict']} in "
        f"{seconds:.1f} s with start-up, {recorded / seconds:.0f} times faster than recorded."
    )


def main(argv: list[str]) -> None:
    parts = ("rtamt", "growth", "memory", "bags", "scans")
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--samples", type=int, default=20_000, help="of the trace for RTAMT")
    add("--window", type=float, default=0.5, help="of its inner operators, in s")
    add("--messages", type=int, default=1_000_000, help="of the long bags; 0 skips them")
    add("--only", nargs="+", choices=parts, default=parts, help="the tables to make")
    add("--keep", metavar="DIR", type=Path, help="write the bags here, and use them again")
    args = parser.parse_args(argv)
    with TemporaryDirectory() as temporary:
        (folder := args.keep or Path(temporary)).mkdir(parents=True, exist_ok=True)
        if "rtamt" in args.only:
            against_rtamt(args.samples, args.window)
        if "growth" in args.only:
            growth()
        if "memory" in args.only and args.messages:
            memory(args.messages)
        if "bags" in args.only and args.messages:
            large_bags(args.messages, folder)
        if "scans" in args.only:
            scans(300, folder)
