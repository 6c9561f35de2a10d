"""Whether the controller keeps the guarantee in runs at the limits of the assumptions.

Every run keeps to them, so any lost guarantee is a false alarm. Each goes through the node's own
`Mission`, from the edge of the certified set.
"""

from __future__ import annotations

import argparse
import time as clock
from collections.abc import Iterator

import numpy as np

from benchmarks._live_loop import LiveLoop, Surroundings
from stl_ncbf.arrays import Array
from stl_ncbf.control.controller_options import Options
from stl_ncbf.control.filter.live import LiveFilter
from stl_ncbf.control.messages import NANOSECONDS
from stl_ncbf.control.mission import Mission, Phase
from stl_ncbf.control.timing import age_limit
from stl_ncbf.model.model import Model, load_model
from stl_ncbf.simulation.imperfections import Imperfections
from stl_ncbf.simulation.perturbations import WorstCasePerturbation
from stl_ncbf.simulation.starts import edge_starts

CASES = {
    ("mecanum", False): 0.3,
    ("mecanum_mujoco", False): 0.1,
    ("diff_drive", False): 0.12,
    ("double_integrator", False): 0.12,
    ("spacecraft", False): 0.09,
    ("nonaffine", False): 0.045,
    ("pendulum", False): 0.03,
    ("pendulum_either", False): 0.015,
    ("mecanum", True): 0.144,
    ("diff_drive", True): 0.024,
    ("pendulum", True): 0.012,
}
"""A model, whether it filters, and its share of the runs: more for those with fewer states."""
FLIP_ODDS = 0.1
"""Of a hostile state error's changing sides, and of a new nominal command, at each state."""


class RandomSurroundings(Surroundings):
    """Errors are uniform within their bounds. The gaps, the latency and the drive's delay vary, and
    share the whole command age. Every other drive is slower than `actuation_delay` declares."""

    def __init__(self, model: Model, seed: int) -> None:
        self._problem, self._random = model.problem, np.random.default_rng(seed)
        self._age, assumed = age_limit(model.problem), model.problem.assumptions
        self._error, self._push = np.array(assumed.state_error), np.array(assumed.disturbance)
        self.declared = int(self._random.uniform(0, 0.4) * self._age) * (seed % 2)
        self._longest = int(self._random.uniform(0.3, 1) * (self._age - self.declared))
        self._latency = self._spare = 0
        """The newest state's, and the time from then until the command before its own expires."""
        self._nominal = model.problem.idle_command

    def timing(self) -> tuple[int, int]:
        gap = int(self._longest * self._random.uniform(0.5, 1))
        latency = int((self._age - self.declared - gap) * self._share())
        self._latency = max(latency, self._latency - gap)  # No state overtakes another.
        self._spare = self.declared or self._age - gap - self._latency
        return gap, self._latency

    def acting_delay(self, state: Array, old: Array, new: Array) -> int:
        return int(self._spare * self._share())

    def measure(self, state: Array, time: float) -> Array:
        return state + self._error * self._random.uniform(-1, 1, len(state))

    def disturbance(self, state: Array, time: float) -> Array:
        return self._push * self._random.uniform(-1, 1, len(state))

    def nominal(self, state: Array, time: float) -> Array:
        """Jumps between the corners of the limits."""
        if self._random.random() < FLIP_ODDS:
            limits = self._problem.limits
            self._nominal = limits.center + limits.radius * self._signs(len(limits.lower))
        return self._nominal

    def _share(self) -> float:
        """In [0, 1], and at each end a quarter of the time."""
        return min(max(self._random.uniform(-0.5, 1.5), 0.0), 1.0)

    def _signs(self, count: int) -> Array:
        return np.where(self._random.random(count) < 0.5, -1.0, 1.0)


class OutwardSurroundings(RandomSurroundings):
    """Errors are at their bounds, and work against the barrier."""

    def __init__(self, model: Model, seed: int) -> None:
        super().__init__(model, seed)
        self._outward = WorstCasePerturbation(Imperfections.at_limits(model.problem), model, False)

    def measure(self, state: Array, time: float) -> Array:
        return state + self._outward.error(state[None], time)[0]

    def disturbance(self, state: Array, time: float) -> Array:
        return self._outward.disturbance(state[None], time)[0]


class DriftingSurroundings(RandomSurroundings):
    """Works against the motion check. The disturbance stays at one corner, and the state error
    jumps between its corners. Of two commands, the one that adds more to the drift acts longest."""

    def __init__(self, model: Model, seed: int) -> None:
        super().__init__(model, seed)
        count = len(model.problem.states)
        self._corner, self._side = self._signs(count), self._signs(count)
        self._axis, self._time = int(self._random.integers(count)), 0.0

    def acting_delay(self, state: Array, old: Array, new: Array) -> int:
        rates = self._problem.derivative(state, np.array([old, new]), time=self._time)
        before, after = rates[:, self._axis]
        return self._spare if (before - after) * self._corner[self._axis] > 0 else 0

    def measure(self, state: Array, time: float) -> Array:
        self._time = min(max(time, 0.0), self._problem.horizon)
        self._side = np.where(self._random.random(len(state)) < FLIP_ODDS, -self._side, self._side)
        return state + self._error * self._side

    def disturbance(self, state: Array, time: float) -> Array:
        return self._push * self._corner


KINDS = (DriftingSurroundings, RandomSurroundings, OutwardSurroundings)


def loops(model: Model, filtered: bool, count: int, seed: int = 0) -> Iterator[LiveLoop]:
    """Each has run. The kinds of surroundings take turns."""
    common = {"robot": "array", "on_late_command": "stop"}
    safety = LiveFilter(model, Options(**common, filter_time_limit=60.0)) if filtered else None
    for index, start in enumerate(edge_starts(model, count, seed)):
        world = KINDS[index % len(KINDS)](model, seed * count + index)
        options = Options(**common, actuation_delay=world.declared / NANOSECONDS)
        mission = Mission(model, options, safety)
        mission.arm()
        loop = LiveLoop(mission, world, start, model.problem.idle_command, filter=safety)
        loop.run()
        yield loop


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run bench false_alarms", description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="in all")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    print("| model | filter | runs | states | false alarms | processor seconds |")
    print("|---|---|--:|--:|--:|--:|")
    alarms = []
    for (name, filtered), share in CASES.items():
        count, states, before = max(round(share * args.runs), 1), 0, len(alarms)
        began = clock.process_time()
        for index, loop in enumerate(loops(load_model(name), filtered, count, args.seed)):
            states, mission = states + len(loop.states), loop.mission
            if (mission.phase, mission.guarantee.status) != (Phase.FINISHED, "holds"):
                alarms.append(f"{name}, run {index}: {mission.guarantee}")
        cells = name, "yes" if filtered else "no", count, f"{states:,}", len(alarms) - before
        print(f"| {' | '.join(map(str, cells))} | {clock.process_time() - began:.0f} |", flush=True)
    if alarms:
        raise SystemExit("\n".join(alarms))
