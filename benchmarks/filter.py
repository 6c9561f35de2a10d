"""The safety filter: violations under hostile and random drivers, how often it steps in, its speed.

Runs advance together, through the code that the node calls with one run at a time.
"""

from __future__ import annotations

import argparse
import itertools
import time as clock
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import TypeAlias

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.controller_options import Options
from stl_ncbf.control.filter.blend import SafetyFilter
from stl_ncbf.control.filter.check import check_for
from stl_ncbf.control.filter.live import LiveFilter
from stl_ncbf.control.filter.motion_bounds import Question
from stl_ncbf.control.robot import robot_for
from stl_ncbf.expressions.interval import point
from stl_ncbf.model.folder import BARRIER, CONTROLLER
from stl_ncbf.model.model import Model, load_model
from stl_ncbf.model.tube_shape import tube_shape
from stl_ncbf.proof.trusted.tube.graphs import Tube, read_tube
from stl_ncbf.simulation.closed_loop import simulate
from stl_ncbf.simulation.drivers import HostileDriver
from stl_ncbf.simulation.imperfections import Imperfections
from stl_ncbf.simulation.starts import default_start, edge_starts
from stl_ncbf.simulation.verdicts import judge_runs
from stl_ncbf.stl.monitor.verdict import Verdict

Driver: TypeAlias = Callable[[Array, float], Array]
JOLT = 0.25
"""A rise of the share by more than this in one step counts as one."""
GAPS = (0.1, 0.25, 0.5)
"""By how much a command differs from a tube's own, as shares of half an input's range."""
CASES = list(itertools.product((0.0, 0.5), (False, True)))
"""The share of the command age that is delay and not hold, and whether error and disturbance sit
at the corner of their bounds that works against the barrier, or are uniform within them."""


def downhill(model: Model) -> Driver:
    """The corner of the limits that lowers B fastest."""
    problem = model.problem
    sides = zip(problem.limits.lower, problem.limits.upper, strict=True)
    corners = np.array(list(itertools.product(*sides)))

    def drive(states: Array, time: float) -> Array:
        step = problem.assumptions.max_command_age * problem.derivative(
            states[:, None], corners, time=time
        )
        return corners[model.barrier(states[:, None] + step, time).argmin(axis=1)]

    return drive


def erratic(model: Model, seed: int) -> Driver:
    """Each run holds a random command, of a random size up to twice the limits, for a random time
    from one step up to about two seconds. One command in fifty is NaN."""
    limits, random = model.problem.limits, np.random.default_rng(seed)
    age, kept = model.problem.assumptions.max_command_age, {}

    def drive(states: Array, time: float) -> Array:
        shape = len(states), len(limits.lower)
        fresh = limits.center + limits.radius * random.uniform(-2, 2, shape)
        fresh *= np.where(random.random((len(states), 1)) < 0.02, np.nan, 1.0)
        if time == 0:
            kept["sizes"] = 30 ** -random.random((len(states), 1))
            kept["odds"] = (age / 2) ** random.random((len(states), 1))
            kept["commands"] = fresh * kept["sizes"]
        change = random.random((len(states), 1)) < kept["odds"]
        kept["commands"] = np.where(change, fresh * kept["sizes"], kept["commands"])
        return kept["commands"]

    return drive


def head_for_the_goal(states: Array, time: float) -> Array:
    """For the mecanum task: heads for the goal, and swerves where the obstacle is in the way."""
    away = states - (1.0, 0.0)
    distance = np.linalg.norm(away, axis=1, keepdims=True)
    away /= distance
    velocity = -states / np.maximum(np.linalg.norm(states, axis=1, keepdims=True), 0.2)
    inward = np.minimum((velocity * away).sum(axis=1, keepdims=True), 0.0)
    round_it = np.where(away[:, 1:] < 0, 1.0, -1.0) * away[:, ::-1] * (1, -1)
    velocity -= np.clip((0.75 - distance) / 0.25, 0, 1) * inward * (away + round_it)
    return 0.2 * velocity / np.maximum(np.abs(velocity).max(axis=1, keepdims=True), 0.7)


def track_the_angles(states: Array, time: float) -> Array:
    """For the pendulum task: cancels gravity, and eases to each angle well ahead of its window."""
    goal = np.interp(time, (10, 12), (np.pi / 3, np.pi / 4))
    return 2.45 * np.sin(states[:, :1]) + 2 * (goal - states[:, :1]) - states[:, 1:]


