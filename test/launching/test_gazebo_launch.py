"""gazebo.launch.py with a real Gazebo server, from the model to the judged bag."""

import json

import pytest

from stl_ncbf.cli.main import main
from stl_ncbf.simulation.gazebo.releases import release_for


@pytest.fixture(scope="module", autouse=True)
def gazebo():
    if not release_for("").is_installed:
        pytest.skip("needs Gazebo Harmonic or Fortress")
    pytest.importorskip("launch_ros", reason="needs ROS 2's launch_ros")
    from ament_index_python.packages import get_packages_with_prefixes

    if missing := {"ros_gz_bridge", "ros2bag"} - get_packages_with_prefixes().keys():
        pytest.skip(f"needs the ROS packages {', '.join(sorted(missing))}")


@pytest.mark.parametrize(
    ("model", "arguments"),
    [("mecanum", ["namespace:=r1", "start:=1.4,-0.3"]), ("pendulum", []), ("turtlebot", [])],
)
def test_the_task_and_every_assumption_hold(ros2_launch, tmp_path, capsys, model, arguments):
    status, output = ros2_launch(
        "gazebo",
        f"model:={model}",
        "gui:=false",
        "record:=bag",
        *arguments,
        until="guarantee (held|lost)",
    )
    assert status == 0 and "guarantee held to the horizon" in output, output
    status = main(["check-bag", str(tmp_path / "bag"), "--model", model, "--strict", "--json"])
    result = json.loads(capsys.readouterr().out)
    assert (status, result["verdict"], result["assumptions"]) == (0, "satisfied", "held"), result
