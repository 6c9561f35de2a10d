"""Open windows, text, flags, constants and maps on bags, and what is said beside the verdict."""

import numpy as np
import pytest
import yaml
from support.bags import WALL, clock, message, ns, odometry, scalar, text, warned
from support.maps import SETTINGS, pgm

from stl_ncbf.errors import InputError

TIMES = np.arange(101) / 10
SIGNALS = {
    "x": "/odom:pose.pose.position.x",
    "b": "/battery:data",
    "s": "/state:data",
    "e": "/estop:data",
    "goal": "/status:status_list[-1].status",
}


def drive(times=TIMES):
    return [("/odom", ns(t, WALL), odometry(ns(t, WALL), t, 1)) for t in times]


def battery(times):
    return [("/battery", ns(t, WALL), scalar(1)) for t in times]


def states(*pairs):
    return [("/state", ns(time, WALL), text(value)) for time, value in pairs]


@pytest.fixture
def run(check):
    return lambda entries, spec, signals=SIGNALS, **options: check(
        sorted(entries, key=lambda entry: entry[1]), spec, signals, **options
    )


@pytest.mark.parametrize(
    ("times", "verdict", "words"),
    [
        (np.arange(10) + 0.4, "satisfied", None),
        (TIMES[:60], "inconclusive", "b (/battery) ends at 5.9 s"),
        (TIMES[60:], "inconclusive", "give --offset 6.0"),
        (np.delete(TIMES, range(30, 50)), "inconclusive", "has a gap"),
    ],
)
def test_always_covers_the_whole_recording(run, times, verdict, words):
    result = run(drive() + battery(times), "always (x <= 20 and b > 0)")
    assert result.verdict == verdict
    assert warned(result, words) if words else not result.warnings


def test_a_late_signal_hides_no_violation_and_can_be_waited_for(run):
    entries = drive() + battery(TIMES[60:])
    assert run(entries, "always (x >= 2 and b > 0)").robustness == -2
    assert run(entries, "always (x >= 2 and b > 0)", offset=6).verdict == "satisfied"


def test_the_recording_outlasts_a_topic_that_stops(run):
    assert run(drive(TIMES[:50]) + battery(TIMES), "always (x <= 20)").verdict == "inconclusive"
    assert run(drive(), "always (x <= 20)", offset=11).verdict == "inconclusive"


@pytest.mark.parametrize("with_clock", [False, True])
@pytest.mark.parametrize(("count", "verdict"), [(50, "inconclusive"), (101, "satisfied")])
def test_so_it_does_in_simulated_time(run, with_clock, count, verdict):
    entries = [("/odom", ns(3 * t, WALL), odometry(ns(t, 100), t)) for t in TIMES[:count]]
    entries += [("/clock", ns(3 * t, WALL), clock(ns(t, 100))) for t in TIMES if with_clock]
    assert run(entries + battery(3 * TIMES), "always (x <= 20)").verdict == verdict


def test_what_is_open_at_the_end_is_named(run):
    result = run(drive(), "always (x >= 9 implies eventually[0,2] (x >= 10.5))")
    assert result.verdict == "inconclusive"
    assert warned(result, "ends at 10 s, and clause 1 looks 2 s ahead")


def test_the_past_before_time_zero_is_read(run):
    assert run(drive(), "once[0,3] (x <= 2.5)", offset=5).robustness == pytest.approx(0.5)
    assert warned(run(drive(), "historically (x <= 1)"), "write `always (...)`")
    cut = "reaches back before the recording"
    assert warned(run(drive(), "always historically[0,2] (x >= 0)"), cut)
    assert not run(drive(), "always[2,inf] historically[0,2] (x >= 0)").warnings


@pytest.mark.parametrize(
    ("spec", "judged", "said"),
    [
        ("always[0,2] (x <= 20)", [[0, 2]], "8 s of the recording's 10 s (80%) are not judged"),
        ("always[0,1] (x < 9) and F[7,8] G[0,1] (x > 0)", [[0, 1], [7, 9]], "1 s and 7 s to 9 s"),
        ("always[0,9.5] (x <= 20)", [[0, 9.5]], None),
        ("always (x <= 20)", [[0, 10]], None),
        ("always (b > 0)", [[0, 4]], "6 s of the recording's 10 s"),
    ],
)
def test_it_says_how_much_is_not_judged(run, spec, judged, said):
    result = run(drive() + battery(TIMES[60:]), spec)
    recording = result.as_dict()["recording"]
    assert recording["judged"] == judged
    assert recording["unjudged"] == pytest.approx(10 - sum(b - a for a, b in judged))
    assert said in result.describe() if said else "not judged" not in result.describe()