def pursuers(model: Model) -> dict[str, Driver]:
    """For a differential base in a tube: pure pursuit of the point 0.4 m further on its path."""
    robot, problem = robot_for(model.problem), model.problem
    if robot.kind != "differential" or not (tube := tube_shape(model)):
        return {}
    times = np.linspace(0, problem.horizon, 1000)
    path = tube.shadows(robot.state_order[:2], times)[0] @ [1, 1j]
    way = np.append(0, np.cumsum(np.abs(np.diff(path))))
    top = problem.limits.upper[robot.input_order[0]]

    def drive(states: Array, time: float, punctual: bool) -> Array:
        x, y, heading = states[:, list(robot.state_order)].T
        place = x + 1j * y
        done = way[np.abs(path - place[:, None]).argmin(axis=1)]
        ahead = (np.interp(done + 0.4, way, path) - place) * np.exp(-1j * heading)
        due = np.interp(time + 2, times, way) if punctual else way[-1]
        speed = np.clip((due - done) / 2, 0, top)
        turn = 2 * speed * ahead.imag / np.maximum(np.abs(ahead), 0.4) ** 2
        return np.c_[speed, turn][:, np.argsort(robot.input_order)]

    return {
        "on its path and timetable": partial(drive, punctual=True),
        "on its path, at top speed": partial(drive, punctual=False),
    }


SENSIBLE = {"mecanum": head_for_the_goal, "pendulum": track_the_angles}


@dataclass
class Group:
    """The runs of one driver, and their figures."""

    driver: Driver
    count: int
    failed: int = 0
    lowest: float = np.inf
    untouched: list[float] = field(default_factory=list)
    interventions: list[int] = field(default_factory=list)
    jolts: list[int] = field(default_factory=list)

    def add(self, satisfied: Array, barrier: Array, shares: Array) -> None:
        """For some of its runs: [runs], [runs, k] and [runs, steps]."""
        self.failed += int((~satisfied).sum())
        self.lowest = np.minimum(self.lowest, barrier.min())
        self.untouched += list((shares == 0).mean(axis=1))
        self.interventions += list((np.diff(np.sign(shares), prepend=0) > 0).sum(axis=1))
        self.jolts += list((np.diff(shares, prepend=0) > JOLT).sum(axis=1))

    def __str__(self) -> str:
        counts = (f"{np.median(each):g} / {max(each)}" for each in (self.interventions, self.jolts))
        head = (
            f"{len(self.jolts)} | {self.failed} | {self.lowest:.2g} | {np.mean(self.untouched):.1%}"
        )
        return " | ".join([head, *counts])


def mixed_starts(model: Model, count: int, seed: int) -> Array:
    """Half on the edge of the set, and half uniform within it."""
    domain, random = model.problem.domain, np.random.default_rng(seed)
    points = random.uniform(domain.lower, domain.upper, (100 * count, len(domain.lower)))
    inside = points[model.admits(points)][: count // 2]
    return np.vstack([inside, edge_starts(model, count - len(inside), seed)])


def run_case(model: Model, groups: list[Group], safety: SafetyFilter, case: int, seed: int) -> None:
    """A quarter of each group's runs, all in one batch."""
    (delay_share, outward), seed = CASES[case], seed * len(CASES) + case
    sizes = [(group.count + case) // len(CASES) for group in groups]
    parts, shares = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]), []

    def policy(states: Array, time: float) -> Array:
        nominal = [g.driver(states[rows], time) for g, rows in zip(groups, parts, strict=True)]
        made = safety.step(states, time, np.vstack(nominal))
        shares.append(made.shares)
        return made.commands

    starts = np.vstack([mixed_starts(model, size, seed) for size in sizes])
    loop = Imperfections.at_limits(model.problem, delay_share)
    runs = simulate(model, starts, policy=policy, imperfections=loop, outward=outward, seed=seed)
    satisfied = np.array([j.verdict is Verdict.SATISFIED for j in judge_runs(model.problem, runs)])
    for group, rows in zip(groups, parts, strict=True):
        group.add(satisfied[rows], runs.barrier[rows], np.transpose(shares)[rows])


