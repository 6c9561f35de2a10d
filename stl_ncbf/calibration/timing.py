"""When states came, and so how old a command would get."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.calibration.figures import Notes, Support, rounded_up
from stl_ncbf.calibration.response import PRECISE, Delay
from stl_ncbf.calibration.schedule import Schedule

CONTROLLER = 0.003
"""Seconds allowed for the controller to answer a state."""
SKEW = 0.005
"""Seconds by which an effect may seem to come before its cause, on clocks that agree."""


class Timing(NamedTuple):
    age: float
    """`max_command_age`."""
    before: float
    after: float
    """Under that age, a command may act from `before` its time in the bag to `after` the next's."""


def measure_timing(schedule: Schedule, delay: Delay | None, margin: float, notes: Notes) -> Timing:
    """An offset between the clocks moves time from the latency to the delay, and not their sum."""
    drive, running = schedule.drive, ~schedule.pauses
    _intervals(schedule, notes)
    arrivals = drive.times if drive.arrivals is None else drive.arrivals
    latencies, (best, most) = arrivals - drive.times, delay or (0.0, 0.0)
    latency, skew = float(np.median(latencies)), SKEW + drive.tick
    if drive.arrivals is not None and latency > -skew and most > -skew:
        best, most = max(best, 0.0), max(most, 0.0)
        latency = max(latency, 0.0)
        basis = f"s from stamp to receipt, as a median; at worst {latencies.max():.3g}"
        basis += f", by a clock with steps of {drive.tick:.3g}" * bool(drive.tick)
        notes.add("latency", Support.MEASURED, latency, basis)
        _dead_time(delay and Delay(best, most), drive.period, "until it begins to act", notes)
    else:
        notes.lack("latency", "the stamps cannot be compared with the times of receipt")
        whole = delay and Delay(max(best + latency, 0.0), max(most + latency, 0.0))
        _dead_time(whole, drive.period, "until a state shows it, so with the latency", notes)
        most = max(most, -latency)

    # A state's command is in force until any newer state has come and been answered.
    waits = (np.minimum.accumulate(arrivals[::-1])[::-1][1:] - drive.times[:-1])[running]
    wait = max(float(waits.max()), float(np.diff(drive.times)[running].max()) - most)
    rest = most + drive.tick + CONTROLLER
    basis = (
        f"s: up to {wait:.3g} from a stamp until a newer state came, {most:.3g} of dead time, "
        + f"{drive.tick:.3g} for the clock's step, " * bool(drive.tick)
        + f"and {CONTROLLER:g} allowed for the controller"
    )
    support = Support.MEASURED if delay else Support.AT_LEAST
    if delay and most - max(best, -latency) > (PRECISE - 1) / PRECISE * (wait + rest):
        support = Support.AT_MOST
    notes.add("max_command_age", support, wait + rest, basis)
    usual = min(float(np.percentile(waits, 95)), wait) + rest
    if wait + rest > 2 * usual:
        notes.hints.append(
            f"rare gaps or late states set max_command_age; without them {usual:.3g} s would do"
        )
    if best > SKEW:
        notes.hints.append(f"set the controller's actuation_delay to {rounded_up(most):g}")
    after = max(usual * (1 + margin) - drive.period - latency, most)
    before = latency - min(delay.best + latency, 0.0) if delay else latency
    return Timing(rounded_up((wait + rest) * (1 + margin)), before, after)


def _intervals(schedule: Schedule, notes: Notes) -> None:
    drive, steps = schedule.drive, np.diff(schedule.drive.times)
    kept: Array = steps[~schedule.pauses]
    usual = kept[kept < 1.75 * drive.period]
    basis = f"Hz, from {len(drive.times)} states on {drive.state_topic}"
    notes.add("rate", Support.MEASURED, 1 / usual.mean(), basis)
    basis = "s, the standard deviation of the time between states, without the gaps"
    notes.add("jitter", Support.MEASURED, round(usual.std(), 6), basis)
    row = int(np.argmax(np.where(schedule.pauses, 0.0, steps)))
    notes.add("worst_gap", Support.MEASURED, steps[row], f"s, at {drive.times[row]:.1f} s")
    if schedule.pauses.any():
        row = int(np.argmax(steps * schedule.pauses))
        notes.warnings.append(
            f"left out {schedule.pauses.sum()} pause(s) with neither states nor commands, the "
            f"longest of {steps[row]:.3g} s at {drive.times[row]:.1f} s; if the robot fell silent, "
            "and not the recorder, count them with --max-gap inf"
        )


def _dead_time(delay: Delay | None, period: float, until: str, notes: Notes) -> None:
    if delay is None:
        notes.lack("dead_time", "no response to a command shows it")
    elif delay.most - delay.best <= (PRECISE - 1) * delay.best and delay.best >= period / 10:
        notes.add("dead_time", Support.MEASURED, delay.best, f"s from a command {until}")
    else:
        notes.add("dead_time", Support.AT_MOST, delay.most, f"s from a command {until}")
