"""A control problem: dynamics, limits, a task and what the proof may assume."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.functions import evaluate
from stl_ncbf.expressions.tree import Expression, variables
from stl_ncbf.problem.nav2_map import Map
from stl_ncbf.problem.settings import TrainingSettings
from stl_ncbf.stl.clauses import Windows
from stl_ncbf.stl.formula import Formula, horizon, reads

TIME = "t"
"""The name of the mission's time, unless the problem has given it to something else."""
SETTLED = 1e-4
"""The share of its range by which an input with a lag may be off the idle command at the start."""


@dataclass(frozen=True)
class Box:
    """All vectors between `lower` and `upper`. A point has both equal."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]

    @property
    def center(self) -> Array:
        return (np.array(self.lower) + np.array(self.upper)) / 2

    @property
    def radius(self) -> Array:
        return (np.array(self.upper) - np.array(self.lower)) / 2

    def along(self, axes: Sequence[int]) -> Box:
        return Box(*(tuple(ends[axis] for axis in axes) for ends in (self.lower, self.upper)))

    def contains(self, points: Array) -> Any:
        """Whether each point [..., n] is in the box. A NaN is not."""
        return np.all((points >= np.array(self.lower)) & (points <= np.array(self.upper)), axis=-1)

    def __str__(self) -> str:
        sides = zip(self.lower, self.upper, strict=True)
        return "(" + ", ".join(f"{a:g}" if a == b else f"[{a:g}, {b:g}]" for a, b in sides) + ")"


@dataclass(frozen=True)
class Assumptions:
    """The imperfections that the proof covers, all at once. Tuples are in state order."""

    max_command_age: float
    state_error: tuple[float, ...]
    disturbance: tuple[float, ...]
    uncertain: Mapping[str, tuple[float, float]] = field(default_factory=dict, hash=False)
    """Names in the dynamics, each of which may vary in any way within its range."""
    input_lag: Mapping[str, float] = field(default_factory=dict, hash=False)
    """The greatest time constant with which each of these inputs follows its command."""
    input_rate: Mapping[str, float] = field(default_factory=dict, hash=False)
    """The least rate limit with which each of these does."""


@dataclass(frozen=True)
class Problem:
    """A validated problem file. Parameters are already substituted into the expressions."""

    name: str
    states: tuple[str, ...]
    domain: Box
    inputs: tuple[str, ...]
    limits: Box
    dynamics: tuple[Expression, ...]
    spec: Formula
    must_cover: tuple[Box, ...]
    assumptions: Assumptions
    windows: Windows = field(default_factory=dict)
    """The windows that the user pinned."""
    training: TrainingSettings = field(default_factory=TrainingSettings)
    source: str = field(default="", compare=False, repr=False)
    """The file's text."""
    angles: tuple[str, ...] = ()
    """The states with no boundary and period 2 pi. Their side of `domain` is [-pi, pi]."""
    map: Map | None = None

    @property
    def horizon(self) -> float:
        """The mission's length T, in seconds."""
        return horizon(self.spec)

    @property
    def idle_command(self) -> Array:
        """The allowed input nearest to zero: what acts until the first command arrives."""
        return np.clip(0.0, np.array(self.limits.lower), np.array(self.limits.upper))

    @property
    def idle_inputs(self) -> Box:
        """What may act at the start. An input with a lag never quite gets to the idle command."""
        rest = SETTLED * 2 * self.limits.radius * (self.lags > 0)
        ends = np.clip(
            self.idle_command + np.outer([-1, 1], rest), self.limits.lower, self.limits.upper
        )
        return Box(*map(tuple, ends.tolist()))

    @property
    def lags(self) -> Array:
        """[m] `input_lag`, or 0."""
        return np.array([self.assumptions.input_lag.get(name, 0.0) for name in self.inputs])

    @property
    def slew_rates(self) -> Array:
        """[m] `input_rate`, or infinity."""
        return np.array([self.assumptions.input_rate.get(name, np.inf) for name in self.inputs])

    @cached_property
    def lagging(self) -> Array:
        """[m] which inputs have a lag or a rate limit."""
        return (self.lags > 0) | (self.slew_rates < np.inf)

    @property
    def uncertainty(self) -> Box:
        """The ranges of the uncertain names, in their order."""
        ranges = self.assumptions.uncertain.values()
        return Box(tuple(low for low, _ in ranges), tuple(high for _, high in ranges))

    @cached_property
    def is_angle(self) -> Array:
        """[n]."""
        return np.array([name in self.angles for name in self.states])

    def wrapped(self, state: Any) -> Any:
        """`state` [..., n], or a difference of states, with each angle in [-pi, pi]."""
        if not self.angles:
            return state
        state = np.asarray(state, float)
        with np.errstate(invalid="ignore"):
            return np.where(self.is_angle, np.arctan2(np.sin(state), np.cos(state)), state)

    @cached_property
    def has_time(self) -> bool:
        """Whether the dynamics or the spec read the mission's time."""
        read = reads(self.spec).union(*map(variables, self.dynamics))
        return TIME in read - {*self.states, *self.inputs, *self.assumptions.uncertain}

    @cached_property
    def is_time_varying(self) -> bool:
        """Whether the dynamics read the mission's time."""
        return self.has_time and any(TIME in variables(rate) for rate in self.dynamics)

    def moves(self, condition: Formula) -> bool:
        """Whether the condition reads the mission's time."""
        return self.has_time and TIME in reads(condition)

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The states, and then the time if it is read."""
        return (*self.states, TIME) if self.has_time else self.states

    def named(self, state: Array, time: Any = None) -> dict[str, Array]:
        """The columns of `state` [..., n] by name, and the `time` [...] if it is read and given."""
        values = {name: state[..., index] for index, name in enumerate(self.states)}
        if self.has_time and time is not None:
            values[TIME] = np.asarray(time, float)
        return values

    def derivative(
        self, state: Array, command: Array, uncertain: Array | None = None, time: Any = None
    ) -> Array:
        """f(x, u) [..., n] for `state` [..., n] and `command` [..., m], which broadcast.

        The `uncertain` names [..., p] are in the middle of their ranges unless they are given.
        Dynamics that read the `time` [...] need it.
        """
        values = self.named(state, time)
        values |= {name: command[..., i] for i, name in enumerate(self.inputs)}
        shape = np.broadcast_shapes(state.shape[:-1], command.shape[:-1], np.shape(time))
        if names := self.assumptions.uncertain:
            uncertain = self.uncertainty.center if uncertain is None else uncertain
            values |= {name: uncertain[..., i] for i, name in enumerate(names)}
            shape = np.broadcast_shapes(shape, uncertain.shape[:-1])
        result = np.empty((*shape, len(self.states)))
        for index, expression in enumerate(self.dynamics):
            result[..., index] = evaluate(expression, values)
        return result
