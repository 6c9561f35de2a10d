"""Figures that a drive shows are recovered, and the block then fits that drive."""

from dataclasses import replace

import numpy as np
import pytest
from support.bags import SHARED, WALL, clock, message, needs_shared, ns, write_bag
from support.drives import DIFFERENTIAL, HOLONOMIC, Base, record, repeated, steps

from stl_ncbf import BagOptions, InputError, calibrate, parse_problem
from stl_ncbf.calibration.figures import Support
from stl_ncbf.control.motion_watch import MotionWatch
from stl_ncbf.simulation.plants import ProblemPlant

SECONDS = 24.0
PRESSES = steps(0, seconds=SECONDS)
STREAM = repeated(PRESSES, SECONDS)


def measured(result, truth):
    for key, value in truth.items():
        assert result.figures[key].support is Support.MEASURED, key
        assert result.figures[key].value == pytest.approx(value, rel=0.05), key


def pasted(text, result):
    problem = parse_problem(text[: text.index("assumptions:")] + result.block)
    assert problem == result.problem
    return problem


def watched(problem, result):
    """The controller's own watch, had it answered each state with the newest command."""
    drive, watch = result.fit.drive, MotionWatch(problem)
    rows = np.searchsorted(drive.sent, drive.arrivals, side="right") - 1
    for time, state, row in zip(drive.times, drive.path.states, rows, strict=True):
        watch.record_state(time, problem.wrapped(state))
        watch.record_command(time, drive.commands[row])
    return watch.check()


def test_a_noisy_differential_base(calibrated):
    base = Base((0.12, 0, 0.2), (0.8, 1, 4.0), (0.85, 1, 0.7), dead_time=0.06, noise=0.0003)
    result = calibrated(record(base, STREAM, SECONDS, stamped=True)[0])
    truth = {"rate": 20, "latency": 0.01, "dead_time": 0.06, "max_command_age": 0.123}
    truth |= {"input_lag.v": 0.12, "input_lag.turn": 0.2, "input_rate.v": 0.8}
    measured(
        result, truth | {"input_rate.turn": 4, "uncertain.drive": 0.85, "uncertain.steer": 0.7}
    )
    problem = pasted(DIFFERENTIAL, result)
    assert problem.assumptions.disturbance == (0, 0, 0)
    assert 0.12 < problem.lags[0] < 0.138 and 0.68 < problem.slew_rates[0] < 0.8
    assert result.held and watched(problem, result) is None
    assert watched(parse_problem(DIFFERENTIAL), result) is not None


def test_a_holonomic_base_that_is_askew_and_turns(calibrated):
    commands = repeated(steps(1, (0.3, 0.3, 0.5), SECONDS), SECONDS)
    base = Base((0.1, 0.2, 0.1), (1.2, 1.2, 9), (0.9, 0.9, 1), yaw=2.0)
    result = calibrated(record(base, commands, SECONDS)[0], HOLONOMIC)
    truth = {"input_lag.vx": 0.1, "input_lag.vy": 0.2, "input_rate.vx": 1.2, "uncertain.drive": 0.9}
    measured(result, truth)
    problem = pasted(HOLONOMIC, result)
    assert problem.lags.min() > 0.2 and problem.slew_rates.max() < 1.2 / np.sqrt(2)
    assert result.held and max(problem.assumptions.disturbance) < 0.005


@pytest.mark.parametrize("timeout", [0.7, np.inf])
def test_key_presses_and_a_timeout_are_no_disturbance(calibrated, timeout):
    result = calibrated(record(Base(timeout=timeout), PRESSES, SECONDS)[0])
    measured(result, {"input_lag.v": 0.15, "uncertain.drive": 1, "uncertain.steer": 1})
    assert result.held and result.problem.assumptions.disturbance == (0, 0, 0)
    if timeout < np.inf:
        measured(result, {"timeout": timeout})
    else:
        assert "timeout" not in result.figures


def test_a_varying_grip_widens_its_name_and_a_push_is_a_disturbance(calibrated):
    base = Base(grip=lambda time: 0.8 if 8 < time < 14 else 1.0)
    low, high = calibrated(record(base, STREAM, SECONDS)[0]).assumptions["uncertain"]["drive"]
    assert 0.7 < low <= 0.8 and 1 <= high < 1.1
    result = calibrated(record(Base(push=lambda time: 0.02), STREAM, SECONDS)[0])
    assert result.assumptions["disturbance"] == pytest.approx(
        {"x": 0.022, "y": 0, "heading": 0}, abs=0.002
    )


