import math

import numpy as np
import pytest
from support.models import small_model
from support.robots import DIFFERENTIAL, variant

from stl_ncbf.control.robot import robot_for
from stl_ncbf.control.scene import Scene
from stl_ncbf.model.model import load_model


def scene_of(folder, state):
    model = load_model(folder)
    return Scene(model, robot_for(model.problem), np.array(state, float)), model


def area(points):
    a, b, c = points.reshape(-1, 3, 2).transpose(1, 0, 2)
    return np.linalg.det(np.stack([b - a, c - a], axis=1)).sum() / 2


def test_an_outline_follows_the_regions_edge(model_folder):
    scene, model = scene_of(model_folder, [0, 0])
    points = scene.outline(model.obligations[0].condition)
    assert np.linalg.norm(points, axis=1) == pytest.approx(1.5, abs=1e-3)
    length = np.linalg.norm(points[::2] - points[1::2], axis=1).sum()
    assert length == pytest.approx(math.tau * 1.5, rel=1e-3)


def test_the_set_is_sliced_at_the_present_heading_and_time(tmp_path):
    scene, _ = scene_of(small_model(tmp_path / "m", problem=DIFFERENTIAL), [0, 0, 0.6])
    assert 0.9 < area(scene.certified(0.8)) / (math.pi * 0.8**2) <= 1
    assert len(scene.certified(3)) == 0


def test_a_single_state_is_drawn_as_a_strip(tmp_path):
    scene, _ = scene_of(small_model(tmp_path / "m", problem=variant({"a": "p"}, ["p"])), [0])
    assert area(scene.certified(0)) == pytest.approx(2.4 * 0.5, rel=0.03)
