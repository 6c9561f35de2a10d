"""Fields and clocks."""

import math

import numpy as np
import pytest
from support.bags import SHARED, WALL, clock, message, needs_shared, ns, odometry, scalar, warned

from stl_ncbf.audit.spec_check import check_spec
from stl_ncbf.errors import InputError

X = {"x": "/odom:pose.pose.position.x"}
TIMES = np.arange(41) / 10


def ramp(times=TIMES, base=100, slowdown=1):
    """x = t, stamped in simulated time and received in wall time."""
    return [("/odom", ns(slowdown * t, WALL), odometry(ns(t, base), t)) for t in times]


@pytest.mark.parametrize(
    ("options", "value"),
    [({}, 1), ({"time": "receive"}, 0.25), ({"start": 101.5}, 2.5), ({"offset": 0.05}, 1.05)],
)
def test_header_time_by_default_and_options(check, options, value):
    result = check(ramp(slowdown=4), "always[1,1] (x >= 0)", **options)
    assert result.robustness == pytest.approx(value)
    assert result.warnings == ()


def test_zero_is_when_all_signals_exist(check):
    late = [("/slow", ns(t, WALL), odometry(ns(t, 100), 2 * t)) for t in (0.55, 1.55, 2.55)]
    signals = X | {"y": "slow:pose.pose.position.x"}
    result = check(ramp() + late, "always[0,2] (y >= x)", signals)
    assert (result.time_zero, result.robustness) == (ns(100.55), pytest.approx(0.55))


def test_stamps_before_the_clock_starts(check):
    early = [("/odom", ns(t, WALL), odometry(0, -9)) for t in (-0.3, -0.2, -0.1)]
    for entries in (early + ramp(), early[:1] + ramp()):
        result = check(entries, "always[0,4] (x >= -1)")
        assert (result.robustness, result.time_zero) == (1, ns(100))
        assert warned(result, "before the clock started")
    assert check(ramp(base=0), "always[0,4] (x >= -1)").robustness == 1


def test_headers_that_are_never_filled_in(check):
    entries = [("/odom", ns(t, WALL), odometry(0, t)) for t in TIMES]
    assert check(entries, "always[0,4] (x <= 5)").robustness == 1


@pytest.mark.parametrize("with_clock", [False, True])
def test_an_unstamped_topic_joins_the_simulated_clock(check, with_clock):
    entries = ramp(slowdown=3) + [("/u", ns(3 * t, WALL), scalar(t)) for t in TIMES]
    entries += [("/clock", ns(3 * t, WALL), clock(ns(t, 100))) for t in TIMES if with_clock]
    result = check(entries, "always[0,4] (abs(x - u) <= 0.001)", X | {"u": "/u:data"})
    assert result.robustness == pytest.approx(0.001)
    assert warned(result, "interpolated") != with_clock


def test_a_paused_clock_loses_no_value(check):
    paused = [("/odom", ns(2.01, WALL), odometry(ns(102), value)) for value in (9, 2, 2)]
    assert check(ramp()[:21] + paused + ramp()[21:], "always[0,4] (x <= 5)").robustness == -4


def test_a_clock_that_jumps_back_is_not_mixed(check):
    again = [("/odom", ns(5 + t, WALL), odometry(ns(t, 100), 50)) for t in np.arange(60) / 10]
    result = check(ramp() + again, "eventually[0,5] (x >= 40)")
    assert result.verdict == "inconclusive"
    assert warned(result, "jumps back")
    # The same, recorded on the simulated clock.
    entries = [("/odom", ns(t, 100), odometry(ns(t, 100), x)) for x in (0, 50) for t in TIMES]
    result = check(entries, "eventually[0,5] (x >= 40)")
    assert result.verdict == "inconclusive"
    assert warned(result, "jumps back")


def test_messages_out_of_order_are_sorted(check):
    entries = ramp()
    entries[10], entries[12] = entries[12], entries[10]
    result = check(entries, "always[1,1] (x >= 0) and always[0,4] (x >= -2)")
    assert result.robustness == pytest.approx(1)
    assert warned(result, "out of order")


def test_signals_on_unrelated_clocks(check):
    other = [("/wall", ns(t, WALL), odometry(ns(t, WALL), t)) for t in TIMES]
    result = check(ramp() + other, "x >= y", X | {"y": "/wall:pose.pose.position.x"})
    assert result.verdict == "inconclusive"
    assert warned(result, "--time receive")


def test_gaps_nan_and_early_ends_are_named(check):
    entries = ramp()
    entries[30][2].pose.pose.position.x = math.nan
    del entries[11:20]
    result = check(entries, "always[0,5] (x >= -1)")
    assert result.verdict == "inconclusive"
    assert [warning.partition(") ")[2] for warning in result.warnings] == [
        "has a gap (over 0.5 s) between 1.000 s and 2.000 s",
        "is NaN or infinite between 2.900 s and 3.100 s",
        "ends at 4 s, and the spec looks ahead to 5 s",
    ]
    assert check(entries, "always[0,5] (x <= 3.5)").verdict == "violated"
    assert check(entries, "always[0,2.5] (x >= -1)", max_gap=1).verdict == "satisfied"


