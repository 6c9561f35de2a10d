import json

import pytest
from support.robots import ARRAY, DIFFERENTIAL, JOINT, TWO_JOINTS, problem_of, variant

from stl_ncbf.control.robot import robot_for
from stl_ncbf.errors import InputError
from stl_ncbf.problem.loader import load_problem
from stl_ncbf.resources import share


@pytest.mark.parametrize(
    ("task", "kind"),
    [
        ("mecanum", "holonomic"),
        ("pendulum", "joints"),
        ("nonaffine", "array"),
        ("spacecraft", "array"),
    ],
)
def test_the_shipped_tasks_kinds(task, kind):
    assert robot_for(load_problem(share() / "config" / "problems" / f"{task}.yaml")).kind == kind


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        (DIFFERENTIAL, "differential"),
        (TWO_JOINTS, "joints"),
        (ARRAY | {"name": "mecanum"}, "array"),
        (variant({"x": "vx", "y": "vy", "vx": "ax", "vy": "ay"}, ["ax", "ay"]), "array"),
        (variant({"speed": "torque"}, ["torque"]), "array"),
        (variant({"x": "v", "yaw": "turn", "theta": "v"}, ["v", "turn"]), "array"),
    ],
)
def test_the_kind_follows_the_states_and_inputs(changes, kind):
    assert robot_for(problem_of(changes)).kind == kind


def test_an_overridden_robot_survives_its_description():
    problem = problem_of(ARRAY)
    robot = robot_for(problem, "holonomic", command_type="TwistStamped", task_origin=[1, 2, 3])
    assert robot.command_type == "geometry_msgs/msg/TwistStamped"
    assert robot_for(problem, **json.loads(robot.to_json())) == robot


@pytest.mark.parametrize(
    ("changes", "overrides", "words"),
    [
        (JOINT, {"kind": "differential"}, r"three states.*got states \(theta, omega\)"),
        (ARRAY, {"kind": "joints"}, "derivative is a velocity"),
        (JOINT, {"kind": "tank"}, "expected one of auto, holonomic"),
        (TWO_JOINTS, {"joint_names": ["a", "a"]}, "2 different names"),
        (TWO_JOINTS, {"command_type": "Float64"}, "expected one of auto, Float64MultiArray"),
        (DIFFERENTIAL, {"task_origin": [1, 2]}, "3 finite numbers"),
    ],
)
def test_an_override_that_does_not_fit_is_refused(changes, overrides, words):
    with pytest.raises(InputError, match=words):
        robot_for(problem_of(changes), **overrides)
