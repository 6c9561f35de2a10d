"""What a simulation moves: a problem's own dynamics, or a base on mecanum wheels."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.actuator import Response
from stl_ncbf.extras import require
from stl_ncbf.problem.problem import Problem

TOLERANCE = 1e-9
"""Of one integration step, relative to each state's range."""
LAGGED_TOLERANCE = 1e-7
"""The same where inputs lag: every command then begins a transient, with a kink of its own."""
REACH = 10.0
"""A run is given up this many of the domain's half-widths from its centre."""
MAX_SOLVER_STEPS = 10_000

WHEEL_RADIUS = 0.05
WHEEL_LEVER = 0.3
"""Half the wheelbase plus half the track."""
MAX_WHEEL_SPEED = 60.0
# Rows: front left, front right, rear left, rear right. Columns: vx, vy, wz.
_TO_WHEELS = np.array([[1, -1, -1], [1, 1, 1], [1, 1, -1], [1, -1, 1]]) * (
    np.array([1, 1, WHEEL_LEVER]) / WHEEL_RADIUS
)
_TO_TWIST = np.linalg.pinv(_TO_WHEELS)


class Plant(Protocol):
    @property
    def state(self) -> Array:
        """The true state now."""

    def step(self, command: Array, disturbance: Array, duration: float) -> None:
        """Holds `command` for `duration` seconds, with `disturbance` added to the derivative."""


class ProblemPlant:
    """x' = f(x, a, p, t) + w, for one `start` [n] or many [runs, n].

    The input a follows the command, clipped to its limits, as slowly as the problem assumes, or
    else with these `lags` [..., m]. Set `uncertain` to change p.

    `time` is the mission's, and each step moves it on. Outside the mission the dynamics need not be
    defined, so they read its nearer end.

    A run that blows up, or strays far from the domain, stops where it got to. From the next step
    on it is NaN, and the other runs go on.
    """

    def __init__(self, problem: Problem, start: Array, lags: Array | None = None) -> None:
        require("sim")
        # Not at the first step, where a slow import would stall a real-time mission.
        from scipy.integrate import RK45

        self.problem, self._solver_class = problem, RK45
        self.state = np.array(start, float)
        self.uncertain, self.time = problem.uncertainty.center, 0.0
        self._center, self._radius = problem.domain.center, problem.domain.radius
        self._reach = np.where(problem.is_angle, np.inf, REACH * self._radius)
        self._lost = np.zeros(self.state.shape[:-1], bool)
        self.acting = np.array(self._for_each_run(problem.idle_command))
        self._lags = self._for_each_run(problem.lags if lags is None else lags)

    def step(self, command: Array, disturbance: Array, duration: float) -> None:
        limits = self.problem.limits
        command = self._for_each_run(np.clip(command, limits.lower, limits.upper))
        disturbance = np.broadcast_to(disturbance, self.state.shape)
        near = np.all(np.abs(self.state - self._center) < self._reach, axis=-1)
        live = near & ~self._lost & np.isfinite(command).all(axis=-1)
        state, self._lost = np.full_like(self.state, np.nan), np.array(~live)
        uncertain = self._for_each_run(self.uncertain)
        given = (self.state, self.acting, command, self._lags, uncertain, disturbance)
        with np.errstate(all="ignore"):
            if live.any():
                state[live], self._lost[live] = self._integrate(
                    _Step(*(each[live] for each in given)), duration
                )
            response = Response(self.acting, command, self._lags, self.problem.slew_rates)
            self.state, self.acting = state, response.at(duration)
        self.time += duration

    def _for_each_run(self, values: Array) -> Array:
        return np.broadcast_to(values, (*self._lost.shape, values.shape[-1]))

    def _integrate(self, step: _Step, duration: float) -> tuple[Array, Array]:
        """The states [runs, n] after `duration`, and which runs did not get that far."""
        start, lagged = step.start, self.problem.lagging.any()
        course = (_LaggedCourse if lagged else _Course)(self.problem, step, self.time)

        def rate(time: float, moved: Array) -> Array:
            place = start + moved.reshape(start.shape) * self._radius
            return (course.rate(time, place) / self._radius).ravel()

        # The solver limits the root mean square over all runs, in which one run's error shrinks.
        tolerance = (LAGGED_TOLERANCE if lagged else TOLERANCE) / math.sqrt(len(start))
        origin = np.zeros(start.size)
        solver = self._solver_class(
            rate, 0.0, origin, duration, first_step=duration, rtol=tolerance, atol=tolerance
        )
        for _ in range(MAX_SOLVER_STEPS):
            solver.step()
            if solver.status != "running":
                break
        if solver.status == "finished" or len(start) == 1:
            end = course.state(solver.t, start + solver.y.reshape(start.shape) * self._radius)
            return end, np.full(len(start), solver.status != "finished")
        halves = np.array_split(np.arange(len(start)), 2)
        ends, lost = zip(
            *(self._integrate(_Step(*(each[h] for each in step)), duration) for h in halves),
            strict=True,
        )
        return np.concatenate(ends), np.concatenate(lost)


