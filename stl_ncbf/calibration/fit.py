"""Fits the inputs' response and the uncertain names to a drive, by least squares."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import orth
from scipy.optimize import least_squares

from stl_ncbf.arrays import Array
from stl_ncbf.calibration.drive import FEWEST_STATES, Drive
from stl_ncbf.calibration.noise import Whitener, inflation
from stl_ncbf.calibration.prediction import Layout, Predictor
from stl_ncbf.calibration.schedule import Schedule
from stl_ncbf.calibration.timeout import with_timeout
from stl_ncbf.errors import InputError

SIGMAS = 3.0
"""A value is ruled out if it is so many standard errors from the best."""
LONGEST = 5.0
"""Seconds, for a delay or a lag. A ramp may take four times as long."""
FINEST = 0.005
"""The share of a state's largest steps below which a misfit tells nothing."""
MOVED = 0.02
"""The share of its range by which an input must change."""
DISTINCT = 0.2
"""The share of a parameter's effect that others must be unable to imitate."""
LONG_STEP = 2.5
"""Periods. The state cannot be interpolated across more."""
DELAYS = (0.0, 0.05, 0.1, 0.2, 0.4, 0.8)


@dataclass(frozen=True)
class Fit:
    predictor: Predictor
    values: Array
    usable: Array
    """[k - 1] the steps that are fitted."""
    whiten: Whitener
    moved: Array
    """[m] whether each input's command changed in them."""
    linear: Array
    """The indices of the names, gains and pushes that are fitted."""

    @property
    def drive(self) -> Drive:
        return self.predictor.drive

    @property
    def layout(self) -> Layout:
        return self.predictor.layout

    @cached_property
    def misfit(self) -> Array:
        return self.predictor.misfit(self.values)

    @cached_property
    def cost(self) -> float:
        return float(np.square(self._whitened(self.values)).sum())

    def slopes(self, indices: Array) -> Array:
        """Whitened."""
        return self.whiten(self.predictor.slopes(self.values, indices))

    def changed(self, indices: Array | int, values: Array | float) -> Fit:
        result = self.values.copy()
        result[indices] = values
        return replace(self, values=result)

    def solved(self, free: Array) -> Fit:
        return self.changed(free, self._solve(self.values, free, self._whitened)[0])

    def reweighted(self) -> Fit:
        floor = FINEST * step_sizes(self.predictor, self.usable)
        return replace(self, whiten=Whitener.fitted(self.usable, self.misfit, floor))

    def inflation(self, slope: Array) -> float:
        return inflation(slope, self.whiten(self.misfit), self.whiten.windows(self.drive.times))

    def errors(self, indices: Array) -> Array:
        """The standard errors of these parameters, were they the only ones fitted."""
        slopes = self.slopes(indices)
        own = [unexplained(slopes, column) for column in range(len(indices))]
        return np.array([np.sqrt(self.inflation(each) / (each @ each + 1e-300)) for each in own])

    def allows(self, index: int, others: Sequence[int]) -> Callable[[float], bool]:
        """A test of whether a parameter could have a value, if the `others` made up for it."""
        basis, free = orth(_unit(self.slopes(self.linear))), np.array(others, int)

        def left(values: Array) -> Array:
            misfit = self._whitened(values)
            return misfit - basis @ (basis.T @ misfit)

        # A rate limit that is not reached has no slope, but its errors are those of a delay.
        inflated = max(map(self.inflation, self.slopes(np.array([index, self.layout.delay])).T))
        most = np.square(left(self.values)).sum() + SIGMAS**2 * inflated
        return lambda value: self._solve(self.changed(index, value).values, free, left)[1] <= most

    def _whitened(self, values: Array) -> Array:
        return np.clip(
            np.nan_to_num(self.whiten(self.predictor.misfit(values)), nan=1e9), -1e9, 1e9
        )

    def _solve(
        self, start: Array, free: Array, misfit: Callable[[Array], Array]
    ) -> tuple[Array, float]:
        if not len(free):
            return start[free], float(np.square(misfit(start)).sum())
        layout, scales = self.layout, self.layout.scales[free]
        lower, upper = np.full(layout.size, -np.inf), np.full(layout.size, np.inf)
        lower[layout.lags], lower[layout.ramps], lower[layout.delay] = 0.0, 0.0, -1.0
        upper[layout.lags], upper[layout.ramps], upper[layout.delay] = LONGEST, 4 * LONGEST, LONGEST
        first = np.clip(start[free], lower[free] + 1e-4, upper[free] - 1e-4) / scales

        def residuals(shifted: Array) -> Array:
            values = start.copy()
            values[free] = (first + shifted - 1) * scales
            # The faint pull keeps a parameter that the drive says nothing about where it is.
            return np.append(misfit(values), 0.01 * (shifted - 1))

        # Each starts at 1, as SciPy sizes its first step by the start.
        bounds = [end[free] / scales - first + 1 for end in (lower, upper)]
        found = least_squares(
            residuals, np.ones(len(free)), bounds=bounds, ftol=1e-4, xtol=1e-5, max_nfev=30
        )
        return (first + found.x - 1) * scales, 2 * found.cost


