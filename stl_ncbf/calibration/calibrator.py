"""From a bag and a problem to the problem's assumptions."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from stl_ncbf.audit.bag_options import BagOptions
from stl_ncbf.bags.reader import open_bag
from stl_ncbf.calibration.drive import read_drive
from stl_ncbf.calibration.figures import Notes, Support
from stl_ncbf.calibration.fit import Fit, fit_drive
from stl_ncbf.calibration.noise import WINDOW, noise_bound
from stl_ncbf.calibration.ranges import measure_names
from stl_ncbf.calibration.remainder import assuming, measure_remainder
from stl_ncbf.calibration.response import measure_delay, measure_inputs
from stl_ncbf.calibration.result import Calibration
from stl_ncbf.calibration.timing import measure_timing
from stl_ncbf.errors import InputError
from stl_ncbf.problem.problem import Problem

TIMING = ("rate", "jitter", "worst_gap", "latency", "dead_time", "max_command_age")
POOR = 0.3
"""The share of a state's motion that the fit may miss without a warning."""


def calibrate(
    bag_path: str | Path,
    problem: Problem,
    options: BagOptions | None = None,
    *,
    margin: float = 0.1,
) -> Calibration:
    """Measures the robot in a bag against the problem's dynamics.

    `margin` is the share by which each assumption is looser than what was measured.
    """
    options = options or BagOptions()
    if not 0 <= margin <= 1:
        raise InputError(f"margin: got {margin}, expected a share from 0 to 1, such as 0.1")
    if options.mission is not None or options.hold or options.interpolate:
        raise InputError(
            "mission, hold and interpolate are for check-bag; to skip ahead, use offset"
        )
    with open_bag(bag_path, options.msg_paths) as bag:
        drive = read_drive(bag, problem, options)
    notes = Notes(warnings=list(bag.warnings))
    with np.errstate(all="ignore"):
        fit = fit_drive(drive)
        lags, rates = measure_inputs(fit, margin, notes)
        delay = measure_delay(fit) if lags else None
        timing = measure_timing(fit.predictor.schedule, delay, margin, notes)
        problem = assuming(
            problem,
            max_command_age=timing.age,
            uncertain=measure_names(fit, margin, notes),
            input_lag=lags,
            input_rate=rates,
        )
        _left_out(fit, notes)
        _poor_fit(fit, notes)
        problem, held = measure_remainder(fit, problem, timing, margin, notes)
    figures = {key: notes.figures[key] for key in TIMING} | notes.figures
    advice, hints = tuple(dict.fromkeys(notes.drive_next)), tuple(notes.hints)
    return Calibration(
        str(bag_path), problem, margin, figures, held, advice, hints, tuple(notes.warnings), fit
    )


def _poor_fit(fit: Fit, notes: Notes) -> None:
    drive, problem = fit.drive, fit.drive.problem
    windows = (drive.times[:-1][fit.usable] // WINDOW).astype(int)
    missed, moved = (
        np.array([np.bincount(windows, column).std() for column in each[fit.usable].T])
        for each in (fit.misfit, fit.predictor.steps)
    )
    slight = noise_bound(fit.misfit, fit.usable, drive.times) + 1e-3 * problem.domain.radius
    poor = missed > np.maximum(POOR * moved, slight)
    if names := [name for name, bad in zip(problem.states, poor, strict=True) if bad]:
        notes.warnings.append(
            f"the fit misses much of the motion of {', '.join(names)}, so trust no figure of it: "
            f"check the dynamics, and that the robot obeyed {drive.command_topic} alone"
        )


def _left_out(fit: Fit, notes: Notes) -> None:
    drive, schedule = fit.drive, fit.predictor.schedule
    if np.isfinite(schedule.timeout):
        basis = "s without a command, after which the robot stops; that is no disturbance"
        notes.add("timeout", Support.MEASURED, schedule.timeout, basis)
    if (holes := schedule.recorded & ~schedule.known).any():
        seconds = np.diff(drive.times)[holes].sum()
        notes.warnings.append(
            f"left out {seconds:.1f} s in which the stream of commands on {drive.command_topic} "
            "had stopped, or had only just resumed"
        )
    if (jumps := np.flatnonzero(schedule.jumps & schedule.known)).size:
        notes.warnings.append(
            f"the state jumps {jumps.size} time(s), first at {drive.times[jumps[0] + 1]:.1f} s, "
            "which counts as state error; to leave out a reset, begin after it with --offset"
        )
    if schedule.saturates:
        notes.hints.append("the robot clips its commands to about the problem's limits")
