"""The installed launch files under the real `ros2 launch` and `launch_test`."""

import json
import shutil
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from support.launching import PATIENCE
from support.models import small_model

from stl_ncbf.simulation.gazebo.releases import FORTRESS, HARMONIC

# A bare `import launch` would find the launch/ folder.
pytest.importorskip("launch_ros", reason="needs ROS 2's launch_ros, launch_testing and ros2launch")

PARENT = """
import json, os
from ament_index_python.packages import get_package_share_path
from launch import LaunchDescription
from launch.actions import *
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import *

def include(name, **arguments):
    path = get_package_share_path("stl_ncbf") / "launch" / f"{name}.launch.py"
    source = PythonLaunchDescriptionSource(str(path))
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())

def note(name):
    def write(context):
        with open(name, "w") as file:
            json.dump([context.launch_configurations, dict(os.environ)], file)
    return OpaqueFunction(function=write)

def generate_launch_description():
    return LaunchDescription([ACTIONS])
"""


def dump(node, environment):
    command = ["ros2", "param", "dump", "--no-daemon", "--spin-time", "2", node]
    deadline = time.monotonic() + PATIENCE
    while True:  # Discovery may take longer than the command waits.
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
        if "ros__parameters" in result.stdout:
            return result.stdout
        assert time.monotonic() < deadline and "Traceback" not in result.stderr, result.stderr


def parameters(dumped):
    (section,) = yaml.safe_load(dumped).values()
    return section["ros__parameters"]


def parent(tmp_path, *actions):
    """A user's launch file. `include(name, **arguments)` is one of ours."""
    path = tmp_path / "parent.launch.py"
    path.write_text(PARENT.replace("ACTIONS", ", ".join(actions)))
    return path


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


@pytest.mark.parametrize("name", ["mecanum", "pendulum"])
def test_with_no_arguments_a_simulation_keeps_its_guarantee(ros2_launch, name):
    status, output = ros2_launch(name, until="finished")
    assert status == 0 and "guarantee held to the horizon" in output, output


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


def test_a_file_that_the_namespace_hides_starts_nothing(ros2_launch, tmp_path):
    (tmp_path / "robot.yaml").write_text("controller: {ros__parameters: {start_mission: false}}")
    status, output = ros2_launch("mecanum", "namespace:=r1", "params_file:=robot.yaml")
    assert status == 1 and "'/**/controller:'" in output and "process started" not in output


@pytest.mark.parametrize("robot", ["mecanum", "pendulum"])
def test_the_nodes_dumps_are_parameter_files(ros2_launch, tmp_path, robot):
    pytest.importorskip("ros2param")

    def dumps(*arguments):
        found = []

        def take(environment):
            found.extend(
                dump(f"/r1/{name}", environment) for name in ("controller", f"{robot}_sim")
            )

        status, output = ros2_launch(robot, "namespace:=r1", *arguments, until="idle", then=take)
        assert status == 0, output
        return found

    first = dumps("start:=false")
    assert all("null" in text for text in first)
    (tmp_path / "both.yaml").write_text("".join(first))
    assert dumps("params_file:=both.yaml") == first
    # A file for the simulator alone serves too.
    (tmp_path / "simulator.yaml").write_text(first[1])
    assert dumps("params_file:=simulator.yaml", "start:=false")[1] == first[1]


def test_arguments_win_whatever_the_files_types_and_order(ros2_launch, tmp_path):
    pytest.importorskip("ros2param")
    (tmp_path / "robot.yaml").write_text(
        "/mecanum_sim: {ros__parameters: {duration: 1, start: null, heading: 1e-1}}\n"
        "/controller: {ros__parameters: {start_mission: false}}\n"
        "/**: {ros__parameters: {model: absent}}\n"
    )
    found = {}
    status, output = ros2_launch(
        "mecanum",
        *("params_file:=robot.yaml", "duration:=900", "start:=1.4,-0.3"),
        until="idle",
        then=lambda environment: found.update(parameters(dump("/mecanum_sim", environment))),
    )
    assert status == 0, output
    assert (found["duration"], found["start"], found["heading"]) == (900, [1.4, -0.3], 0.1)


@pytest.mark.parametrize("name", ["controller", "mecanum", "pendulum"])
def test_an_include_leaves_the_configurations_and_the_environment_alone(sourced, tmp_path, name):
    pytest.importorskip("ros2launch")
    model = "pendulum" if name == "pendulum" else "mecanum"
    path = parent(
        tmp_path,
        "SetEnvironmentVariable('ROS_AUTOMATIC_DISCOVERY_RANGE', 'OFF')",
        "UnsetEnvironmentVariable('ORT_DISABLE_TELEMETRY')",
        "note('before')",
        f"include({name!r}, model={model!r})",
        "note('after')",
    )
    status, output = sourced("ros2", "launch", path, f"model:={model}", until="no state yet")
    before, after = (json.loads((tmp_path / one).read_text()) for one in ("before", "after"))
    assert status == 0, output
    assert after[0] == before[0] == {"model": model}
    assert {key for key in before[1] | after[1] if before[1].get(key) != after[1].get(key)} == set()


def test_an_outer_file_may_be_for_other_nodes_but_must_not_miss_ours(sourced, tmp_path):
    pytest.importorskip("ros2launch")
    outer = tmp_path / "outer.yaml"
    ours = "include('controller', model='mecanum', namespace='r1')"
    path = parent(tmp_path, f"SetParametersFromFile({str(outer)!r})", ours)
    outer.write_text("amcl: {ros__parameters: {alpha1: 0.2}}")
    status, output = sourced("ros2", "launch", path, until="no state yet")
    assert status == 0, output
    outer.write_text("controller: {ros__parameters: {start_mission: false}}")
    status, output = sourced("ros2", "launch", path)
    assert status == 1 and "ROS would ignore '/controller'" in output


def test_a_gazebo_that_is_not_installed_starts_nothing(ros2_launch):
    absent = [one.name for one in (HARMONIC, FORTRESS) if not shutil.which(one.tool)]
    if not absent:
        pytest.skip("both releases' tools are installed")
    status, output = ros2_launch("gazebo", f"gazebo:={absent[0]}")
    assert status == 1 and "this launch needs" in output and "process started" not in output
