"""The motion check, in the controller's loop and in the audit of the same data."""

import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support.bags import write_bag
from support.breaks import BREAKS, Healthy, armed, recording
from support.robots import problem_of, variant

from benchmarks.false_alarms import CASES, KINDS, loops
from stl_ncbf.audit.model_check import check_model
from stl_ncbf.control import status
from stl_ncbf.control.command_windows import CommandWindows
from stl_ncbf.control.controller_options import Options
from stl_ncbf.control.filter.live import LiveFilter
from stl_ncbf.control.mission import Phase
from stl_ncbf.control.motion import measure_drift
from stl_ncbf.control.motion_watch import MotionWatch
from stl_ncbf.model.model import load_model


@pytest.fixture(scope="module")
def mecanum():
    return load_model("mecanum")


class Creep(Healthy):
    """So little beyond the certified disturbance that it takes many batches to show."""

    def __init__(self):
        super().__init__(noise=0)

    def disturbance(self, state, time):
        return np.array([0.0, 0.0115])


@pytest.mark.parametrize("world", [*BREAKS, Creep])
def test_the_node_and_the_audit_find_a_break_at_the_same_state(mecanum, tmp_path, world):
    loop = armed(mecanum, world(), [-1, -1])
    guarantee = loop.run().guarantee
    assert guarantee.status == "lost" and guarantee.reason.startswith("unexplained motion")
    assert "held" not in status.summary(loop.mission)
    result = check_model(write_bag(tmp_path / "bag", recording(loop)), mecanum)
    assert (result.first_broken.name, result.first_broken.time) == (
        "disturbance",
        guarantee.lost_at,
    )


@pytest.mark.parametrize("world", BREAKS)
def test_a_filtered_mission_is_watched_too(mecanum, world):
    safety = LiveFilter(mecanum, Options(robot="array", filter_time_limit=60.0))
    guarantee = armed(mecanum, world(), [-1, -1], safety=safety).run().guarantee
    assert guarantee.status == "lost" and guarantee.reason.startswith("unexplained motion")


def test_a_pendulum_that_is_heavier_than_its_model_loses_the_guarantee():
    world = Healthy(period=5, latency=1, delay=1, noise=0.001)
    world.disturbance = lambda state, time: np.array([0, -2 * np.sin(state[0])])
    guarantee = armed(load_model("pendulum"), world, [1.1, 0.01]).run().guarantee
    assert guarantee.reason.startswith("unexplained motion: omega is") and guarantee.lost_at < 1


@pytest.mark.parametrize(("name", "filtered"), [case for case in CASES if CASES[case] > 0.02])
def test_no_false_alarm_at_the_limits_of_the_assumptions(name, filtered):
    for loop in loops(load_model(name), filtered, len(KINDS), seed=1):
        assert (loop.mission.phase, loop.mission.guarantee.status) == (Phase.FINISHED, "holds")


def test_the_audit_raises_no_false_alarm_either(mecanum, tmp_path):
    for index, loop in enumerate(loops(mecanum, False, 2 * len(KINDS), seed=2)):
        loop.mission.robot = Options().robot_for(mecanum.problem)
        result = check_model(write_bag(tmp_path / str(index), recording(loop)), mecanum)
        assert result.assumptions == "held", result.describe()


def constant(problem):
    return CommandWindows(problem.idle_command[None], np.array([-np.inf]), np.array([np.inf]))


@pytest.mark.parametrize(
    ("rate", "solution"),
    [
        ("-40 * a + p", lambda t: np.exp(-40 * t)),
        ("a^2 + p", lambda t: 0.5 / (1 - 0.5 * t)),
        ("sqrt(a + 2) + p", lambda t: (t / 2) ** 2 - 2),
    ],
)
def test_stiff_curved_and_barely_defined_dynamics_explain_their_solutions(rate, solution):
    problem, times = problem_of(variant({"a": rate}, ["p"])), np.arange(15) / 10
    drift = measure_drift(problem, times, solution(times)[:, None], constant(problem))
    assert not drift.unexplained().any() and not drift.unknown.any()


def test_motion_that_has_no_bound_is_not_taken_for_explained():
    watch = MotionWatch(problem_of(variant({"a": "sqrt(a + 2) + p"}, ["p"])))
    for time in (0.0, 0.1):
        watch.record_state(time, np.array([-3.0]))
    assert watch.check().fault.cause == "motion cannot be checked"


def test_memory_does_not_grow_with_the_mission(mecanum):
    watch, used = MotionWatch(mecanum.problem), []
    tracemalloc.start()
    try:
        for step in range(12_001):
            watch.record_state(step / 1000, np.zeros(2))
            watch.record_command(step / 1000, np.zeros(2))
            assert not (watch.is_due and watch.check())
            if step in (2_000, 12_000):
                used.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    # Keeping the states and commands in between would take 3 MB.
    assert used[1] - used[0] < 300_000


def test_nothing_is_imported_during_a_mission():
    """An import takes longer than a pendulum's command age."""
    script = """
import sys
import numpy as np
from benchmarks._live_loop import LiveLoop, Surroundings
from stl_ncbf.control.mission import Mission
from stl_ncbf.control.controller_options import Options
from stl_ncbf.model.model import load_model
mission, before = Mission(load_model("pendulum"), Options()), set(sys.modules)
mission.arm()
LiveLoop(mission, Surroundings(10**7), np.array([1.1, 0.0]), np.zeros(1)).run()
assert mission.guarantee.status == "holds" and set(sys.modules) == before
"""
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=True)


@pytest.mark.parametrize("lead", [0.0, 0.5])
def test_a_wind_must_blow_at_its_own_time(lead):
    problem, times = problem_of(variant({"a": "cos(2 * t) + p"}, ["p"])), np.arange(25) / 10
    path = np.sin(2 * (times + lead))[:, None] / 2
    assert measure_drift(problem, times, path, constant(problem)).unexplained().any() == bool(lead)
