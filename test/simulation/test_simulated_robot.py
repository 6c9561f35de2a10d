import math
from types import SimpleNamespace

import numpy as np
import pytest
from support.models import small_model
from support.robots import ARRAY, DIFFERENTIAL, JOINT, variant

from stl_ncbf.control.robot import robot_for
from stl_ncbf.errors import InputError
from stl_ncbf.model.model import load_model
from stl_ncbf.simulation.simulated_robot import FIRST_STAMP
from stl_ncbf.simulation.simulator_options import (
    GENERIC,
    MECANUM,
    PENDULUM,
    SimulatorOptions,
    build_simulated_robot,
    simulator_for,
)

MILLISECOND = 1_000_000
WINDY = variant({"x": "vx + 0.1 * y", "y": "vy"}, ["vx", "vy"])
SHUFFLED = variant(
    {"heading": "turn", "y": "v * sin(heading)", "x": "v * cos(heading)"}, ["turn", "v"]
)


def twist(x, y=0.0, turn=0.0):
    return SimpleNamespace(linear=SimpleNamespace(x=x, y=y), angular=SimpleNamespace(z=turn))


def rig_for(folder, simulator=MECANUM, **options):
    exact = {"model": str(folder), "noise": 0, "disturbance": 0, "period": 0.1, "delay": 0}
    return build_simulated_robot(simulator, SimulatorOptions(**exact | options), {})


def take(rig, count):
    return [rig.advance(rig.next_due) for _ in range(count)]


@pytest.mark.parametrize("delay", [0, 30, 250])
def test_a_measurement_falls_due_a_delay_after_its_stamp(model_folder, delay):
    rig = rig_for(model_folder, start=[0, 0], delay=delay / 1000)
    rig.release()
    rig.obey(twist(1.0))
    for index in range(5):
        if rig.next_due > rig.now:
            assert rig.advance(rig.next_due - 1) is None
        measurement = rig.advance(10**12)
        assert measurement.stamp == FIRST_STAMP + index * 100 * MILLISECOND
        assert rig.now == measurement.stamp + delay * MILLISECOND
        assert measurement.state == pytest.approx([index / 10, 0])


def test_the_plant_is_held_and_measured_exactly_until_it_is_driven(model_folder):
    rig = rig_for(model_folder, noise=0.1, disturbance=0.1)
    rig.obey(twist(0.0))
    assert {tuple(one.state) for one in take(rig, 3)} == {(0.6, -0.5)}
    rig.obey(twist(1e-9))
    (moved,) = take(rig, 1)
    assert 0 < np.abs(rig.state - [0.6, -0.5]).max() <= 0.01
    assert 0 < np.abs(moved.state - rig.state).max() <= 0.1


@pytest.mark.parametrize("delay", [0.0, 0.03, 0.25])
def test_a_released_plant_has_drifted_since_the_state_that_was_answered(tmp_path, delay):
    rig = rig_for(small_model(tmp_path / "m", problem=JOINT), PENDULUM, start=[0, 1], delay=delay)
    answered = take(rig, 4)[-1]
    rig.advance(rig.now + 20 * MILLISECOND)
    rig.obey(SimpleNamespace(data=1e-9))
    for index, later in enumerate(take(rig, 4), start=1):
        assert later.stamp == answered.stamp + index * 100 * MILLISECOND
        assert later.state == pytest.approx([index / 10, 1])


@pytest.mark.parametrize("simulator", [MECANUM, GENERIC])
def test_a_yawed_base_takes_and_reports_twists_in_its_body_frame(model_folder, simulator):
    rig = rig_for(model_folder, simulator, start="0, 0", heading=math.pi / 2)
    rig.release()
    rig.obey(twist(0.5))
    last = take(rig, 3)[-1]
    assert (*last.state, last.yaw) == pytest.approx((0, 0.1, math.pi / 2))
    assert last.twist == pytest.approx((0.5, 0, 0))


