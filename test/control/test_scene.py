import math

import numpy as np
import pytest
from support.maps import tube_model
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


def test_a_map_and_a_thin_tube(tmp_path):
    scene, model = scene_of(tube_model(tmp_path), [2, 1, 3.5 - math.tau])
    assert area(scene.walls()) == pytest.approx(0.3) and len(scene.walls()) == 6
    assert scene.walls().min(axis=0) == pytest.approx([4, 0])
    assert area(scene.certified(20)) == pytest.approx(math.pi * 0.1 * 0.05, rel=0.05)
    x, y = scene.swept().T
    assert np.hypot((x - x.clip(1, 3)) / 0.1, (y - 1) / 0.05) == pytest.approx(1, abs=0.05)
    assert np.ptp(x) == pytest.approx(2.2, abs=0.01)
    goal = scene.outline(model.obligations[1].condition)
    assert np.linalg.norm(goal - [7, 1], axis=1) == pytest.approx(0.3, abs=1e-4)


def test_a_moving_region_is_outlined_where_it_then_is(tmp_path):
    spec = {"spec": "always[0,3] (norm(x + 1 - t, y) > 0.5)"}
    scene, model = scene_of(small_model(tmp_path, problem=spec), [0, 0])
    condition = model.obligations[0].condition
    assert scene.depends_on_state(condition)
    distances = np.linalg.norm(scene.outline(condition, 2.0) - [1, 0], axis=1)
    assert distances == pytest.approx(0.5, abs=1e-3)
