"""What gazebo.launch.py starts, and how its parts agree."""

from pathlib import Path

import pytest
import yaml
from support.launching import by_name, values
from support.worlds import numbers, robot_in

from stl_ncbf.control.controller_options import Options
from stl_ncbf.errors import InputError
from stl_ncbf.launching import arguments
from stl_ncbf.launching.gazebo import plan_gazebo
from stl_ncbf.model.model import load_model
from stl_ncbf.resources import share


def plan(model, **given):
    return by_name(plan_gazebo(values(arguments.GAZEBO, model=model, **given)))


def world_of(started):
    return Path(started["ros_gz_sim"].command[-1])


@pytest.mark.parametrize(
    ("folder", "name"),
    [("mecanum", "mecanum"), ("pendulum", "pendulum"), ("turtlebot", "differential")],
)
def test_the_bridge_joins_the_plugins_topics_to_the_controllers(folder, name):
    started = plan(folder)
    parameters = started["controller"].parameters
    shape = {key: value for key, value in parameters.items() if key != "use_sim_time"}
    robot = Options(**shape).robot_for(load_model(folder).problem)
    model = robot_in(world_of(started))
    plugins = {one.get("name").split("::")[-1]: one for one in model.findall("plugin")}
    if robot.is_base:
        source, drive = plugins.pop("OdometryPublisher"), *plugins.values()
        state = source.findtext("odom_topic"), "Odometry"
        command = drive.findtext("topic"), "Twist"
        assert source.findtext("odom_frame") == robot.frame_id
        assert drive.findtext("odom_topic") != state[0]
    else:
        (joint,) = robot.joint_names
        assert model.find(f"joint[@name='{joint}']") is not None
        assert {plugin.findtext("joint_name") for plugin in plugins.values()} == {joint}
        state = plugins["JointStatePublisher"].findtext("topic"), "Model"
        command = f"/model/{name}/joint/{joint}/cmd_force", "Double"
    rows = [
        ("/clock", "rosgraph_msgs/msg/Clock", f"/world/{name}/clock", "Clock", "GZ_TO_ROS"),
        (robot.interface.state_topic, robot.state_type, *state, "GZ_TO_ROS"),
        (robot.interface.command_topic, robot.command_type, *command, "ROS_TO_GZ"),
    ]
    keys = ("ros_topic_name", "ros_type_name", "gz_topic_name", "gz_type_name", "direction")
    expected = [(*row[:3], f"gz.msgs.{row[3]}", row[4]) for row in rows]
    bridge = Path(started["parameter_bridge"].parameters["config_file"])
    entries = yaml.safe_load(bridge.read_text())
    assert [tuple(entry[key] for key in keys) for entry in entries] == expected


@pytest.mark.parametrize(
    ("release", "server", "types"),
    [("harmonic", ("gz", "sim"), "gz"), ("fortress", ("ign", "gazebo"), "ignition")],
)
def test_the_world_waits_at_the_start_for_its_player(release, server, types):
    started = plan("mecanum", start="0.4,-0.2", gui="false", gazebo=release, namespace="r1")
    assert started["ros_gz_sim"].command[:-1] == (*server, "-s")
    assert numbers(robot_in(world_of(started)), "pose").tolist() == [0.4, -0.2, 0, 0, 0, 0]
    player = started["stl_ncbf"].command
    assert player[3:5] + player[6:9] == (
        "/r1/odom",
        "/r1/cmd_vel",
        "--control",
        server[0],
        "service",
    )
    assert {"/world/mecanum/control", f"{types}.msgs.WorldControl"} <= set(player)


def test_the_pendulum_waits_for_a_mission_where_its_joint_reads_zero():
    started = plan("pendulum", start="0.6,0", record="true")
    assert {"--falls", "--recorded"} <= set(started["stl_ncbf"].command)
    assert numbers(robot_in(world_of(started)), "link[@name='arm']/pose")[4] == -0.6
    assert started["controller"].parameters["task_origin"] == [-0.6]


def test_a_real_robots_file_serves_but_the_world_gives_the_pose(tmp_path):
    file = share() / "config/turtlebot.yaml"
    started = plan("turtlebot", params_file=file, record="true", rviz="true")
    told = started["controller"].parameters
    assert (told["localization"], told["frame_id"], told["command_type"]) == (
        "none",
        "odom",
        "Twist",
    )
    assert "map" not in started["rviz2"].arguments and "/tf" not in started["ros2bag"].command[4]
    (tmp_path / "placed.yaml").write_text("/**: {ros__parameters: {robot_pose: [1.0, 1.0, 0.0]}}")
    with pytest.raises(InputError, match="place the base with start"):
        plan("turtlebot", params_file=tmp_path / "placed.yaml")
