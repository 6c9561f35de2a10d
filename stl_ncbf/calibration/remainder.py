"""The disturbance and the state error under which the audit finds a drive's motion explained."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array, true_runs
from stl_ncbf.audit.disturbance import least_disturbance
from stl_ncbf.calibration.drive import Path
from stl_ncbf.calibration.figures import Notes, Support, rounded_up
from stl_ncbf.calibration.fit import FINEST, SIGMAS, Fit, step_sizes
from stl_ncbf.calibration.noise import is_noisy, noise_bound, noise_reach
from stl_ncbf.calibration.response import ASKEW
from stl_ncbf.calibration.timing import Timing
from stl_ncbf.control.motion import Drift, measure_drift
from stl_ncbf.expressions.interval import Interval
from stl_ncbf.problem.problem import Problem

BRIEF = 0.1
"""The share of the file's state error that may excuse a brief misfit. The rest is left for the
errors that no bag shows."""
SLOW_NOISE = 0.2
"""Seconds over which a filtered sensor's noise may hang together."""
ROUNDS = 6


class Audit:
    """The controller's motion check, over each stretch of `steps` [k - 1]."""

    def __init__(self, fit: Fit, timing: Timing, path: Path, steps: Array) -> None:
        self._times, self._states = fit.drive.times, path.states
        self._windows = fit.predictor.schedule.windows(path.yaw, timing.before, timing.after)
        self._stretches = [slice(first, last + 1) for first, last in true_runs(steps)]

    def drifts(self, problem: Problem) -> list[tuple[Array, Drift]]:
        values, limits = self._windows.values, problem.limits
        anything = Interval(
            np.minimum(values.min(axis=0), limits.lower),
            np.maximum(values.max(axis=0), limits.upper),
        )
        found = []
        for rows in self._stretches:
            times = self._times[rows]
            windows = replace(self._windows, known=(times[0], anything))
            found.append((times, measure_drift(problem, times, self._states[rows], windows)))
        return found

    def disturbance(self, problem: Problem, error: Array) -> Array:
        """[n] the least with this state error."""
        problem = assuming(problem, state_error=error, disturbance=0 * error)
        return np.max([least_disturbance(problem, *each) for each in self.drifts(problem)], axis=0)


def assuming(problem: Problem, **changes: Any) -> Problem:
    plain: dict[str, Any] = {
        key: tuple(value.tolist()) if isinstance(value, np.ndarray) else value
        for key, value in changes.items()
    }
    return replace(problem, assumptions=replace(problem.assumptions, **plain))


def measure_remainder(
    fit: Fit, problem: Problem, timing: Timing, margin: float, notes: Notes
) -> tuple[Problem, bool]:
    """The problem with those two as well, and whether the drive then passes the audit."""
    drive, schedule = fit.drive, fit.predictor.schedule
    given, noise = np.array(problem.assumptions.state_error), _noise(fit, notes)
    stride = max(round(SLOW_NOISE / drive.period), 1)
    slow = noise_bound(fit.misfit, fit.usable, drive.times, stride)
    excused = np.maximum(noise, np.clip(slow, BRIEF * given, given))
    excused += _coupling(fit, problem, timing, np.maximum(given - excused, 0), notes)
    smooth = schedule.known & ~schedule.jumps
    needed = Audit(fit, timing, drive.path, smooth).disturbance(problem, excused)
    seen, jumps = drive.path, _corrections(fit, notes)
    if drive.localized:
        seen, error = drive.localized.path, np.maximum(given, excused + jumps)
        needed = np.maximum(needed, Audit(fit, timing, seen, smooth).disturbance(problem, error))
    pushes = _pushes(fit)
    # An input that never moved may bring more.
    support = Support.MEASURED if fit.moved.all() else Support.AT_LEAST
    for name, size, push, spare in zip(problem.states, needed, pushes, excused, strict=True):
        basis = f"what the other figures leave over, beyond {spare:.2g} of state error"
        basis = "a steady push" if abs(push) > size else basis
        notes.add(f"disturbance.{name}", support, max(size, abs(push)), basis)
    sizes = np.maximum(needed, np.abs(pushes)) * (1 + margin)
    problem = assuming(problem, disturbance=np.array([*map(rounded_up, sizes)]))

    audit, least = (
        Audit(fit, timing, seen, schedule.known),
        np.where(jumps > 2 * given, jumps / 2, 0),
    )
    for _ in range(ROUNDS):
        error = np.maximum(given, [rounded_up(size * (1 + margin)) for size in least])
        problem = assuming(problem, state_error=error)
        drifts = audit.drifts(problem)
        over = np.any([drift.unexplained().any(axis=1) for _, drift in drifts], axis=0)
        if not over.any():
            break
        least = np.where(over, _rise(drifts) / 2, least)
    _state_error(problem, given, least, notes)
    return problem, not over.any() and not any(drift.unknown.any() for _, drift in drifts)


