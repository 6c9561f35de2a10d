"""What a drive does not show is not given as measured, and what is no disturbance is not one."""

import math

import pytest
from support.bags import WALL, ns, warned
from support.drives import DIFFERENTIAL, Base, record, repeated, steps

from stl_ncbf import InputError
from stl_ncbf.calibration.figures import Support

SECONDS = 20.0
STREAM = repeated(steps(2, seconds=SECONDS), SECONDS)
PLAIN = """
states: {x: [-9, 9], y: [-9, 9], heading: angle}
inputs: {v: [-0.3, 0.3], turn: [-1.5, 1.5]}
dynamics: {x: v * cos(heading), y: v * sin(heading), heading: turn}
spec: always[0,60] (x <= 8)
"""


def drive(commands=STREAM, **base):
    return record(Base(**base), commands, SECONDS)[0]


def without(entries, start, end, *topics):
    lost = range(ns(start, WALL), ns(end, WALL))
    return [each for each in entries if not (each[0] in topics and each[1] in lost)]


def is_calm(result):
    return result.held and not any(result.problem.assumptions.disturbance)


def test_an_input_that_never_moved(calibrated):
    straight = [(time, (twist[0], 0.0, 0.0)) for time, twist in STREAM]
    result = calibrated(drive(straight, noise=0.001), DIFFERENTIAL + "  input_lag: 0.4")
    assert [*result.assumptions["input_lag"]] == [*result.assumptions["input_rate"]] == ["v"]
    assert "the file's 0.4" in result.figures["input_lag.turn"].basis
    assert result.figures["uncertain.steer"].value is None
    assert "steer: [0.8, 1.1]  # not measured" in result.block
    assert any("step turn" in advice for advice in result.drive_next)


def test_a_parked_base_shows_only_its_timing(calibrated):
    result = calibrated(drive([(time, (0.0, 0.0, 0.0)) for time, _ in STREAM], noise=0.001))
    assert not result.is_conclusive and "input_lag" not in result.assumptions
    assert result.figures["max_command_age"].support is Support.AT_LEAST
    assert all(result.figures[f"uncertain.{name}"].value is None for name in ("drive", "pull"))


def test_a_base_that_ignores_its_commands_has_no_lag(calibrated):
    result = calibrated(drive(gains=(0, 0, 0), noise=0.001))
    assert not result.is_conclusive and "input_lag" not in result.assumptions


def test_a_short_lag_and_an_unreached_rate_limit_are_bounds(calibrated):
    result = calibrated(drive(lags=(0.01, 0, 0.2), rates=(math.inf, 1, 20)))
    lag, rate = result.figures["input_lag.v"], result.figures["input_rate.turn"]
    assert lag.support is Support.AT_MOST and 0.01 <= lag.value <= 0.05
    assert rate.support is Support.AT_LEAST and 5 < rate.value <= 3 / 0.2
    assert result.block.count("# a bound") == 3


def test_gentle_commands_cannot_tell_lag_from_dead_time(calibrated):
    gentle = [(t, (0.3 * math.sin(t / 2), 0.0, math.sin(t / 2))) for t, _ in STREAM]
    result = calibrated(drive(gentle, dead_time=0.1, noise=0.001))
    lag, dead = result.figures["input_lag.v"], result.figures["dead_time"]
    assert lag.support is dead.support is Support.AT_MOST
    assert lag.value >= 0.15 and dead.value >= 0.1


def test_names_that_always_act_together(calibrated):
    circles = [(time, (twist[0], 0.0, 4 * twist[0])) for time, twist in STREAM]
    result = calibrated(drive(circles))
    assert "cannot tell it from pull" in result.figures["uncertain.steer"].basis
    assert result.assumptions["uncertain"]["pull"] == [-0.1, 0.1]
    assert result.figures["uncertain.drive"].value == pytest.approx(1, abs=0.01)


