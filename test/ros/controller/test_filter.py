"""Filter mode in a real controller process, for each kind of robot."""

import subprocess
from functools import partial

import numpy as np
import pytest
from support.models import small_model
from support.robots import ARRAY, JOINT
from support.ros import PATIENCE, ROOT, Rig, controller_command, message_class

from stl_ncbf.control.messages import read_command, write_command
from stl_ncbf.control.robot import robot_for
from stl_ncbf.ros.loopback import confine_to_loopback

PERIOD = 0.005


@pytest.fixture
def rig(tmp_path):
    made = []

    def make(changes, **parameters):
        folder = small_model(tmp_path / "model", problem=changes)
        made.append(Rig(folder, tmp_path / "log", filter=True, lockstep=True, **parameters))
        return made[0]

    yield make
    assert made[0].close() == 0 and "Traceback" not in made[0].log.read_text()


@pytest.mark.parametrize(
    ("changes", "topic", "kind"),
    [
        (None, "cmd_vel_nominal", "TwistStamped"),
        (JOINT, "effort_nominal", "auto"),
        (ARRAY, "command_nominal", "auto"),
    ],
)
def test_a_nominal_command_passes_until_it_is_unsafe_or_invalid(rig, changes, topic, kind):
    robot = rig(changes, nominal_type=kind, nominal_timeout=1000.0)
    source, records, clock = robot_for(robot.model.problem, command_type=kind), [], [1.0]
    nominal = robot.node.create_publisher(message_class(source.command_type), topic, 1)
    robot.listen("std_msgs/msg/Float64MultiArray", "controller/filter", records)
    wanted = np.full(len(source.input_order), 0.3)
    measured = []
    state, derivative = np.array([0.2, 0.1]), robot.model.problem.derivative

    def step(command=None):
        """Returns the answer to the state, which then follows it."""
        if command is not None:
            nominal.publish(write_command(source, nominal.msg_type(), 0, command, yaw=0.5))
        clock[0] += PERIOD
        measured.append(state.copy())
        answer = read_command(robot.robot, robot.answer(robot.message(state, clock[0], 0.5)), 0.5)
        state[:] += PERIOD * derivative(state + PERIOD / 2 * derivative(state, answer), answer)
        return answer

    assert step() == pytest.approx(robot.model.command(measured[-1], 0.0))
    status = robot.status(filter_action="stale", message="no fresh nominal command")
    assert status["level"] == 1 and status["nominal_topic"] == f"{robot.namespace}/{topic}"
    robot.until(nominal.get_subscription_count)
    status = robot.status(partial(step, wanted), filter_action="passed")
    assert status["level"] == 0 and step() == pytest.approx(wanted, abs=1e-12)
    robot.until(lambda: records and list(records[-1].data[-2:]) == pytest.approx(measured[-1]))
    assert list(records[-1].data[1:-2]) == pytest.approx([0, 0, *wanted, *wanted])
    assert any(step()[0] < 0.299 for _ in range(round(2.5 / PERIOD)))
    assert float(robot.status(filter_action="blended", message="steps in")["filter_share"]) > 0
    status = robot.status(partial(step, wanted * np.nan), filter_action="invalid")
    assert (status["level"], status["guarantee"]) == (1, "holds")
    assert step() == pytest.approx(robot.model.command(measured[-1], 0.0))

    if changes is None:  # Faults of wiring must not leave the status at OK.
        robot.node.destroy_publisher(nominal)
        robot.node.create_publisher(message_class("geometry_msgs/msg/Twist"), topic, 1)
        robot.node.create_publisher(message_class("geometry_msgs/msg/Twist"), "cmd_vel", 1)
        robot.status(message="set nominal_type; 1 more publishing on")


def test_a_nominal_topic_that_is_the_command_topic_is_refused(model_folder, tmp_path, monkeypatch):
    confine_to_loopback()
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    command = controller_command("-r", "cmd_vel_nominal:=cmd_vel", model=model_folder, filter=True)
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 2 and "would bypass this node" in done.stderr
