import math
from importlib import import_module

import numpy as np
import pytest
from support.robots import ARRAY, DIFFERENTIAL, JOINT, TWO_JOINTS, problem_of, variant

from stl_ncbf.control.messages import (
    read_command,
    read_state,
    relay_command,
    write_command,
    write_state,
)
from stl_ncbf.control.robot import robot_for
from stl_ncbf.errors import InputError

pytest.importorskip("rclpy")
topics = import_module("stl_ncbf.ros.topics")
STAMP = 12_345_678_901


def state_message(robot, state, yaw=0.0):
    return write_state(robot, topics.message_class(robot.state_type)(), STAMP, np.array(state), yaw)


def command_message(robot, command, yaw=0.0):
    empty = topics.message_class(robot.command_type)()
    return write_command(robot, empty, STAMP, np.array(command), yaw)


@pytest.mark.parametrize(
    ("changes", "overrides"),
    [
        ({}, {"task_origin": [3, -1, 2], "command_type": "TwistStamped"}),
        ({}, {"state_type": "PoseWithCovarianceStamped"}),
        (DIFFERENTIAL, {"state_type": "PoseStamped", "task_origin": [3, -1, 3]}),
        (JOINT, {"task_origin": [0.5]}),
        (TWO_JOINTS, {}),
        (ARRAY, {}),
    ],
)
def test_states_and_commands_make_the_round_trip(changes, overrides):
    robot = robot_for(problem_of(changes), **overrides)
    state = [0.3, -0.7, 1.1, 0.2][: len(robot.problem.states)]
    command = [0.4, -0.9][: len(robot.problem.inputs)]
    reading = read_state(robot, state_message(robot, state, yaw=2.5))
    assert (reading.stamp, reading.state) == (STAMP, pytest.approx(state))
    message = command_message(robot, command, reading.yaw)
    assert read_command(robot, message, reading.yaw) == pytest.approx(command)


def test_a_yawed_base_gets_body_velocities_that_are_not_clipped():
    robot = robot_for(problem_of(variant({"y": "vy", "x": "vx"}, ["vy", "vx"])))
    east = command_message(robot, [0, 1], math.pi / 2).linear
    diagonal = command_message(robot, [1, 1], math.pi / 4).linear
    assert [east.x, east.y, diagonal.x, diagonal.y] == pytest.approx([0, -1, math.sqrt(2), 0])


def test_a_pose_is_read_in_the_placed_task_frame():
    message = state_message(robot_for(problem_of(DIFFERENTIAL)), [1, 3, 2])
    placed = robot_for(problem_of(DIFFERENTIAL), task_origin=[1, 2, math.pi / 2])
    assert read_state(placed, message).state == pytest.approx([1, 0, 2 - math.pi / 2])


def test_a_heading_is_continuous_through_half_a_turn():
    robot = robot_for(problem_of(DIFFERENTIAL))
    message = state_message(robot, [0, 0, 3.2])
    assert read_state(robot, message).state[2] == pytest.approx(3.2 - math.tau)
    assert read_state(robot, message, np.array([0, 0, 3.1])).state[2] == pytest.approx(3.2)


def test_a_pose_without_an_orientation_is_not_finite():
    robot = robot_for(problem_of({}))
    message = state_message(robot, [0, 0])
    message.pose.pose.orientation.w = 0.0
    assert np.isnan(read_state(robot, message).state).all()


def test_joints_are_read_by_name_and_must_be_complete():
    robot = robot_for(problem_of(TWO_JOINTS))
    message = state_message(robot, [0, 0, 0, 0])
    message.name = ["elbow", "wheel", "shoulder"]
    message.position, message.velocity = [1.0, math.nan, 2.0], [3.0, math.nan, 4.0]
    assert read_state(robot, message).state.tolist() == [2, 4, 1, 3]
    message.velocity = []
    with pytest.raises(InputError, match="0 velocities"):
        read_state(robot, message)
    message.name = ["elbow"]
    with pytest.raises(InputError, match="shoulder"):
        read_state(robot, message)
    message.name = ["wheel"]
    assert read_state(robot, message) is None


@pytest.mark.parametrize("data", [[1.0], [1.0, 2.0, math.nan], [1.0, 2.0, 3.0, 4.0]])
def test_an_array_of_the_wrong_shape_names_the_states(data):
    robot = robot_for(problem_of(ARRAY))
    with pytest.raises(InputError, match=r"expected 2 \(a, b\)"):
        read_state(robot, topics.message_class(robot.state_type)(data=data))


@pytest.mark.parametrize("theirs", ["Twist", "TwistStamped"])
@pytest.mark.parametrize("ours", ["Twist", "TwistStamped"])
def test_a_relayed_twist_is_whole(ours, theirs):
    robot, source = (
        robot_for(problem_of(DIFFERENTIAL), command_type=one) for one in (ours, theirs)
    )
    nominal, kind = command_message(source, [9, -9]), topics.message_class(robot.command_type)
    twist = getattr(nominal, "twist", nominal)
    twist.linear.y = 0.3
    relayed = relay_command(robot, kind(), 7, nominal)
    assert type(relayed) is kind and getattr(relayed, "twist", relayed) == twist
    if ours == "TwistStamped":
        assert relayed.header.stamp.nanosec == (STAMP % 10**9 if theirs == ours else 7)
    twist.angular.x = math.inf
    with pytest.raises(InputError, match="not finite"):
        relay_command(robot, kind(), 7, nominal)


def test_a_relayed_effort_changes_its_type_but_must_fit():
    robot, source = (
        robot_for(problem_of(JOINT), command_type=one) for one in ("Float64", "Float64MultiArray")
    )
    nominal, empty = command_message(source, [5.0]), topics.message_class(robot.command_type)()
    assert relay_command(robot, empty, 7, nominal).data == 5
    nominal.data = [1.0, 2.0]
    with pytest.raises(InputError, match="got 2 values"):
        relay_command(robot, empty, 7, nominal)