def test_an_unnamed_gain_gets_a_hint_and_leaves_the_lag_alone(calibrated):
    result = calibrated(drive(gains=(1, 1, 0.67)), PLAIN)
    assert [hint[:20] for hint in result.hints] == ["turn acts 0.67 times"]
    assert result.figures["input_lag.turn"].value == pytest.approx(0.15, rel=0.02)
    assert result.figures["disturbance.heading"].value == pytest.approx(0.33 * 1.5, rel=0.05)
    assert result.held and result.problem.assumptions.state_error == (0, 0, 0)


def test_noise_is_state_error_even_if_the_file_has_none(calibrated):
    result = calibrated(drive(noise=0.004), PLAIN)
    assert is_calm(result) and warned(result, "state_error is too small")
    assert result.figures["state_error.x"].support is Support.AT_LEAST
    assert 0.004 < result.assumptions["state_error"]["x"] < 0.02


@pytest.mark.parametrize(
    ("topics", "gap", "warning"),
    [
        (("/odom", "/cmd_vel"), 0.05, "pause"),
        (("/cmd_vel",), 0.05, "stream"),
        (("/odom",), 3.05, ""),
    ],
)
def test_a_hole_in_the_bag(calibrated, topics, gap, warning):
    result = calibrated(without(drive(), 8, 11, *topics))
    assert is_calm(result) and result.problem.assumptions.state_error == (0.03,) * 3
    assert result.figures["worst_gap"].value == pytest.approx(gap)
    assert result.figures["max_command_age"].value == pytest.approx(gap + 0.013, abs=0.002)
    assert warned(result, warning) == bool(warning) and "timeout" not in result.figures


def test_a_base_that_stops_after_the_last_command(calibrated):
    commands = [(t, twist if t < 15 else (0.3, 0.0, 1.0)) for t, twist in STREAM if t < 17]
    result = calibrated(drive(commands, timeout=0.5))
    assert is_calm(result)
    assert result.figures["timeout"].value == pytest.approx(0.5, rel=0.1)


def test_a_jump_and_a_damaged_message_are_no_disturbance(calibrated):
    entries = drive()
    states = [made for topic, _, made in entries if topic == "/odom"]
    states[100].pose.pose.position.y = entries[300][2].linear.x = math.nan
    for made in states[200:]:
        made.pose.pose.position.x += 0.5
    result = calibrated(entries)
    assert is_calm(result) and warned(result, "jumps 1 time(s), first at 10.0 s")
    assert result.figures["state_error.x"].value == pytest.approx(0.25, rel=0.05)


@pytest.mark.parametrize("offset", [-0.3, 0.3])
def test_an_offset_between_the_clocks_does_not_change_the_age(calibrated, offset):
    entries = [(topic, came + ns(offset), made) for topic, came, made in drive(dead_time=0.04)]
    result = calibrated(entries)
    assert result.figures["latency"].value is None and is_calm(result)
    assert result.figures["max_command_age"].value == pytest.approx(0.103, abs=0.003)


def test_a_base_that_clips_commands_beyond_the_limits(calibrated):
    entries = drive([(time, (max(-0.3, min(0.3, 2 * v)), 0.0, w)) for time, (v, _, w) in STREAM])
    for (_, _, made), (_, twist) in zip(entries, STREAM, strict=False):
        made.linear.x = 2 * twist[0]
    result = calibrated(entries)
    assert is_calm(result) and result.assumptions["uncertain"]["drive"][0] > 0.9


@pytest.mark.parametrize(
    ("cut", "words"),
    [
        ((0, 99, "/cmd_vel"), "record the commands as well as /odom"),
        ((0, 99, "/odom"), "found no state topic"),
        ((1, 99, "/odom"), "has 19 usable state"),
        ((0, 19, "/cmd_vel"), "the command is known in only 0 steps"),
    ],
)
def test_a_bag_with_too_little(calibrated, cut, words):
    with pytest.raises(InputError, match=words):
        calibrated(without(drive(), *cut))
