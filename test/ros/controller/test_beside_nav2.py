"""The real-robot parameter file, with another source of commands, over DDS."""

import math
import time

import pytest
from support.models import small_model
from support.robots import headwind
from support.ros import Rig, message_class

from stl_ncbf.resources import share
from stl_ncbf.ros import clock_hold

INSIDE = [0.2, -0.1]


@pytest.fixture
def robot(tmp_path):
    """Nav2 speaks Twist here, and the base TwistStamped."""
    made = Rig(
        small_model(tmp_path / "model", problem=headwind(-0.4, 0.2)),
        tmp_path / "log",
        arguments=("--params-file", share() / "config/turtlebot.yaml"),
        speaks={"command_type": "TwistStamped"},
        **{"robot": "holonomic", "localization": "none", "frame_id": "odom"},
        **{"use_sim_time": True, "stall_timeout": 0.0, "nominal_type": "Twist"},
    )
    made.source = made.node.create_publisher(
        message_class("geometry_msgs/msg/Twist"), "cmd_vel_nominal", 1
    )
    made.until(
        lambda: made.source.get_subscription_count() and made.states.get_subscription_count()
    )
    made.until(lambda: made.node.count_publishers(made.listener.topic_name))
    made.set_clock(10.0)
    yield made
    assert made.close() == 0 and "Traceback" not in made.log.read_text()


def steer(robot, speed=2.5):
    message = robot.source.msg_type()
    message.linear.x, message.angular.z = speed, 0.7
    robot.source.publish(message)


def tick(robot):
    robot.set_clock(robot.now + 0.02)
    robot.states.publish(robot.message(INSIDE))


def sent(robot):
    return [(one.twist.linear.x, one.twist.angular.z) for one in robot.commands]


def heard_during(robot, action):
    """What comes while the action is repeated for a while."""
    robot.status()
    robot.commands.clear()
    end = time.monotonic() + 0.5
    robot.until(lambda: time.monotonic() > end, action)
    return sent(robot)


def test_the_node_has_the_robot_only_for_a_mission(robot):
    assert heard_during(robot, lambda: tick(robot)) == []

    # Beyond the model's limits, and with a turn that it has no input for.
    robot.until(lambda: robot.commands, lambda: steer(robot))
    assert set(heard_during(robot, lambda: (steer(robot), tick(robot)))) == {(2.5, 0.7)}
    assert robot.commands[-1].header.frame_id == "base_link"
    robot.until(lambda: sent(robot)[-1] == (0, 0), lambda: steer(robot, math.nan))
    robot.until(lambda: sent(robot)[-1] == (2.5, 0.7), lambda: steer(robot))

    # The source falls silent, and so do the states: the watchdog alone must stop the base.
    robot.until(lambda: sent(robot)[-1] == (0, 0), lambda: robot.set_clock(robot.now + 1))
    robot.status(output="silent")
    assert heard_during(robot, lambda: tick(robot)) == []

    assert robot.call("start").success
    robot.status(phase="waiting", output="answering")
    robot.commands.clear()
    robot.until(
        lambda: pytest.approx((-0.4, 0)) in sent(robot), lambda: (steer(robot), tick(robot))
    )
    assert sent(robot)[0] == (0, 0) and (2.5, 0.7) not in sent(robot)

    robot.set_clock(robot.now + 1)
    robot.status(phase="fault", output="silent", message="pass again after ~/stop")
    assert sent(robot)[-1] == (0, 0) and heard_during(robot, lambda: steer(robot)) == []
    assert robot.call("stop").success
    robot.until(lambda: (2.5, 0.7) in sent(robot), lambda: steer(robot))
    assert robot.transition("deactivate") and robot.until(lambda: sent(robot)[-1] == (0, 0))


def test_a_simulators_clock_does_not_wait_for_a_silent_node(robot, monkeypatch):
    monkeypatch.setattr(clock_hold, "PATIENCE", math.inf)
    hold = clock_hold.ClockHold(robot.node, "odom")
    hold.begin()
    robot.until(lambda: not hold.holds() and not hold._answering)
    assert robot.call("start").success and robot.until(hold.holds, hold.begin)