@pytest.mark.parametrize(("localizer", "error"), [("tf", 0.01), ("pose", 0.06)])
def test_corrections_bound_the_state_error_from_below(calibrated, localizer, error):
    entries, jumps = record(Base(localizer=localizer, fix_error=error), STREAM, SECONDS)
    result = calibrated(entries)
    measured(
        result, {"correction.x": jumps[0], "correction.heading": jumps[2], "input_lag.v": 0.15}
    )
    figure, kept = result.figures["state_error.x"], result.assumptions["state_error"]["x"]
    if error < 0.03:
        assert (figure.support, figure.value, kept) == (Support.NONE, None, 0.03)
    else:
        assert figure.support is Support.AT_LEAST and jumps[0] / 2 <= kept < 1.2 * error
    assert result.held and max(result.problem.assumptions.disturbance) < 0.005


def test_corrections_show_that_the_odometry_is_off_in_scale(calibrated):
    base = Base(localizer="pose", fix_error=0.003, odometry_scale=1.2)
    result = calibrated(record(base, STREAM, SECONDS)[0])
    measured(result, {"uncertain.drive": 1})
    assert result.held and result.assumptions["uncertain"]["drive"][0] < 1


@pytest.mark.parametrize("has_clock", [True, False])
def test_simulated_time_at_half_speed(calibrated, has_clock):
    entries = record(Base(latency=0.03), STREAM, SECONDS)[0]
    for _, _, made in entries:
        if hasattr(made, "header"):
            made.header.stamp.sec -= WALL - 100
    if has_clock:
        ticks = np.arange(0, SECONDS, 0.005)
        entries = [("/clock", ns(time, WALL), clock(ns(time, 100))) for time in ticks] + entries
    result = calibrated([(topic, 2 * came - ns(0, WALL), made) for topic, came, made in entries])
    measured(
        result, {"rate": 20, "input_lag.v": 0.15, "max_command_age": 0.083 + 0.005 * has_clock}
    )
    measured(result, {"latency" if has_clock else "dead_time": 0.03})
    assert has_clock or result.figures["latency"].value is None


JOINT = """
states: {theta: [-3, 3], omega: [-9, 9]}
inputs: {torque: [-1, 1]}
dynamics: {theta: omega, omega: strength * torque - 2 * omega - 9 * sin(theta)}
spec: always[0,9] (theta <= 2)
assumptions:
  state_error: 0.01
  uncertain: {strength: [3, 5]}
"""


def joint_entries(kind):
    plant = ProblemPlant(parse_problem(JOINT + "  input_lag: 0.08"), np.zeros(2))
    plant.uncertain, entries = np.array([4.6]), []
    for step, torque in enumerate(np.random.default_rng(0).uniform(-1, 1, 16).repeat(25)):
        now, (theta, omega) = ns(0.02 * step, WALL), plant.state
        if kind == "joints":
            fields = {"position": np.array([theta]), "velocity": np.array([omega])}
            state = message("sensor_msgs/msg/JointState", now, name=["hinge"], **fields)
            entries += [("/joint_states", now + 1000, state)]
            entries += [("/effort", now, message("std_msgs/msg/Float64", data=torque))]
        else:
            for topic, data in (("/state", [theta, omega]), ("/command", [torque])):
                made = message("std_msgs/msg/Float64MultiArray", data=np.array(data))
                entries.append((topic, now, made))
        plant.step(np.array([torque]), np.zeros(2), 0.02)
    return entries


@pytest.mark.parametrize("kind", ["joints", "array"])
def test_a_joint(calibrated, kind):
    result = calibrated(joint_entries(kind), JOINT)
    measured(result, {"rate": 50, "input_lag.torque": 0.08, "uncertain.strength": 4.6})
    assert result.held and max(pasted(JOINT, result).assumptions.disturbance) < 0.01
    assert (result.figures["latency"].support is Support.NONE) == (kind == "array")


def test_dynamics_that_read_the_time_need_a_time_zero(tmp_path):
    problem = parse_problem(DIFFERENTIAL.replace("  x: v *", "  x: 0.005 * t + v *"))
    base = replace(Base(), push=lambda time: 0.005 * (time - 3))
    bag = write_bag(tmp_path / "bag", record(base, STREAM, SECONDS)[0])
    with pytest.raises(InputError, match="no mission time.*--start"):
        calibrate(bag, problem)
    result = calibrate(bag, problem, BagOptions(start=WALL + 3))
    assert result.held and result.problem.assumptions.disturbance == (0, 0, 0)


@needs_shared
def test_the_slow_turner():
    result = calibrate(SHARED / "made/slow_turner", parse_problem(DIFFERENTIAL))
    truth = {"rate": 20, "latency": 0.01, "input_lag.v": 0.15, "input_lag.turn": 0.15}
    measured(result, truth | {"uncertain.steer": 0.67, "uncertain.drive": 1})
    assert watched(pasted(DIFFERENTIAL, result), result) is None