class _Step(NamedTuple):
    """Each is [runs, ...]."""

    start: Array
    acting: Array
    command: Array
    lags: Array
    uncertain: Array
    disturbance: Array


class _Course:
    """What the solver follows during one step. With no lag, that is the state."""

    def __init__(self, problem: Problem, step: _Step, began: float) -> None:
        self._problem, self._step, self._began = problem, step, began
        self._horizon = problem.horizon if problem.is_time_varying else 0.0

    def state(self, time: float, place: Array) -> Array:
        return place

    def rate(self, time: float, place: Array) -> Array:
        return self._velocity(time, place, self._step.command)

    def _velocity(self, time: float, state: Array, acting: Array) -> Array:
        step, now = self._step, min(max(self._began + time, 0.0), self._horizon)
        return self._problem.derivative(state, acting, step.uncertain, now) + step.disturbance


class _LaggedCourse(_Course):
    """The solver follows x - G (the integral of a - u), and that integral is known.

    This is exact for any G. With the dynamics' slope in the input, the solver hardly sees a
    transient, and so takes long steps however short the lag.
    """

    def __init__(self, problem: Problem, step: _Step, began: float) -> None:
        super().__init__(problem, step, began)
        self._response = Response(step.acting, step.command, step.lags, problem.slew_rates)
        moved = np.eye(len(problem.inputs), dtype=bool)[:, None]
        change = self._velocity(0.0, step.start, np.where(moved, step.acting, step.command))
        change -= self._velocity(0.0, step.start, step.command)
        gaps = (step.acting - step.command).T[..., None]
        self._slopes = np.where((np.abs(gaps) > 1e-9) & np.isfinite(change), change / gaps, 0.0)
        """[m, runs, n]."""

    def state(self, time: float, place: Array) -> Array:
        return place + self._caused_by(self._response.surplus(time))

    def rate(self, time: float, place: Array) -> Array:
        acting = self._response.at(time)
        velocity = self._velocity(time, self.state(time, place), acting)
        return velocity - self._caused_by(acting - self._step.command)

    def _caused_by(self, inputs: Array) -> Array:
        return np.einsum("irn,ri->rn", self._slopes, inputs)


def wheel_speeds(twist: Array) -> Array:
    """The four wheels' speeds, in rad/s, that give a body twist (vx, vy, wz)."""
    return _TO_WHEELS @ twist


class MecanumPlant:
    """The state is (x, y, yaw), and the command a body twist (vx, vy, wz).

    If a wheel would pass `max_wheel_speed` (rad/s), all four slow down in proportion.
    """

    def __init__(self, start: Array, max_wheel_speed: float = MAX_WHEEL_SPEED) -> None:
        self.state = np.array(start, float)
        self._max_wheel_speed = max_wheel_speed

    def step(self, command: Array, disturbance: Array, duration: float) -> None:
        wanted = wheel_speeds(command)
        speeds = wanted / max(1.0, np.abs(wanted).max() / self._max_wheel_speed)
        forward, sideways, turn = _TO_TWIST @ speeds
        # A constant twist drives an arc, whose chord points along the heading at half time.
        angle = (turn + disturbance[2]) * duration
        heading = self.state[2] + angle / 2
        chord = complex(forward, sideways) * np.exp(1j * heading) * np.sinc(angle / math.tau)
        self.state = (
            self.state + (np.array([chord.real, chord.imag, turn]) + disturbance) * duration
        )
