"""Where the state can go from a measurement on, for as long as its command can be in force."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.interval import Interval, point, stacked, within
from stl_ncbf.proof.trusted.account import Unprovable
from stl_ncbf.proof.trusted.enclosure import velocity
from stl_ncbf.proof.trusted.form import SLACK
from stl_ncbf.proof.trusted.history import History
from stl_ncbf.proof.trusted.system import System


class Question(NamedTuple):
    """For each row: which candidates may answer this measurement?"""

    states: Array
    """[rows, n] as measured."""
    times: Array
    """[rows] their stamps, in mission time."""
    older: Array
    """[rows, j, m] the commands sent before, oldest first, within the limits."""
    older_times: Array
    """[rows, j] the stamps that those answered. The idle command's is 0."""
    candidates: Array
    """[rows, c, m] within the limits, in order of preference."""
    first: Array | int = 0
    """[rows, 1] no candidate before this one is wanted."""
    late: Callable[[], bool] = lambda: False
    """Whether to give up."""
    acting: Interval | None = None
    """[rows, m] holds the acting input at each stamp, if it lags. None says nothing of it."""


class Answer(NamedTuple):
    safe: Array
    """[rows, c] which candidates are proved safe. A check may stop at the first that is wanted."""
    easy: Array
    """[rows, c] whether it also seems to leave room for later steps. No proof rests on this."""


@dataclass(frozen=True, eq=False)
class Motion:
    """What can happen within one age of each measurement, while the state is in the domain."""

    possible: Array
    """[rows] whether a state in the domain can be measured so."""
    start: Interval
    """[n, rows] the true state at the stamp."""
    anywhere: Interval
    """[n, rows] the true state until one age later, under any inputs."""
    fastest: Array
    """[n, rows] the speed along each axis, under any inputs."""
    velocities: Interval
    """[n, rows, j + c] under each older command, and then under each candidate."""
    spells: Array
    """[rows, j + 1] the time until each older command expires after the one before it, and then
    until the candidate does."""

    def travel(self, rates: Array) -> Array:
        """The most [..., rows, c] that a quantity rises, given its `rates` [..., rows, j + c].

        At each moment it rises no faster than under the worst command that has not yet expired.
        """
        count = self.spells.shape[1] - 1
        older = np.zeros((*rates.shape[:-1], count + 1))
        older[..., 1:] = rates[..., :count][..., ::-1]
        older = np.maximum.accumulate(older, axis=-1)[..., ::-1]
        worst = np.maximum(older[..., None, :], rates[..., count:, None])
        return (worst @ self.spells[:, :, None])[..., 0] * (1 + SLACK)


class Reach:
    def __init__(self, system: System) -> None:
        problem = system.problem
        if problem.angles:
            raise Unprovable("only a tube can have an angle state")
        certified = problem.assumptions.max_command_age
        self.age = certified + SLACK * (certified + problem.horizon)
        """The certified age, and the rounding of mission times and of their differences."""
        history = History(system, 0)
        self.memory = history.ages[-1] + SLACK * (history.ages[-1] + problem.horizon)
        """How far back one round of the history bound looks: the age, and more if an input lags."""
        stretch = self.age / certified * (1 + SLACK)
        self.step = -history.fastest[:-1] * point(stretch)
        """[n, 1] the displacement within one age, under any input and anywhere."""
        self._problem, self._domain, self._slow = problem, system.space[:-1], problem.lagging
        # This covers the rounding of a sum of a measurement, its error and a displacement.
        rounding = within(SLACK * (system.measured_space[:-1].magnitude + self.step.magnitude))
        self._error = system.state_error[:-1] + rounding
        self._rough = self._error + self.step

    def motion(self, question: Question) -> Motion:
        measured, error, limits = question.states.T, self._error, self._problem.limits
        start = Interval(measured + error.lower, measured + error.upper) & self._domain
        rough = Interval(measured + self._rough.lower, measured + self._rough.upper) & self._domain
        # The first column holds every input within the limits.
        lower = np.concatenate([question.candidates[:, :1], question.older, question.candidates], 1)
        upper = lower.copy()
        lower[:, 0], upper[:, 0] = limits.lower, limits.upper
        # So may an input that lags be, whatever the commands are.
        lower[..., self._slow], upper[..., self._slow] = (
            side[:, :1, self._slow] for side in (lower, upper)
        )
        columns, places = np.zeros(lower.shape[1]), rough
        if self._problem.is_time_varying:
            places = stacked(rough, self._during(question.times))
        rates = velocity(
            self._problem,
            Interval(places.lower[..., None] + columns, places.upper[..., None] + columns),
            Interval(lower.transpose(2, 0, 1), upper.transpose(2, 0, 1)),
        )
        back, ahead = np.maximum(-rates.lower[..., 0], 0.0), np.maximum(rates.upper[..., 0], 0.0)
        anywhere = Interval(start.lower - self.age * back, start.upper + self.age * ahead) & rough
        ends = np.zeros((len(question.times), question.older.shape[1] + 2))
        ends[:, 1:-1] = np.maximum(question.older_times - question.times[:, None] + self.age, 0.0)
        ends[:, -1] = self.age
        return Motion(
            np.logical_and.reduce(start.lower <= start.upper),
            start,
            anywhere,
            np.maximum(back, ahead),
            rates[..., 1:],
            ends[:, 1:] - ends[:, :-1],
        )

    def _during(self, stamps: Array) -> Interval:
        """[1, rows] the times within one age of each. Nothing is claimed beyond the horizon."""
        horizon = self._problem.horizon
        return Interval(*np.clip([stamps - SLACK * horizon, stamps + self.age], 0.0, horizon))[None]
