"""The dead time, and each input's lag and rate limit, as far as a fit supports them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stl_ncbf.calibration.figures import Notes, Support, rounded_down, rounded_up
from stl_ncbf.calibration.fit import LONGEST, Fit

PRECISE = 1.15
"""A figure is measured if the drive rules out this many times it. Otherwise it is a bound."""
RESOLVED = 0.5
"""The shortest lag that the states can show, in periods."""
COVERED = 0.5
"""The share of a limit that the commands should reach."""
ASKEW = 0.2
"""The sine of the yaw from which a base's own axes are no longer the task's."""


class Delay(NamedTuple):
    best: float
    most: float


def measure_inputs(
    fit: Fit, margin: float, notes: Notes
) -> tuple[dict[str, float], dict[str, float]]:
    """`input_lag` and `input_rate`, without the inputs of which the drive shows nothing."""
    problem, lags, rates = fit.drive.problem, {}, {}
    for index, name in enumerate(problem.inputs):
        if (lag := _lag(fit, index, margin, notes)) is None:
            for key in ("input_lag", "input_rate"):
                reason = "no response shows to" if fit.moved[index] else "no fitted step changed"
                reason += f" {name}"
                if old := getattr(problem.assumptions, key).get(name):
                    reason += f"; left out, so put back the file's {old:g} if you trust it"
                notes.lack(f"{key}.{name}", reason)
            notes.drive_next.append(f"step {name} up and down, and hold it for 2 s each time")
            continue
        lags[name] = lag
        if rate := _rate(fit, index, margin, notes):
            rates[name] = rate
        _coverage(fit, index, notes)
    if fit.drive.robot.rotates_commands:
        _mix_axes(fit, lags, rates, notes)
    return (
        {name: rounded_up(lag) for name, lag in lags.items()},
        {name: rounded_down(rate) for name, rate in rates.items()},
    )


def measure_delay(fit: Fit) -> Delay | None:
    layout, best = fit.layout, float(fit.values[fit.layout.delay])
    ramps = layout.ramps[fit.values[layout.ramps] > 0]
    allows = fit.allows(layout.delay, [*layout.lags[fit.moved], *ramps])
    most = _greatest(allows, best, fit.drive.period / 100, LONGEST)
    return None if most is None else Delay(best, most)


def _greatest(allows: Callable[[float], bool], low: float, step: float, end: float) -> float | None:
    """A value just above all that the drive allows from `low` on, if there is one before `end`."""
    high, finest = low + step, step
    while high < end and allows(high):
        step *= 2
        low, high = high, high + step
    if high >= end:
        return None
    for _ in range(3):
        if high - low > 1.5 * finest:
            middle = (low + high) / 2
            low, high = (middle, high) if allows(middle) else (low, middle)
    return high


def _lag(fit: Fit, index: int, margin: float, notes: Notes) -> float | None:
    if not fit.moved[index]:
        return None
    layout, period, name = fit.layout, fit.drive.period, fit.drive.problem.inputs[index]
    best, ramp = fit.values[layout.lags[index]], layout.ramps[index]
    allows = fit.allows(layout.lags[index], [layout.delay, *[ramp] * int(fit.values[ramp] > 0)])
    shortest = RESOLVED * period
    if (most := _greatest(allows, best, max(best, shortest) / 25, LONGEST)) is None:
        return None
    key = f"input_lag.{name}"
    if best >= shortest and most <= PRECISE * best:
        notes.add(key, Support.MEASURED, best, f"s; the drive rules out {most:.3g}")
        return max(best * (1 + margin), most)
    if most <= PRECISE * shortest:
        reason = f"states {period:.3g} s apart cannot resolve it, or tell it from dead time"
    else:
        reason = "this drive cannot tell it well from dead time, a rate limit or noise"
        notes.drive_next.append(f"give {name} more sudden steps, small as well as large")
    notes.add(key, Support.AT_MOST, most := max(most, shortest), f"s; {reason}")
    return most * (1 + margin)


def _rate(fit: Fit, index: int, margin: float, notes: Notes) -> float | None:
    layout, problem = fit.layout, fit.drive.problem
    name, radius = problem.inputs[index], problem.limits.radius[index]
    key, best = f"input_rate.{name}", fit.values[layout.ramps[index]]
    gap = fit.predictor.largest_gap(fit.values, index, fit.usable)
    lag = max(fit.values[layout.lags[index]], RESOLVED * fit.drive.period)
    # No limit above the steepest slope that was asked for can have shown.
    low = max(best, radius * lag / gap if gap else np.inf)
    allows = fit.allows(layout.ramps[index], [layout.delay, layout.lags[index]])
    most = _greatest(allows, low, low / 25, 4 * LONGEST)
    if most and low == best and most <= PRECISE * best:
        basis = f"a second; the drive rules out {radius / most:.3g}"
        notes.add(key, Support.MEASURED, radius / best, basis)
        return radius / max(best * (1 + margin), most)
    if gap < 1.5 * radius:
        notes.drive_next.append(f"reverse {name} at once, from one limit to the other")
    if most is None:
        notes.lack(key, "the commands changed too gently to show one")
        return None
    reason = "a limit shows, but not sharply" if low == best else "no limit was reached"
    notes.add(key, Support.AT_LEAST, radius / most, f"a second; {reason}, in steps up to {gap:.3g}")
    return radius / (most * (1 + margin))


def _coverage(fit: Fit, index: int, notes: Notes) -> None:
    problem, sent = fit.drive.problem, fit.predictor.acting(fit.layout.nominal)[fit.usable, index]
    name, idle = problem.inputs[index], problem.idle_command[index]
    low, high = problem.limits.lower[index], problem.limits.upper[index]
    span = f"[{round(sent.min(), 6) + 0.0:.3g}, {round(sent.max(), 6) + 0.0:.3g}]"
    if (
        sent.min() > idle + COVERED * (low - idle) + 1e-6
        or sent.max() < idle + COVERED * (high - idle) - 1e-6
    ):
        notes.drive_next.append(
            f"take {name} to both its limits, [{low:g}, {high:g}]: the figures rest on {span}"
        )
    slack = 0.1 * problem.limits.radius[index]
    if sent.min() < low - slack or sent.max() > high + slack:
        notes.warnings.append(
            f"{name} was sent {span}, beyond its limits; what the robot did there is counted too"
        )


def _mix_axes(fit: Fit, lags: dict[str, float], rates: dict[str, float], notes: Notes) -> None:
    """The motors are on the base's axes, and the problem's inputs on the task's."""
    drive, yaw = fit.drive, fit.drive.path.yaw
    names = [drive.problem.inputs[index] for index in drive.robot.input_order[:2]]
    both = " and ".join(names)
    if np.abs(np.sin(yaw)).max() < ASKEW:
        if lags.keys() & {*names}:
            notes.drive_next.append(f"drive at other headings too, where {both} mix")
        return
    share = 1 / float((np.abs(np.cos(yaw)) + np.abs(np.sin(yaw))).max())
    if known := {name: lags[name] for name in names if name in lags}:
        lags |= dict.fromkeys(known, max(known.values()))
        notes.hints.append(
            f"the lags and rates of {both} are measured along the base's own axes, which were "
            f"askew to the task's, so each gets the longer lag and {share:.2f} of the lesser rate"
        )
    if known := {name: rates[name] for name in names if name in rates}:
        rates |= dict.fromkeys(known, share * min(known.values()))
