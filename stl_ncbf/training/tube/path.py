"""A path for the tube's centre, by collocation from an itinerary."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import zip_longest

import numpy as np
from scipy import ndimage

from stl_ncbf.arrays import Array
from stl_ncbf.proof.trusted.tube.deviation import memory
from stl_ncbf.training.tube import tuning
from stl_ncbf.training.tube.itinerary import Itinerary, Rest
from stl_ncbf.training.tube.solver import Solver, Term
from stl_ncbf.training.tube.spline import Samples, Spline, graded, resampled
from stl_ncbf.training.tube.task import Demand, Task, demands, events


def _course(task: Task, itinerary: Itinerary) -> tuple[Array, Array]:
    """Times and states. Each leg speeds up and slows down gently."""
    times, states = [], []
    for rest, leg in zip_longest(itinerary.rests, itinerary.legs):
        times.append(_instants(rest))
        states.append(np.broadcast_to(rest.points, (len(times[-1]), task.n)))
        if leg is None:
            break
        ramp = (
            np.clip(
                tuning.RAMP
                * np.abs(np.diff(leg.points / task.units, axis=0)).max(axis=1).sum() ** -1.0,
                0.01,
                0.4,
            )
            if leg.effort[-1]
            else 0.4
        )
        phase = np.linspace(0, 1, 8 * len(leg.points))
        covered = np.cumsum(np.minimum(np.minimum(phase, 1 - phase) / ramp, 1.0))
        times.append(leg.leave + (leg.arrive - leg.leave) * phase)
        points = resampled(covered / covered[-1] * leg.effort[-1], leg.effort, leg.points)
        states.append(ndimage.gaussian_filter1d(points, 6.0, axis=0, mode="nearest"))
    return np.concatenate(times), task.ticked(np.concatenate(times), np.vstack(states))


def _instants(rest: Rest) -> Array:
    return np.linspace(rest.start, rest.end, max(len(rest.points), 2))


def _knots(task: Task, times: Array, states: Array, moments: Array, fineness: float) -> Spline:
    """Close where the state moves fast, at a start far from rest, and where the wait ends."""
    problem, random = task.problem, np.random.default_rng(0)
    horizon, wait = problem.horizon, problem.assumptions.max_command_age + memory(problem)
    grid = np.unique(
        [*np.linspace(0, horizon, 4000), *horizon * np.geomspace(1e-6, 1e-2, 60), *moments]
    )
    moved = np.abs(np.diff(resampled(grid, times, states), axis=0)) / task.units
    strides = np.where(
        problem.is_angle | task.curved, tuning.KNOT_TURN / task.units, tuning.KNOT_STRIDE
    )
    spacing = np.append(np.diff(grid) / ((moved / strides).max(axis=1) + 1e-300), horizon)
    between = np.diff(moments, append=2 * horizon)[np.searchsorted(moments, grid, "right") - 1]
    spacing = (
        np.minimum(
            spacing, np.minimum(horizon / tuning.FEWEST_KNOTS, between / tuning.KNOTS_BETWEEN)
        )
        / fineness
    )
    inputs = random.uniform(-1.2, 1.2, (512, task.m)).clip(-1, 1) * problem.limits.radius
    drift = np.abs(task.rates(0.0, task.start, problem.limits.center + inputs) / task.units).max(
        axis=1
    )
    spacing[0] = min(
        spacing[0], tuning.KNOT_STRIDE / (np.nanmin(drift) + 1e-300), 1.5 * wait or np.inf
    )
    return graded(
        grid, np.maximum(spacing, max(wait / fineness, 1e-5 * horizon)), tuning.KNOT_GROWTH
    )


class Path:
    """The columns of its spline are the states and then the inputs."""

    def __init__(self, task: Task, itinerary: Itinerary, fineness: float, need: float) -> None:
        self.task, self.schedule = task, itinerary.schedule
        self.required = demands(task.problem, self.schedule.obligations)
        times, states = _course(task, itinerary)
        limits, self._fineness = task.problem.limits, fineness
        self._follow(
            times, np.hstack([states, np.tile(task.problem.idle_command, (len(times), 1))])
        )
        self._scale = np.concatenate([task.units, limits.radius])
        self._room = {
            one.whole: np.clip(
                0.8 * task.depth(one.whole, times, states)[0].max(),
                1e-3,
                max(tuning.ROOM, 1.5 * need),
            )
            for one in self.required
        }
        random = np.random.default_rng(0)
        anywhere = [
            random.uniform(b.lower, b.upper, (2000, len(b.lower)))
            for b in (task.problem.domain, limits)
        ]
        typical = np.nan_to_num(
            np.abs(task.rates(np.linspace(0, task.problem.horizon, 2000), *anywhere))
        ).mean(axis=0)
        self._speeds = np.maximum(typical, 0.04 * task.units / task.problem.horizon)
        self._rests = itinerary.rests
        self.cost = float("inf")

    def _follow(self, times: Array, values: Array) -> None:
        moments = events(self.required)
        self.spline = _knots(self.task, times, values[:, : self.task.n], moments, self._fineness)
        self.samples = self.spline.at(np.union1d(self.spline.times(2), moments))
        self.coefficients = resampled(self.spline.centers, times, values)

    def reknot(self) -> Path:
        """Moves the knots to where the path now bends."""
        times = self.spline.times(4)
        self._follow(times, self.spline.at(times).jets(self.coefficients)[:, 0])
        return self

    def shake(self, random: np.random.Generator, wildness: float) -> Path:
        """Adds random waves between the windows' ends, and to dodge what moves, a random delay."""
        task, times, moments = self.task, self.spline.centers, events(self.required)
        stretch, phase = np.divmod(np.interp(times, moments, np.arange(len(moments))), 1)
        if task.moves(task.problem.spec):
            delayed = stretch + phase ** np.exp(random.uniform(-1.2, 1.2))
            delayed = np.interp(delayed, np.arange(len(moments)), moments)
            self.coefficients = resampled(delayed, times, self.coefficients)
            wildness *= tuning.MAP_SHAKE if task.on_map.any() else 1.0
        crests = np.pad(
            random.normal(size=(random.integers(1, 4), len(self._scale))), ((1, 1), (0, 0))
        )
        waves = resampled(phase, np.linspace(0, 1, len(crests)), crests)
        self.coefficients = self.coefficients + wildness * self._scale * waves
        self.coefficients[:, : task.n] = task.ticked(times, self.coefficients[:, : task.n])
        return self

    def improve(self, strictness: float, steps: int) -> Path:
        solver = Solver(self.coefficients, self.spline.steps)
        metric = np.ones_like(self.coefficients) / self._scale
        stiffness = np.where(np.arange(len(self._scale)) < self.task.n, *tuning.PATH_STIFFNESS)
        for step in range(steps):
            gain = solver.step(self._terms(strictness), metric, stiffness)
            self.coefficients = solver.coefficients
            if gain < tuning.PATH_TOLERANCE and step >= 3:
                break
        self.cost = solver.cost + tuning.TRESPASS * (self.closest()[0] <= 0)
        return self

    def closest(self) -> tuple[float, str, float]:
        """The least share of the wanted room, also between the samples; from what, and when."""
        times = np.union1d(self.samples.times, self.spline.times(12))
        states = self.spline.at(times).jets(self.coefficients)[:, 0, : self.task.n]
        found = []
        for one in self.required:
            depth = self.task.depth(one.condition, times[one.due(times)], states[one.due(times)])[0]
            found.append(
                (
                    depth.min() / self._room[one.whole],
                    one.name,
                    times[one.due(times)][depth.argmin()],
                )
            )
        return min(found, default=(1.0, "", 0.0))

    def missed(self) -> str:
        """What fares worst, if the path is clearly no solution."""
        jets, limits = self.samples.jets(self.coefficients), self.task.problem.limits
        excess = np.abs(jets[:, 0, self.task.n :] - limits.center) / limits.radius
        share, name, _ = self.closest()
        if share <= 0:
            return name
        keeps_up = excess.max() < 1.1 and np.abs(self._slip(1.0, jets)).max() < 0.2
        return "" if keeps_up else f"{name} within the input limits"

    def _terms(self, strictness: float) -> list[Term]:
        task, samples, limits = self.task, self.samples, self.task.problem.limits

        def at_start(jets: Array) -> Array:
            return 100 * (jets[..., 0, : task.n] - task.start) / task.units

        def effort(jets: Array) -> Array:
            size = np.abs(jets[..., 0, task.n :] - limits.center) / limits.radius
            return 0.1 * size + np.maximum(size - 0.7, 0) + 30 * np.maximum(size - 0.97, 0)

        return [
            Term("start", samples[:1], at_start),
            Term("dynamics", samples, partial(self._slip, strictness)),
            Term("effort", samples, effort),
            *self._parked(),
            *(self._crowding(one, samples[one.due(samples.times)]) for one in self.required),
        ]

    def _parked(self) -> Iterator[Term]:
        """Between legs a base stays where it is on the map, though there is more room elsewhere,
        and one that must keep turning does. With nothing left to do, nothing coasts far."""
        task, times = self.task, self.samples.times

        placed = task.read_by([task.problem.spec]) & ~task.clocks

        def away(weights: Array, places: Array, jets: Array) -> Array:
            return tuning.PARKING * weights * (jets[..., 0, : task.n] - places)

        for rest in self._rests:
            resting = self.samples[(rest.start <= times) & (times <= rest.end)]
            points = np.broadcast_to(rest.points, (len(_instants(rest)), task.n))
            places = resampled(resting.times, _instants(rest), points)
            weights = np.maximum(task.on_map, tuning.COASTING * placed * (rest is self._rests[-1]))
            weights = (weights + tuning.RESTLESS * (len(rest.points) > 1)) / task.units
            if weights.any() and rest.start < rest.end:
                yield Term("parking", resting, partial(away, weights, places))

    def _slip(self, weight: float, jets: Array) -> Array:
        n = self.task.n
        rates = self.task.rates(self.samples.times, jets[..., 0, :n], jets[..., 0, n:])
        return weight * (jets[..., 1, :n] - rates) / self._speeds

    def _crowding(self, one: Demand, due: Samples) -> Term:
        """The residual for having only a share of the wanted room."""
        n, room, weight = self.task.n, self._room[one.whole], max(1, 10 / len(due.times)) ** 0.5
        levels, slopes = np.array(tuning.CROWDING).T
        depth = self.task.depth(one.condition, due.times, due.jets(self.coefficients)[:, 0, :n])[0]
        due = due[depth < room + tuning.ROOM * 2]

        def residuals(jets: Array) -> Array:
            share = self.task.depth(one.condition, due.times[:, None], jets[:, :1, :n])[0] / room
            return weight * np.maximum(levels - share, 0) @ slopes[:, None]

        def jacobian(jets: Array) -> Array:
            depth, normal = self.task.depth(one.condition, due.times[:, None], jets[:, :1, :n])
            result = np.zeros((len(jets), 1, *jets.shape[1:]))
            result[:, :, 0, :n] = (
                -weight / room * ((depth / room < levels) @ slopes)[:, None, None] * normal
            )
            return result

        return Term(one.name, due, residuals, jacobian)
