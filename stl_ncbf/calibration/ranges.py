"""The range of each uncertain name, and errors in proportion to a command that have no name."""

from __future__ import annotations

import math

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.calibration.figures import Notes, Support, rounded_down, rounded_up
from stl_ncbf.calibration.fit import DISTINCT, SIGMAS, Fit, distinctness, unexplained
from stl_ncbf.calibration.noise import WINDOW, Whitener
from stl_ncbf.calibration.prediction import NUDGE, Predictor
from stl_ncbf.calibration.response import PRECISE

EXCITED = 0.05
"""The share of its usual size, over the domain and the limits, that a name's term must reach."""
ACTIVE = 0.25
"""A window counts for a name if its term there is this share of that in the best window."""
FEWEST_FIXES = 8
UNNAMED, OFF = 0.8, 0.03
"""A gain gets a hint if the names cannot imitate this share of it, and it is this far from 1."""


def measure_names(fit: Fit, margin: float, notes: Notes) -> dict[str, tuple[float, float]]:
    """`uncertain`. The dynamics need every name, so one that is not measured keeps its range."""
    _gains(fit, margin, notes)
    layout, ranges = fit.layout, dict(fit.drive.problem.assumptions.uncertain)
    if not ranges:
        return ranges
    fit = fit.changed(layout.gains, 1.0).solved(layout.names).reweighted()
    slopes, errors = fit.slopes(layout.names), SIGMAS * fit.errors(layout.names)
    excited, swings, shifts = _excited(fit), _swings(fit, slopes), _on_the_map(fit)
    tangled = [
        name
        for index, name in enumerate(ranges)
        if excited[index] and distinctness(slopes, index) < DISTINCT
    ]
    for index, (name, (low, high)) in enumerate(ranges.items()):
        key, best, error = f"uncertain.{name}", fit.values[layout.names[index]], errors[index]
        if not excited[index]:
            reason, advice = "its term stayed near zero", f"make the term with {name} large"
        elif name in tangled:
            others = ", ".join(other for other in tangled if other != name) or "the other names"
            reason = f"this drive cannot tell it from {others}"
            advice = f"vary the terms with {', '.join(tangled)} one at a time, or merge the names"
        elif error > max((PRECISE - 1) * abs(best), high - low, np.ptp(swings[:, index])):
            reason, advice = "the noise hides it", f"keep the term with {name} large for longer"
        else:
            least, most = best + swings[:, index]
            basis = f"to within {error:.2g}"
            if most - least > error:
                basis += f"; from {least:.3g} to {most:.3g} in windows of {WINDOW:g} s"
            if shift := shifts[index]:
                basis = f"by the localiser; by the odometry {best:.3g}, {basis}"
                least, most = min(least, least + shift), max(most, most + shift)
            digits = math.ceil(-math.log10(max(error, 1e-12)))
            notes.add(key, Support.MEASURED, round(best + shift, digits), basis)
            spare = margin / 2 * max(abs(least), abs(most))
            ranges[name] = _outwards(
                min(least - spare, best - error), max(most + spare, best + error)
            )
            continue
        notes.lack(key, f"{reason}, so the file's range is kept")
        notes.drive_next.append(advice)
    return ranges


def _outwards(low: float, high: float) -> tuple[float, float]:
    return rounded_down(low, 5 * (high - low)), rounded_up(high, 5 * (high - low))


def _excited(fit: Fit) -> Array:
    """[p] whether each name's term came to a size that matters."""
    problem, layout, random = fit.drive.problem, fit.layout, np.random.default_rng(0)
    states, inputs = (
        random.uniform(box.lower, box.upper, (256, len(box.lower)))
        for box in (problem.domain, problem.limits)
    )
    times, nudges = random.uniform(0, problem.horizon, 256), NUDGE * layout.scales[layout.names]
    names = fit.values[layout.names]
    rates = problem.derivative(states, inputs, (names + np.diag(nudges))[:, None], times)
    slopes = (rates - problem.derivative(states, inputs, names, times)) / nudges[:, None, None]
    usual = np.sqrt(np.square(np.nan_to_num(slopes)).mean(axis=1))
    seen = fit.predictor.slopes(fit.values, layout.names) / np.diff(fit.drive.times)[:, None, None]
    return (EXCITED * usual + 1e-12 < np.percentile(np.abs(seen[fit.usable]), 98, axis=0).T).any(
        axis=1
    )