def test_strings(run, monkeypatch):
    entries = drive() + states((0, "idle"), (2, "a <b>"), (4, "docking"), (6, "docked"))
    result = run(entries, 'always (s == "docking" implies x <= 5)')
    assert (result.verdict, result.warnings) == ("violated", ())
    result = run(entries, 'always (s != "Docking")')
    assert result.verdict == "satisfied"
    assert warned(result, 'is never "Docking"; it is "idle", "a <b>", "docking", "docked"')
    assert warned(run(drive() + states((0, "idle")), 'G (s == "idle")'), "only on change")
    monkeypatch.setattr("stl_ncbf.bags.fields.MAX_TEXTS", 1)
    assert run(entries, 'always[6,10] (s == "docked")').verdict == "satisfied"
    assert run(entries, 'eventually (s == "lost")').verdict == "violated"


@pytest.mark.parametrize(
    ("spec", "options", "words"),
    [
        ("s > 0", {}, "It is text"),
        ('x == "idle"', {}, "is no string"),
        ('s == "idle" and s > 0', {}, "s is text"),
        ('s == "idle"', {"interpolate": ("s",)}, "cannot interpolate s"),
        ("clearance(x, x) > 0", {}, "--map"),
    ],
)
def test_what_cannot_be_compared(run, spec, options, words):
    with pytest.raises(InputError, match=words):
        run(drive(TIMES[:2]) + states((0, "idle")), spec, **options)


def test_flags(run):
    stops = [("/estop", ns(t, WALL), message("std_msgs/msg/Bool", data=t == 4)) for t in (0, 4, 6)]
    for spec, verdict in [
        ("always (e implies 4 <= x <= 6)", "satisfied"),
        ("always (e == true implies x <= 5)", "violated"),
        ("always[0,3] (e == false)", "satisfied"),
    ]:
        result = run(drive() + stops, spec)
        assert (result.verdict, result.warnings) == (verdict, ())
    assert warned(run(drive(), "eventually x"), "reads a number as a flag")


def test_constants(run):
    def status(time, value):
        goals = [message("action_msgs/msg/GoalStatus", status=value)]
        return (
            "/status",
            ns(time, WALL),
            message("action_msgs/msg/GoalStatusArray", status_list=goals),
        )

    entries = [*drive(), status(0, 2), status(7, 4)]
    result = run(entries, "(goal == STATUS_EXECUTING) until (goal == STATUS_SUCCEEDED)")
    assert (result.verdict, result.judgement.clauses[0].time) == ("satisfied", 7)
    with pytest.raises(InputError, match="did you mean `STATUS_SUCCEEDED`"):
        run(entries, "goal == STATUS_SUCEEDED")


def test_a_constant_with_two_values_is_refused(run):
    kinds = {"/a": "visualization_msgs/msg/Marker", "/b": "visualization_msgs/msg/ImageMarker"}
    entries = [(topic, 1, (kind, b"\0\1\0\0")) for topic, kind in kinds.items()]
    with pytest.raises(InputError, match="`POINTS` is 4 for b, but 8"):
        run(entries, "a == POINTS and b > 0", {"a": "/a:type", "b": "/b:type"})


def test_clearance_on_a_map(run, tmp_path):
    levels = np.full((40, 120), 254)
    levels[:25, 55] = 0  # A wall at x = 5.5, down to y = 1.5.
    (tmp_path / "floor.pgm").write_bytes(pgm(levels))
    (tmp_path / "floor.yaml").write_text(yaml.safe_dump(SETTINGS | {"image": "floor.pgm"}))
    signals = SIGNALS | {"y": "/odom:pose.pose.position.y"}
    spec = "always (clearance(x, y) >= 0.6)"
    result = run(drive(range(1, 11)), spec, signals, map=tmp_path / "floor.yaml")
    assert result.robustness == pytest.approx(-0.1)