def fit_drive(drive: Drive) -> Fit:
    limits, commands = drive.problem.limits, drive.commands
    fit = _without_rates(Schedule(drive))
    if (np.abs(commands - limits.center) > 1.01 * limits.radius).any():
        clipped = _without_rates(Schedule(drive, saturates=True))
        rival = replace(fit, predictor=clipped.predictor, values=clipped.values)
        fit = clipped if rival.cost < fit.cost else fit
    fit = _with_rates(fit.reweighted())
    schedule = fit.predictor.schedule
    for _ in range(2 * int(np.isfinite(schedule.timeout))):
        # How the base stops and how it responds are each known only as well as the other.
        schedule = with_timeout(schedule, fit.values, step_sizes(fit.predictor, fit.usable))
        fit = _first_fit(schedule, fit.changed(fit.layout.ramps, 0.0).values)
        fit = _with_rates(fit.reweighted())
    return fit


def unexplained(slopes: Array, column: int) -> Array:
    """The part of one column that no mixture of the others gives."""
    others = _unit(np.delete(slopes, column, axis=1))
    return slopes[:, column] - others @ np.linalg.lstsq(others, slopes[:, column], rcond=1e-5)[0]


def distinctness(slopes: Array, column: int) -> float:
    """That part's share of the column."""
    size = np.linalg.norm(slopes[:, column])
    return float(np.linalg.norm(unexplained(slopes, column)) / size) if size else 0.0


def step_sizes(predictor: Predictor, usable: Array) -> Array:
    """[n] how far each state moves in a fast step."""
    least = 2e-4 * predictor.drive.problem.domain.radius + 1e-12
    return np.maximum(np.percentile(np.abs(predictor.steps[usable]), 98, axis=0), least)


def _unit(columns: Array) -> Array:
    padded = np.hstack([columns, np.zeros((len(columns), 1))])
    return padded / np.maximum(np.linalg.norm(padded, axis=0), 1e-300)


def _free(fit: Fit) -> Array:
    layout = fit.layout
    ramps = layout.ramps[fit.values[layout.ramps] > 0]
    delay = np.array([layout.delay] if fit.moved.any() else [], int)
    return np.concatenate([delay, layout.lags[fit.moved], ramps, fit.linear])


def _without_rates(schedule: Schedule) -> Fit:
    """The timeout decides which steps are fitted, and the fit shows the timeout, so both repeat."""
    predictor = Predictor(schedule)
    layout, values = predictor.layout, predictor.layout.nominal.copy()
    values[layout.lags] = 2 * schedule.drive.period
    sizes = step_sizes(predictor, ~schedule.pauses)
    fit = _first_fit(first := with_timeout(schedule, values, sizes), values)
    second = with_timeout(schedule, fit.values, sizes)
    return fit if second.timeout == first.timeout else _first_fit(second, values)


def _first_fit(schedule: Schedule, values: Array) -> Fit:
    predictor, drive = Predictor(schedule), schedule.drive
    layout, problem = predictor.layout, drive.problem
    usable = schedule.known & ~schedule.timed_out & ~schedule.jumps
    usable &= np.diff(drive.times) <= LONG_STEP * drive.period
    defined = np.isfinite(predictor.predicted(values)).all(axis=1)
    if (usable & defined).sum() < FEWEST_STATES / 2:
        cause = (
            "the dynamics are defined" if usable.sum() >= FEWEST_STATES else "the command is known"
        )
        raise InputError(
            f"{cause} in only {(usable & defined).sum()} steps of {drive.state_topic}; record "
            f"about a minute of driving, with {drive.command_topic}, inside the problem's domain"
        )
    usable &= defined
    spans = np.ptp(predictor.acting(layout.nominal)[usable], axis=0)
    moved = spans > MOVED * 2 * problem.limits.radius + 1e-9
    whiten = Whitener(usable, np.full(len(problem.states), 0.7), step_sizes(predictor, usable) / 20)
    fit = Fit(predictor, values, usable, whiten, moved, layout.names)
    for index in (*layout.gains[moved], *layout.pushes):
        if distinctness(fit.slopes(np.append(fit.linear, index)), -1) > DISTINCT:
            fit = replace(fit, linear=np.append(fit.linear, index))
    fit = min((fit.changed(layout.delay, delay) for delay in DELAYS), key=lambda each: each.cost)
    return fit.solved(_free(fit))


def _with_rates(fit: Fit) -> Fit:
    """Gives every input a rate limit, and keeps those that the drive cannot do without."""
    layout, radius = fit.layout, fit.drive.problem.limits.radius
    fit, inputs = fit.solved(_free(fit)), np.flatnonzero(fit.moved).tolist()
    limited = fit
    for index in inputs:
        lag = max(fit.values[layout.lags[index]], fit.drive.period / 2)
        if gap := fit.predictor.largest_gap(fit.values, index, fit.usable):
            limited = limited.changed(layout.lags[index], lag / 2)
            limited = limited.changed(layout.ramps[index], 2 * lag * radius[index] / gap)
    limited = limited.solved(_free(limited))
    if limited.cost >= fit.cost:
        return fit.reweighted()
    fit = limited.reweighted()
    fit = fit.solved(_free(fit))
    for index in inputs:
        if fit.allows(layout.ramps[index], [layout.delay, layout.lags[index]])(0.0):
            fit = fit.changed(layout.ramps[index], 0.0)
            fit = fit.solved(_free(fit))
    return fit.reweighted()