def _swings(fit: Fit, slopes: Array) -> Array:
    """[2, p] how far below and above its fit each name surely was, in some window."""
    misfit, windows = fit.whiten(fit.misfit), fit.whiten.windows(fit.drive.times)
    found = []
    for window in np.unique(windows):
        part, left = slopes[windows == window], misfit[windows == window]
        if (spare := len(left) - part.shape[1]) < 8:
            continue
        own = np.array([unexplained(part, column) for column in range(part.shape[1])])
        weights = np.maximum(np.square(own).sum(axis=1), 1e-300)
        rest = left - part @ np.linalg.lstsq(part, left, rcond=None)[0]
        found.append((own @ left / weights, weights, np.full(len(own), rest @ rest / spare)))
    if not found:
        return np.zeros((2, slopes.shape[1]))
    changes, weights, variances = np.moveaxis(np.array(found), 1, 0)
    errors = SIGMAS * np.sqrt(np.maximum(variances, np.median(variances)) / weights)
    errors[weights < ACTIVE**2 * weights.max(axis=0)] = np.inf
    return np.array(
        [(changes + errors).min(axis=0, initial=0), (changes - errors).max(axis=0, initial=0)]
    )


def _on_the_map(fit: Fit) -> Array:
    """[p] what the corrections surely add to each name, as when the odometry's scale is off."""
    drive, names = fit.drive, fit.layout.names
    if drive.localized is None:
        return np.zeros(len(names))
    fixes = np.flatnonzero(drive.localized.jumps.any(axis=1)) + 1
    fixes = fixes[np.unique(drive.times[fixes] // 1.0, return_index=True)[1]]
    if len(fixes) < FEWEST_FIXES:
        return np.zeros(len(names))
    slopes = Predictor(fit.predictor.schedule, drive.localized.path).slopes(fit.values, names)
    slopes, jumps = (
        np.diff(np.cumsum(each, axis=0)[fixes - 1], axis=0)
        for each in (slopes, drive.localized.jumps)
    )
    every, shifts = np.ones(len(jumps), bool), np.zeros(len(names))
    for _ in range(3):
        whiten = Whitener.fitted(every, jumps - slopes @ shifts, np.full(jumps.shape[1], 1e-5))
        shifts = np.linalg.lstsq(white := whiten(slopes), whiten(jumps), rcond=1e-6)[0]
    sizes = [np.linalg.norm(unexplained(white, column)) for column in range(len(names))]
    return np.where(np.abs(shifts) * sizes > SIGMAS, shifts, 0.0)


def _gains(fit: Fit, margin: float, notes: Notes) -> None:
    layout, errors = fit.layout, dict(zip(fit.linear, fit.errors(fit.linear), strict=True))
    for name, index in zip(fit.drive.problem.inputs, layout.gains, strict=True):
        if (
            index not in errors
            or distinctness(fit.slopes(np.append(layout.names, index)), -1) < UNNAMED
        ):
            continue
        gain, error = fit.values[index], SIGMAS * errors[index]
        if error > (PRECISE - 1) * max(abs(gain), 1.0):
            continue
        basis = f"times its command, to within {error:.2g}"
        notes.add(f"gain.{name}", Support.MEASURED, gain, basis)
        if abs(gain - 1) > max(OFF, error):
            spare = max(error, margin / 2 * abs(gain))
            ends = list(_outwards(gain - spare, gain + spare))
            notes.hints.append(
                f"{name} acts {gain:.2f} times as strongly as it is told. As a disturbance, that "
                "moves a robot at rest and covers only the commands of this drive: write "
                f"`({name}_gain * {name})` for `{name}` in the dynamics, add `{name}_gain: {ends}` "
                "under `uncertain`, and calibrate again"
            )