def test_yaw_is_continuous_through_half_a_turn(check):
    entries = [("/odom", ns(t, WALL), odometry(ns(t, WALL), yaw=3 + t / 10)) for t in TIMES]
    result = check(
        entries, "always[0,4] (3 - 1 <= yaw <= 3.5)", {"yaw": "/odom:pose.pose.orientation.yaw"}
    )
    assert result.robustness == pytest.approx(0.1)


def joints(time, **positions):
    values = np.array(list(positions.values()), float)
    made = message(
        "sensor_msgs/msg/JointState", ns(time, WALL), name=list(positions), position=values
    )
    return "/joints", ns(time, WALL), made


JOINTS = [joints(0, hip=1, knee=2), joints(0.5, wheel=7), joints(1, knee=3, hip=4)]


@pytest.mark.parametrize("path", ["position[knee]", "position.knee", "position['knee']"])
def test_a_joint_by_name(check, path):
    assert check(JOINTS, "always[0.5,1] (q >= 0)", {"q": f"/joints:{path}"}).robustness == 2.5


def test_indices_booleans_and_transforms(check):
    link = message("geometry_msgs/msg/TransformStamped", ns(7), child_frame_id="base_link")
    link.transform.translation.z = 0.25
    entries = [
        ("/tf", 1, message("tf2_msgs/msg/TFMessage", transforms=[link])),
        ("/array", 1, message("std_msgs/msg/Float32MultiArray", data=np.array([1, 2, 3], "f"))),
        ("/stop", 1, message("std_msgs/msg/Bool", data=True)),
    ]
    height = check(entries, "v >= 0", {"v": "/tf:transforms[base_link].transform.translation.z"})
    assert (height.robustness, height.time_zero) == (0.25, ns(7))
    for source, value in (("/array:data[1]", 2), ("/array:data[-1]", 3), ("/stop:data", 1)):
        assert check(entries, "v >= 0", {"v": source}).robustness == value


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("/odm:pose", r"Did you mean /odom\?.*\n  /joints \(sensor_msgs/msg/JointState\)"),
        ("/odom:pose.position.x", "pose.pose.position.x\n.*orientation.yaw"),
        ("/odom:pose.pose", "no numeric field"),
        ("/odom:child_frame_id", "no numeric field"),
        ("/odom:pose.covariance[36]", r"pose.covariance\[0..35\]"),
        ("/odom:pose.__class__", "no numeric field"),
        ("/joints:position[elbow]", r"position\[knee\].*position\[wheel\]"),
        ("/joints:velocity[knee]", r"velocity \(empty\)"),
        ("/odom:pose[", "expected a path"),
        ("/odom", "expected TOPIC:FIELD"),
    ],
)
def test_a_wrong_topic_or_field_lists_those_that_exist(check, source, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        check(ramp()[:2] + JOINTS, "x >= 0", {"x": source})


@needs_shared
def test_the_gazebo_bag():
    bag = SHARED / "gazebo_odometry"
    result = check_spec(bag, "always[0,43.758] (x <= 3) and always[0,43.758] (x >= -3)", X)
    assert result.time_zero == ns(105.258)
    margins = [clause.robustness for clause in result.judgement.clauses]
    assert margins == pytest.approx([3 - 2.551316, 3 - 2.408305], abs=1e-6)
    assert check_spec(bag, "always (x <= 3)", X).robustness == pytest.approx(margins[0])
    assert check_spec(bag, "always[0,44] (x <= 3)", X).verdict == "inconclusive"


@needs_shared
@pytest.mark.parametrize("name", ["", "cmd_vel_only.mcap"])
def test_the_bare_mcap(name):
    signals = {"v": "/vehicle/cmd_vel:twist.linear.x"}
    result = check_spec(SHARED / "twist_stamped" / name, "always[0,1] (abs(v) <= 100)", signals)
    assert (result.verdict, result.warnings) == ("satisfied", ())


@needs_shared
@pytest.mark.parametrize(
    ("name", "spec", "signals", "verdict", "robustness"),
    [
        (
            "estop_ignored",
            "always[0,19] (e == 1 implies abs(v) <= 0.01)",
            {"e": "/estop:data", "v": "/odom:twist.twist.linear.x"},
            "violated",
            0,
        ),
        ("mode_jump", "eventually[0,20] (m == 1)", {"m": "/mode:data"}, "violated", -1),
        ("late_topic", "always[0,10] (x <= 3)", X | {"b": "/battery:data"}, "violated", -2),
        ("scan", "always[0,10] (r >= 0.3)", {"r": "/scan:ranges[1]"}, "satisfied", 1.7),
        ("scan", "always[0,10] (r >= 0.3)", {"r": "/scan:ranges[2]"}, "inconclusive", None),
        ("scan", "always (r >= 0.3)", {"r": "/scan:min(ranges)"}, "satisfied", 1.2),
        ("late_topic", "always (x <= 3 and b >= 0)", X | {"b": "/battery:data"}, "violated", -2),
        ("late_messages", "always[0,20] (x <= 0.3)", X, "violated", -0.1),
        ("before_clock", "always[0,10] (v <= 3)", {"v": "/v:data"}, "satisfied", 2),
    ],
)
def test_the_made_bags(name, spec, signals, verdict, robustness):
    result = check_spec(SHARED / "made" / name, spec, signals)
    assert (result.verdict, result.robustness) == (verdict, pytest.approx(robustness))
