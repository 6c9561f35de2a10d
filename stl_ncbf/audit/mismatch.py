"""How far a recorded plant's motion departs from a problem's dynamics."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.audit.result import BagCheck
from stl_ncbf.expressions.tree import Variable
from stl_ncbf.problem.problem import Problem
from stl_ncbf.simulation.plants import ProblemPlant

_NOT_COVERED = (
    "The model mismatch is LARGER than the certified disturbance, so the guarantee does not extend "
    "to this plant. Raise the problem's `assumptions` and train again, as the example "
    "mecanum_mujoco does."
)
_ABSORBED = (
    "The model mismatch peaks ABOVE the certified disturbance, and the certified state error "
    "absorbs the excess. So the guarantee is for a trajectory within that error of the plant's: "
    "the spec needs that much margin, as in the example mecanum_mujoco."
)


@dataclass(frozen=True)
class Mismatch:
    """Each figure is a rate, for each state, as the certified disturbance is."""

    problem: Problem
    peak: tuple[float, ...]
    """The largest departure from one recorded state to the next, over the time between them."""
    needed: tuple[float, ...]
    """The disturbance that the motion needs beyond the state error and the command age."""

    @property
    def covered(self) -> bool:
        return bool(np.all(np.less_equal(self.needed, self.problem.assumptions.disturbance)))

    def as_dict(self) -> dict[str, Any]:
        certified = self.problem.assumptions.disturbance
        columns = {"peak": self.peak, "needed": self.needed, "certified": certified}
        named = {k: dict(zip(self.problem.states, v, strict=True)) for k, v in columns.items()}
        return {"covered": self.covered, **named}

    def describe(self) -> str:
        certified = self.problem.assumptions.disturbance
        if not self.covered:
            lines = [_NOT_COVERED]
        elif np.any(np.greater(self.peak, certified) & ~_positions(self.problem)):
            lines = [_ABSORBED]
        else:
            lines = ["The model mismatch is within the certified disturbance."]
        rows = zip(self.problem.states, self.needed, certified, self.peak, strict=True)
        lines += [
            f"  {name}: needs {needed:.3g} beyond the state error, {bound:g} certified; "
            f"up to {peak:.3g} within one period"
            for name, needed, bound, peak in rows
        ]
        return "\n".join(lines)


def _positions(problem: Problem) -> Array:
    """[n] whether a state's derivative is another state, whose mismatch its own only repeats."""
    rates = [Variable(name) for name in problem.states]
    return np.array([rate in rates for rate in problem.dynamics])


def measure_mismatch(problem: Problem, check: BagCheck) -> Mismatch | None:
    """The mismatch in a recording that `check_model` has read, if it shows driven motion."""
    implied = {finding.name: finding for finding in check.findings}["disturbance"].figures
    if check.run is None or check.run.commands is None or not implied:
        return None
    run, commands = check.run, check.run.commands
    during = (run.times >= 0) & (run.times <= problem.horizon)
    peak = peak_mismatch(
        problem, run.times[during], run.states[during], commands.times, commands.values
    )
    return Mismatch(problem, tuple(peak.tolist()), tuple(implied["implied"].values()))


def peak_mismatch(
    problem: Problem, times: Array, states: Array, switches: Array, commands: Array
) -> Array:
    """[n] the largest |x(t + h) - (the problem's motion from x(t))| / h between `states` [k, n].

    Each of `commands` [j, m] acts from its time in `switches` [j], after the idle command.
    """
    held, calm = np.vstack([problem.idle_command, commands]), np.zeros(states.shape[1])
    peak, acting = calm, problem.idle_command
    for index, (start, end) in enumerate(pairwise(times)):
        plant = ProblemPlant(problem, states[index])
        plant.acting, plant.time = acting, start
        first, last = np.searchsorted(switches, [start, end], side="right")
        durations = np.diff([start, *switches[first:last], end])
        for command, duration in zip(held[first : last + 1], durations, strict=True):
            if duration > 0:
                plant.step(command, calm, duration)
        acting = plant.acting
        peak = np.fmax(peak, np.abs(states[index + 1] - plant.state) / (end - start))
    return peak
