import numpy as np
import pytest

from stl_ncbf.audit.mismatch import Mismatch, peak_mismatch
from stl_ncbf.model.model import load_model
from stl_ncbf.problem.loader import parse_problem


def test_the_peak_is_the_planted_drift_whenever_the_commands_switch(model_folder):
    problem, times = load_model(model_folder).problem, np.arange(11) / 10
    switches, commands = np.array([0.025, 0.5]), np.array([[1.0, 0.0], [-0.5, 0.0]])
    x = np.clip(times - 0.025, 0, 0.475) - 0.5 * np.maximum(times - 0.5, 0)
    y = 0.03 * np.clip(times - 0.6, 0, 0.2)
    peak = peak_mismatch(problem, times, np.stack([x, y], axis=1), switches, commands)
    assert peak == pytest.approx([0.0, 0.03], abs=1e-12)


@pytest.mark.parametrize(
    ("peak", "needed", "covered", "words"),
    [
        (0.01, 0.005, True, "is within"),
        (0.5, 0.01, True, "peaks ABOVE"),
        (0.5, 0.011, False, "is LARGER than"),
    ],
)
def test_the_worst_state_decides_the_words(model_folder, peak, needed, covered, words):
    mismatch = Mismatch(load_model(model_folder).problem, (0.0, peak), (0.0, needed))
    assert mismatch.as_dict()["covered"] == covered
    assert f"{words} the certified disturbance" in mismatch.describe()


def test_an_angle_that_only_integrates_its_rates_mismatch_is_no_excess():
    mismatch = Mismatch(load_model("pendulum").problem, (0.0003, 0.118), (0.0, 0.09))
    assert "is within the certified disturbance" in mismatch.describe()


def test_a_wind_that_the_dynamics_state_is_no_mismatch():
    text = "states: {x: [-9, 9]}\ninputs: {u: [-1, 1]}\ndynamics: {x: u + t}\nspec: G[0,3] x < 8"
    times = np.arange(4.0)
    states = times[:, None] ** 2 / 2
    peak = peak_mismatch(parse_problem(text), times, states, np.empty(0), np.empty((0, 1)))
    assert peak == pytest.approx([0], abs=1e-6)
