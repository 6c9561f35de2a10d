"""The installed launch files under the real `ros2 launch` and `launch_test`."""

import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.models import small_model
from support.workspace import workspace

from stl_ncbf.ros.loopback import confine_to_loopback

# A bare `import launch` would find the launch/ folder.
pytest.importorskip("launch_ros", reason="needs ROS 2's launch_ros, launch_testing and ros2launch")

PATIENCE = 500  # Seconds. Only a failing test waits this long.


@pytest.fixture
def sourced(tmp_path):
    """Runs a command to its status and output. Presses Ctrl-C once the output shows `until`."""

    def run(*command, until=None):
        variables, log = workspace()[1], tmp_path / "log"
        confine_to_loopback()
        with log.open("w") as output:
            process = subprocess.Popen(
                command,
                cwd=tmp_path,
                env=os.environ | variables | {"PYTHONUNBUFFERED": "1"},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        try:
            deadline = time.monotonic() + PATIENCE
            while until and until not in log.read_text():
                assert process.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.1)
            if until:
                os.killpg(process.pid, signal.SIGINT)
            return process.wait(PATIENCE), log.read_text()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    return run


@pytest.fixture
def ros2_launch(sourced):
    pytest.importorskip("ros2launch")
    return lambda name, *arguments, until=None: sourced(
        "ros2", "launch", "stl_ncbf", f"{name}.launch.py", *arguments, until=until
    )


def test_both_closed_loops_pass_under_launch_testing(sourced, tmp_path):
    pytest.importorskip("launch_testing")
    tests = Path(__file__).with_name("closed_loops.test.py")
    status, output = sourced("launch_test", tests, "--junit-xml", "results.xml")
    assert status == 0, output
    cases = ElementTree.parse(tmp_path / "results.xml").findall(".//testcase")
    assert len(cases) == 4 and not any(case.find("skipped") is not None for case in cases)


@pytest.mark.parametrize("name", ["controller", "mecanum", "pendulum", "gazebo"])
def test_each_file_lists_its_arguments(ros2_launch, name):
    status, output = ros2_launch(name, "--show-args")
    assert status == 0 and "'params_file'" in output


def test_a_duration_ends_the_launch_cleanly(ros2_launch, tmp_path):
    small_model(tmp_path / "not: yaml #θ")
    status, output = ros2_launch("mecanum", "model:=not: yaml #θ", "lockstep:=true", "duration:=3")
    assert status == 0 and "guarantee held to the horizon" in output
    assert output.count("finished cleanly") == 2


def test_arguments_win_over_the_parameter_file_and_ctrl_c_is_clean(ros2_launch, tmp_path):
    (tmp_path / "robot.yaml").write_text(
        "/**: {ros__parameters: {model: absent}}\n"
        "/**/controller: {ros__parameters: {model: absent}}\n"
    )
    arguments = ("model:=mecanum", "params_file:=robot.yaml")
    status, output = ros2_launch("controller", *arguments, until="no state yet")
    assert status == 0 and "finished cleanly" in output


def test_a_refused_model_stops_the_simulator_and_fails_the_launch(ros2_launch, tmp_path):
    small_model(tmp_path / "model", certified=False)
    status, output = ros2_launch("mecanum", "model:=model")
    assert status == 1 and "controller-1 exited with status 2" in output
    assert "process[mecanum_sim-2]" in output


def test_the_filter_argument_and_the_remappings_reach_the_controller(ros2_launch):
    topics = ("nominal_topic:=/same", "command_topic:=/same")
    status, output = ros2_launch("controller", "model:=mecanum", "filter:=true", *topics)
    assert status == 1 and "/same is both the nominal and the command topic" in output