@pytest.mark.parametrize("simulator", [MECANUM, GENERIC])
def test_a_differential_drive_keeps_the_problems_order(tmp_path, simulator):
    rig = rig_for(small_model(tmp_path / "m", problem=SHUFFLED), simulator, start="0, 0.5, -1")
    rig.release()
    rig.obey(twist(0.5, turn=1.0))
    expected = [1.0, 0.5 + 0.5 * (1 - math.cos(1)), -1 + 0.5 * math.sin(1)]
    assert take(rig, 11)[-1].state == pytest.approx(expected)


def test_a_command_that_is_not_finite_is_refused_and_the_last_one_holds(model_folder):
    rig = rig_for(model_folder, start=[0, 0])
    rig.release()
    rig.obey(twist(1.0))
    with pytest.raises(InputError, match="finite"):
        rig.obey(twist(math.nan))
    assert take(rig, 2)[-1].state == pytest.approx([0.1, 0])


def test_a_problem_file_needs_no_model(model_folder):
    rig = build_simulated_robot(
        GENERIC, SimulatorOptions(model=str(model_folder / "problem.yaml"), start=""), {}
    )
    assert rig.state.tolist() == [0.6, -0.5]
    assert rig.imperfections.describe() == (
        "period 0.05 s, delay 0.025 s, state error (0.005, 0.005), disturbance (0.01, 0.01)"
    )


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (None, MECANUM),
        (DIFFERENTIAL, MECANUM),
        (SHUFFLED, MECANUM),
        (WINDY, GENERIC),
        ({"inputs": {"vx": [-5, 5], "vy": [-5, 5]}}, GENERIC),
        (JOINT, PENDULUM),
        (ARRAY, GENERIC),
    ],
)
def test_wheels_stand_in_only_for_a_problem_that_moves_as_they_do(tmp_path, problem, expected):
    model = load_model(small_model(tmp_path / "m", problem=problem))
    assert simulator_for(robot_for(model.problem)) == expected


@pytest.mark.parametrize(
    ("simulator", "options", "message"),
    [
        (MECANUM, {"period": 0}, "period: got 0"),
        (MECANUM, {"delay": "soon"}, "delay: got 'soon', expected a finite number"),
        (MECANUM, {"noise": -1}, "noise: .* 0 or more"),
        (MECANUM, {"noise": [1, 2, 3]}, "noise: got 3 values"),
        (MECANUM, {"start": 1.0}, "start: got 1 value, expected one for each of x, y"),
        (MECANUM, {"start": [True, False]}, "expected a finite number"),
        (MECANUM, {"seed": 1.5}, "seed: .* whole number"),
        (MECANUM, {"lockstep": 1}, "true or false"),
        (MECANUM, {"plant": "gazebo"}, "model or mujoco"),
        (PENDULUM, {}, "use generic_sim"),
        (GENERIC, {"plant": "mujoco"}, "mujoco needs a mobile base"),
        (GENERIC, {"model": ""}, "model: set this"),
    ],
)
def test_bad_parameters_are_named(model_folder, simulator, options, message):
    with pytest.raises(InputError, match=message):
        rig_for(model_folder, simulator, **options)


@pytest.mark.parametrize("delay", [0, 0.03, 0.25])
def test_time_in_the_dynamics_counts_from_each_missions_start(tmp_path, delay):
    folder = small_model(tmp_path, problem=variant({"x": "vx + t", "y": "vy"}, ["vx", "vy"]))
    rig = rig_for(folder, start=[0, 0], delay=delay)
    waited = take(rig, 7)[-1]
    rig.release()
    assert not waited.state.any() and rig.released == waited.stamp
    assert take(rig, 5)[-1].state[0] == pytest.approx(0.5**2 / 2)
    rig.mission_start, before = rig.now, rig.state[0]
    take(rig, 4)
    assert rig.state[0] - before == pytest.approx(0.4**2 / 2)