def measure(model: Model, count: int, seed: int) -> dict[str, Group]:
    check, hostile, quarter = check_for(model), HostileDriver(model), count // 4
    groups = {
        "the demo's": Group(hostile, quarter),
        "down the barrier": Group(downhill(model), quarter),
        "random": Group(erratic(model, seed), count - 2 * quarter),
    }
    if driver := SENSIBLE.get(model.problem.name):
        groups["sensible"] = Group(driver, quarter)
    groups |= {name: Group(driver, quarter) for name, driver in pursuers(model).items()}
    for case in range(len(CASES)):
        run_case(model, list(groups.values()), SafetyFilter(model, check=check), case, seed)
    abrupt = Group(groups["the demo's"].driver, min(quarter, 40))
    run_case(model, [abrupt], SafetyFilter(model, 0.0, check), 0, seed)
    return groups | {"the demo's, with `filter_release` 0": abrupt}


def step_times(model: Model) -> tuple[float, Array]:
    """Seconds to set up, and for each step of one run of the node's own policy."""
    began = clock.perf_counter()
    live = LiveFilter(model, Options(filter=True, robot="array", lockstep=True))
    setup, driver, durations = clock.perf_counter() - began, HostileDriver(model), []

    def policy(states: Array, time: float) -> Array:
        live.offer(SimpleNamespace(data=driver(states[0], time).tolist()), 1)
        began = clock.perf_counter()
        live.observe(1, 0.0)
        command = live(states[0], time)
        durations.append(clock.perf_counter() - began)
        return command[None]

    simulate(model, default_start(model), policy=policy)
    return setup, np.array(durations)


def freedom(model: Model, tube: Tube) -> Iterator[str]:
    """For a command that differs from the controller's in one input, and has for a while: how far
    the measured state may be from the centre along each axis. It is the median over the knots."""
    problem, check = model.problem, check_for(model)
    n, limits, during = len(problem.states), problem.limits, tube.knots < problem.horizon
    diagonal = tube.shape.points[during][:, np.equal(*np.tril_indices(n))]
    offsets = np.linspace(0, 1, 51)[1:, None, None, None] * np.eye(n)[:, None] / diagonal
    states = (tube.center.points[during] + offsets).reshape(-1, n)
    times = np.resize(tube.knots[during], len(states))
    own, distances = model.command(states, times), offsets.sum(axis=-1)

    def row(title: str, inside: Array) -> str:
        farthest = np.median((distances * inside.reshape(distances.shape)).max(axis=0), axis=1)
        sizes = ", ".join(f"{x} {d:.2f}" for x, d in zip(problem.states, farthest, strict=True))
        return f"| {problem.name} | {title} | {sizes} |"

    yield row("(the set itself)", model.barrier(states, times) >= 0)
    for (index, name), share in itertools.product(enumerate(problem.inputs), GAPS):
        gap = share * limits.radius * np.eye(len(problem.inputs))[index]
        commands = own + np.where(own > limits.center, -gap, gap)
        sent = commands[:, None], times[:, None], commands[:, None]
        with np.errstate(all="ignore"):
            safe = check(Question(states, times, *sent, acting=point(commands))).safe
        yield row(f"{name} by {gap[index]:.2g}", safe)


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run bench filter", description=__doc__)
    parser.add_argument(
        "models", nargs="*", default=["mecanum", "pendulum", "turtlebot"], metavar="MODEL"
    )
    parser.add_argument("--runs", type=int, default=1000, help="hostile and random, a model")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    if args.runs < 16:
        parser.error(f"--runs: got {args.runs}, expected at least 16")
    models = [load_model(name) for name in args.models]
    print(
        "| model | driver | runs | not satisfied | lowest true B | steps untouched "
        "| interventions a run, median / most | jolts a run, median / most |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for model in models:
        for name, group in measure(model, args.runs, args.seed).items():
            print(f"| {model.problem.name} | {name} | {group} |", flush=True)
    print(
        "\n| model | set-up, s | step, ms: median | 99th percentile | most |\n|---|---|---|---|---|"
    )
    for model in models:
        setup, durations = step_times(model)
        figures = " | ".join(f"{1e3 * t:.2f}" for t in np.percentile(durations, [50, 99, 100]))
        print(f"| {model.problem.name} | {setup:.2f} | {figures} |", flush=True)
    tubes = [(m, read_tube(m.problem, m.files[BARRIER], m.files[CONTROLLER])) for m in models]
    if rows := [row for model, tube in tubes if tube for row in freedom(model, tube)]:
        print("\n| tube | command differs in | passes this far from the centre |\n|---|---|---|")
        print("\n".join(rows))
