import numpy as np
import pytest

from stl_ncbf.model.model import load_model
from stl_ncbf.monitor.mismatch import Mismatch, peak_mismatch


def test_the_peak_is_the_planted_drift_whenever_the_commands_switch(model_folder):
    problem, times = load_model(model_folder).problem, np.arange(11) / 10
    switches, commands = np.array([0.025, 0.5]), np.array([[1.0, 0.0], [-0.5, 0.0]])
    x = np.clip(times - 0.025, 0, 0.475) - 0.5 * np.maximum(times - 0.5, 0)
    y = 0.03 * np.clip(times - 0.6, 0, 0.2)
    peak = peak_mismatch(problem, times, np.stack([x, y], axis=1), switches, commands)
    assert peak == pytest.approx([0.0, 0.03], abs=1e-12)


@pytest.mark.parametrize(("needed", "words"), [(0.01, "within"), (0.011, "LARGER than")])
def test_one_state_beyond_its_bound_is_not_covered(model_folder, needed, words):
    mismatch = Mismatch(load_model(model_folder).problem, (0.5, 0.5), (0.0, needed))
    assert mismatch.as_dict()["covered"] == (words == "within")
    assert f"is {words} the certified disturbance" in mismatch.describe()