def _noise(fit: Fit, notes: Notes) -> Array:
    """[n] a bound on the noise that shows from one state to the next."""
    drive = fit.drive
    evident = is_noisy(fit.misfit, fit.usable)
    bounds = np.where(evident, noise_bound(fit.misfit, fit.usable, drive.times), 0.0)
    for name, bound, radius in zip(
        drive.problem.states, bounds, drive.problem.domain.radius, strict=True
    ):
        if bound > 1e-6 * radius:
            basis = "from state to state; it is part of the state error, and no disturbance"
            notes.add(f"noise.{name}", Support.AT_MOST, bound, basis)
    return np.minimum(bounds, noise_reach(fit.misfit, fit.usable))


def _coupling(fit: Fit, problem: Problem, timing: Timing, room: Array, notes: Notes) -> Array:
    """[n] the part of the `room` in the state error that a base's own axes take up.

    If they are askew and respond unlike each other, a step along one of the task's axes briefly
    moves the base along the other. No lag covers that, and a disturbance would have to be huge.
    """
    drive, layout = fit.drive, fit.layout
    if not drive.robot.rotates_commands or np.abs(np.sin(drive.path.yaw)).max() < ASKEW:
        return 0 * room
    steps = fit.predictor.predicted(
        fit.changed(layout.gains, 1.0).changed(layout.pushes, 0.0).values
    )
    states = np.cumsum(np.vstack([drive.path.states[:1], np.nan_to_num(steps)]), axis=0)
    audit = Audit(fit, timing, Path(states, drive.path.yaw), fit.usable)
    sizes = _rise(audit.drifts(assuming(problem, state_error=0 * room, disturbance=0 * room))) / 2
    if (sizes > BRIEF * room).any():
        notes.hints.append(
            f"the base's axes respond unlike each other, so it swerves by up to {sizes.max():.2g} "
            "either way when a command changes: state_error must have room for that too"
        )
    return np.minimum(sizes, room)


def _rise(drifts: list[tuple[Array, Drift]]) -> Array:
    """[n] the most by which each state outran the assumptions."""
    return np.max([drift.rise().max(axis=(0, 2)) for _, drift in drifts], axis=0)


def _pushes(fit: Fit) -> Array:
    """[n] the constant errors in the derivatives that are beyond doubt."""
    errors, indices = np.full(fit.layout.size, np.inf), fit.layout.pushes
    errors[fit.linear] = fit.errors(fit.linear)
    finest = FINEST * step_sizes(fit.predictor, fit.usable) / fit.drive.period
    sure = np.abs(fit.values[indices]) > np.maximum((SIGMAS + 1) * errors[indices], finest)
    return np.where(sure, fit.values[indices], 0.0)


def _corrections(fit: Fit, notes: Notes) -> Array:
    """[n] the most by which a correction moved each state."""
    drive, localized = fit.drive, fit.drive.localized
    if localized is None or not localized.jumps.any():
        if drive.robot.is_base:
            reason = "none changed during the drive" if localized else "none was read from the bag"
            notes.lack("correction", f"{reason}, and odometry alone cannot show a wheel's slip")
            if drive.problem.map:
                notes.drive_next.append("run the localiser, and record /tf or /amcl_pose too")
        return np.zeros(len(drive.problem.states))
    sizes = np.abs(localized.jumps) * ~fit.predictor.schedule.pauses[:, None]
    source = "tf" if localized.source == "tf" else "amcl_pose"
    for name, column in zip(drive.problem.states, sizes.T, strict=True):
        basis = (
            f"the largest of {sizes.any(axis=1).sum()} from {source}, at "
            f"{drive.times[column.argmax() + 1]:.1f} s; so the state error is at least "
            f"{column.max() / 2:.3g}, and probably more"
        )
        notes.add(f"correction.{name}", Support.MEASURED, column.max(), basis)
    return sizes.max(axis=0)


def _state_error(problem: Problem, given: Array, least: Array, notes: Notes) -> None:
    for name, old, new in zip(problem.states, given, least, strict=True):
        key = f"state_error.{name}"
        if new:
            basis = f"the noise, jumps or corrections in this drive do not fit the file's {old:g}"
            notes.add(key, Support.AT_LEAST, new, f"{basis}; the true error is not measured")
        else:
            notes.lack(key, f"no bag shows the true state, so the file's {old:g} is kept")
    if raised := [name for name, new in zip(problem.states, least, strict=True) if new]:
        notes.warnings.append(
            f"the file's state_error is too small for this drive on {', '.join(raised)}. The block "
            "has the least that fits: put your sensor's true error in its place"
        )
    elif not given.all():
        notes.warnings.append("the file has a state_error of 0, which no real sensor meets")
