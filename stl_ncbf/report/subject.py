"""What a page is about: a model, some simulated runs, and perhaps a recorded one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.audit.result import BagCheck
from stl_ncbf.errors import InputError
from stl_ncbf.model.model import Model
from stl_ncbf.model.tube_shape import TubeShape, tube_shape
from stl_ncbf.problem.judge import judge_run
from stl_ncbf.problem.problem import Box, Problem
from stl_ncbf.simulation.closed_loop import simulate
from stl_ncbf.simulation.starts import default_start, edge_starts
from stl_ncbf.stl.clauses import clauses
from stl_ncbf.stl.implication import Obligation
from stl_ncbf.stl.monitor.verdict import Judgement
from stl_ncbf.stl.schedule import obligations

RUN_COLOURS = ("#0072b2", "#b5539a", "#d98200", "#56a8d9")
RECORDED_COLOUR = "#111827"


@dataclass(frozen=True, eq=False)
class Trajectory:
    label: str
    colour: str
    recorded: bool
    times: Array
    states: Array
    """[k, n]; NaN where nothing is known. Angles count on past a whole turn."""
    barrier: Array
    command_times: Array
    commands: Array
    judgement: Judgement

    def at(self, time: float) -> Array:
        """The state at a time; NaN outside the trajectory."""
        if not len(self.times):
            return np.full(self.states.shape[1], np.nan)
        return np.array([np.interp(time, self.times, x, np.nan, np.nan) for x in self.states.T])


@dataclass(frozen=True, eq=False)
class Subject:
    model: Model
    check: BagCheck | None

    @property
    def problem(self) -> Problem:
        return self.model.problem

    @property
    def set_name(self) -> str:
        return "set B ≥ 0 (not certified)" if self.model.distrust else "certified set"

    @cached_property
    def tube(self) -> TubeShape | None:
        return tube_shape(self.model)

    @cached_property
    def extent(self) -> Box:
        """What is drawn: the domain, with each angle's side widened to hold the runs."""
        problem, domain = self.problem, self.problem.domain
        if not problem.angles:
            return domain
        seen = np.vstack([domain.center, *(run.states for run in self.runs)]).clip(-1e4, 1e4)
        lower = np.minimum(domain.lower, np.nanmin(seen, axis=0) - 0.3)
        upper = np.maximum(domain.upper, np.nanmax(seen, axis=0) + 0.3)
        sides = np.where(problem.is_angle, [lower, upper], [domain.lower, domain.upper])
        return Box(*map(tuple, sides))

    @cached_property
    def obligations(self) -> tuple[Obligation, ...]:
        """The model's. An unfinished one may have chosen no window: all of it is drawn."""
        whole = {each.number: each.choice for each in clauses(self.problem.spec) if each.choice}
        try:
            chosen = {**whole, **self.problem.windows, **self.model.certificate.windows}
            return obligations(self.problem.spec, chosen, self.model.certificate.obligations)
        except InputError:
            return obligations(self.problem.spec, whole)

    def active(self, time: float) -> list[Obligation]:
        return [each for each in self.obligations if each.start <= time <= each.end]

    @cached_property
    def runs(self) -> list[Trajectory]:
        """The simulated runs, and last the recorded one."""
        starts = self._starts()
        runs = simulate(self.model, starts)
        simulated = [
            Trajectory(
                f"from {point(start)}",
                colour,
                False,
                runs.times,
                self._unwound(states),
                barrier,
                runs.times,
                commands,
                judge_run(self.problem, runs.times, states),
            )
            for start, colour, states, barrier, commands in zip(
                starts, RUN_COLOURS, runs.states, runs.barrier, runs.commands, strict=False
            )
        ]
        return simulated + self._recorded()

    @property
    def followed(self) -> Trajectory:
        """The run through which slices are taken."""
        last = self.runs[-1]
        return last if last.recorded and len(last.times) else self.runs[0]

    def followed_at(self, time: float) -> Array:
        """Its state or, where that is not known, the first simulated run's."""
        state = self.followed.at(time)
        return state if np.isfinite(state).all() else self.runs[0].at(time)

    def _unwound(self, states: Array) -> Array:
        """With no jump in any angle, from the turn in which the first start was written."""
        problem, states = self.problem, states.copy()
        first = (problem.must_cover[0] if problem.must_cover else problem.domain).center
        for axis in np.flatnonzero(problem.is_angle):
            known = np.isfinite(states[:, axis])
            states[known, axis] = np.unwrap(np.append(first[axis], states[known, axis]))[1:]
        return states

    def _starts(self) -> Array:
        """The user's own starts, and then some from the edge of the set."""
        starts = [box.center for box in self.problem.must_cover][: len(RUN_COLOURS) - 1]
        for run in self._recorded():  # It would hide a simulated run from the same start.
            near = 0.01 * self.problem.domain.radius
            starts = [
                x
                for x in starts
                if not (np.abs(self.problem.wrapped(x - run.at(0.0))) <= near).all()
            ]
        try:
            if not self.problem.must_cover:
                starts = [default_start(self.model)]
            starts += list(edge_starts(self.model, max(3 - len(starts), 1)))
        except InputError:  # The set is empty.
            starts = starts or [self.problem.domain.center]
        return np.array(starts)

    def _recorded(self) -> list[Trajectory]:
        if self.check is None or (run := self.check.run) is None:
            return []
        gaps = np.flatnonzero(np.diff(run.times) > run.max_gap + 5e-10) + 1
        commands = run.commands
        trajectory = Trajectory(
            "recorded",
            RECORDED_COLOUR,
            True,
            np.insert(run.times, gaps, (run.times[gaps - 1] + run.times[gaps]) / 2),
            np.insert(self._unwound(run.states), gaps, np.nan, axis=0),
            np.insert(run.barrier, gaps, np.nan),
            commands.times if commands else np.empty(0),
            commands.values if commands else np.empty((0, len(self.problem.inputs))),
            self.check.judgement,
        )
        return [trajectory]


def point(values: Array) -> str:
    return "(" + ", ".join(f"{value + 0.0:.3g}" for value in values) + ")"
