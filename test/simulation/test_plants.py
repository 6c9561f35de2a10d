import math

import numpy as np
import pytest

from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.simulation.plants import MecanumPlant, ProblemPlant, wheel_speeds


def scalar(dynamics):
    return parse_problem(
        "name: scalar\nstates: {x: [-2, 2]}\ninputs: {u: [-1, 1]}\n"
        f"dynamics: {{x: '{dynamics}'}}\nspec: always[0,1] (x <= 1)\n"
    )


@pytest.mark.parametrize("rate", [1.0, 500.0])
def test_a_linear_plant_follows_its_exact_solution(rate):
    starts, commands = np.array([[1.0], [-0.5]]), np.array([[0.5], [7.0]])
    plant = ProblemPlant(scalar(f"-{rate} * x + u"), starts)
    plant.step(commands, np.array([0.25]), 0.8)
    rest = np.array([[0.75], [1.25]]) / rate  # The second command is clipped to 1.
    assert plant.state == pytest.approx(rest + (starts - rest) * math.exp(-0.8 * rate), abs=1e-8)


def test_one_start_keeps_its_shape():
    plant = ProblemPlant(scalar("u"), np.array([0.5]))
    plant.step(np.array([1.0]), np.zeros(1), 0.25)
    assert plant.state.tolist() == pytest.approx([0.75])


def test_a_run_that_blows_up_is_seen_to_leave_and_spares_the_others():
    plant = ProblemPlant(scalar("x^2 + u"), np.array([[-1.0], [2.0], [0.1]]))
    plant.step(np.zeros(1), np.zeros(1), 1.0)
    assert plant.state[1, 0] > 100
    plant.step(np.zeros(1), np.zeros(1), 1.0)
    assert plant.state[:, 0] == pytest.approx([-1 / 3, np.nan, 0.125], nan_ok=True)


def test_a_command_that_is_not_finite_loses_only_its_run():
    plant = ProblemPlant(scalar("u"), np.zeros((2, 1)))
    plant.step(np.array([[np.nan], [1.0]]), np.zeros(1), 0.5)
    assert plant.state[:, 0] == pytest.approx([np.nan, 0.5], nan_ok=True)


def test_wheels_turn_as_on_a_mecanum_base():
    signs = [np.sign(wheel_speeds(twist)).tolist() for twist in np.eye(3)]
    assert signs == [[1, 1, 1, 1], [-1, 1, 1, -1], [-1, 1, -1, 1]]


def test_a_twist_acts_in_the_body_frame():
    plant = MecanumPlant([1.0, 2.0, math.pi / 2])
    plant.step(np.array([0.2, 0.1, 0.0]), np.array([0.0, 0.01, 0.0]), 2.0)
    assert plant.state == pytest.approx([0.8, 2.42, math.pi / 2])


def test_a_constant_twist_drives_a_circle():
    plant = MecanumPlant([0.0, 0.0, 0.0])
    plant.step(np.array([0.5, 0.0, 1.0]), np.zeros(3), math.pi)
    assert plant.state == pytest.approx([0.0, 1.0, math.pi], abs=1e-12)


def test_the_wheel_limit_slows_a_diagonal_and_keeps_its_direction():
    plant = MecanumPlant([0.0, 0.0, 0.0], max_wheel_speed=4.0)  # 0.2 m/s at the rim
    plant.step(np.array([0.3, 0.1, 0.0]), np.zeros(3), 1.0)
    assert plant.state == pytest.approx([0.15, 0.05, 0.0], abs=1e-12)


@pytest.mark.parametrize("lag", ["", "assumptions: {input_lag: {u: 0.1}}"])
def test_the_dynamics_read_the_missions_time_which_ends_at_the_horizon(lag):
    text = "states: {x: [-9, 9]}\ninputs: {u: [-1, 1]}\ndynamics: {x: u + t}\nspec: G[0,2] x < 8\n"
    plant = ProblemPlant(parse_problem(text + lag), np.zeros(1))
    for expected in (0.5, 2, 4):
        plant.step(np.zeros(1), np.zeros(1), 1.0)
        assert plant.state == pytest.approx([expected])
