"""What can be checked without Gazebo: valid SDF that agrees with the map and with the task."""

import json
import math
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from support.maps import tube_model, write_map
from support.models import small_model
from support.robots import ARRAY, OMNIDIRECTIONAL, TWO_JOINTS
from support.worlds import WORLDS, numbers, robot_in

from stl_ncbf.cli.main import main
from stl_ncbf.control.robot import robot_for
from stl_ncbf.errors import InputError
from stl_ncbf.model.model import load_model
from stl_ncbf.problem.loader import load_problem
from stl_ncbf.problem.nav2_map import load_map
from stl_ncbf.resources import share
from stl_ncbf.simulation.gazebo import scenery
from stl_ncbf.simulation.gazebo.releases import FORTRESS, HARMONIC, release_for
from stl_ncbf.simulation.gazebo.world import RADII, build_world


def world_of(model, start="", release=HARMONIC):
    model = load_model(model)
    return build_world(model, robot_for(model.problem), start, release)


def part(model, name, start=""):
    return ElementTree.fromstring(world_of(model, start).text).find(f"world/model[@name='{name}']")


def covered(boxes, points):
    """[k] for points [k, 2] in the boxes' frame."""
    centres = np.array([numbers(box, "pose")[:2] for box in boxes])
    sizes = np.array([numbers(box, "geometry/box/size")[:2] for box in boxes])
    return (np.abs(np.array(points)[:, None] - centres) <= sizes / 2 + 1e-9).all(2).any(1)


def painted(model, points):
    """The colours at each point."""
    by_colour = {"green": [], "red": []}
    for visual in part(model, "task").iter("visual"):
        red, green, *_ = numbers(visual, "material/diffuse")
        by_colour["red" if red > green else "green"].append(visual)
    return [
        " ".join(name for name, boxes in by_colour.items() if boxes and covered(boxes, [one])[0])
        for one in points
    ]


def is_valid(path):
    if not (tool := shutil.which("ign") or shutil.which("gz")):
        pytest.skip("needs `ign sdf` (libsdformat-dev and ignition-tools) or `gz sdf`")
    result = subprocess.run([tool, "sdf", "-k", path], capture_output=True, text=True)
    return result.returncode == 0 and "Valid." in result.stdout and "Warning" not in result.stderr


@pytest.mark.parametrize("model", ["mecanum", "pendulum", "turtlebot"])
def test_a_world_is_valid_as_shipped_and_as_written(tmp_path, model):
    world, path = world_of(model), tmp_path / "world.sdf"
    assert is_valid(WORLDS / f"{world.name}.sdf")
    for release in (HARMONIC, FORTRESS):
        path.write_text(world_of(model, release=release).text)
        assert is_valid(path)
    path.write_text(world.text.replace("<child>", "<child>no_"))
    assert not is_valid(path)


def test_each_release_gets_its_own_spelling():
    new, old = (world_of("mecanum", release=one).text for one in (HARMONIC, FORTRESS))
    assert new.count('gz:expressed_in="base_link"') == 4 and "ignition" not in new
    assert old.count('ignition:expressed_in="base_link"') == 4 and "gz" not in old
    assert '"ignition-gazebo-physics-system" name="ignition::gazebo::systems::Physics"' in old


@pytest.mark.parametrize(
    ("working", "distro", "expected"),
    [
        ("ign", "jazzy", FORTRESS),
        ("gz", "humble", HARMONIC),
        ("gz ign", "humble", FORTRESS),
        ("gz ign", "jazzy", HARMONIC),
        ("", "humble", FORTRESS),
        ("", "", HARMONIC),
    ],
)
def test_the_release_is_the_one_whose_server_works(
    tmp_path, monkeypatch, working, distro, expected
):
    for tool in ("gz", "ign"):
        (tmp_path / tool).write_text(f"#!/bin/sh\nexit {int(tool not in working.split())}\n")
        (tmp_path / tool).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("ROS_DISTRO", distro)
    assert release_for("") == expected and release_for("Fortress") == FORTRESS


def test_walls_are_just_where_the_clearance_is_zero(tmp_path):
    random = np.random.default_rng(0)
    levels = random.choice([0, 205, 254, 254, 254], (9, 14))
    grid = load_map(write_map(tmp_path, levels, origin=[-3, 2, 0.6])).grid
    walls = scenery.walls(grid)
    x, y, _, _, _, yaw = numbers(walls, "pose")
    local = random.uniform(-0.1, [1.5, 1.0], (4000, 2))
    places = complex(x, y) + local @ [1, 1j] * np.exp(1j * yaw)
    blocked = grid.clearance(places.real, places.imag) == 0
    for tag in ("collision", "visual"):
        assert covered(list(walls.iter(tag)), local).tolist() == blocked.tolist()


def test_goals_are_green_and_what_is_ruled_out_is_red(tmp_path):
    places = [(0, 0), (0.27, 0), (0.34, 0), (1, 0.27), (1, 0.34), (1.2, 1.2), (1.05, 1.05)]
    assert painted("mecanum", places) == ["green", "green", "", "red", "", "red", ""]
    assert painted("turtlebot", [(4.7, 1.85), (4.7, 1.95), (0.01, 0.01)]) == ["green", "", ""]
    spec = (
        "always[1,3] (not (abs(x) < 0.2 and abs(y) < 0.2)) and always[0,3] (norm(x - t, y) > 0.1) "
        "and always[2,3] (1 <= x <= 1.5 and 1 <= y <= 1.5 and cos(heading) >= 0.9)"
    )
    model = small_model(tmp_path / "model", problem=OMNIDIRECTIONAL | {"spec": spec})
    assert painted(model, [(0.15, 0.15), (1.2, 1.2), (1.2, 0), (0, 1.2)]) == [
        "red",
        "green",
        "",
        "",
    ]


def test_the_base_suits_the_robot_and_stands_at_the_start(tmp_path):
    assert numbers(part("turtlebot", "differential"), "pose").tolist() == [1.2, 1.2, 0, 0, 0, 0.8]
    assert numbers(part("mecanum", "mecanum", "0.4,-1"), "pose").tolist() == [0.4, -1, 0, 0, 0, 0]
    swapped = OMNIDIRECTIONAL | {"states": {"heading": "angle", "y": [-2, 2], "x": [-2, 2]}}
    body = part(small_model(tmp_path / "model", problem=swapped), "mecanum", "0.3, 0.2, 0.1")
    assert numbers(body, "pose").tolist() == [0.1, 0.2, 0, 0, 0, 0.3]


def reach(body):
    """How far any part that can collide is from the vertical through the origin."""
    found = []
    for link in body.iter("link"):
        for shape in link.iter("collision"):
            poses = (numbers(one, "pose") for one in (link, shape) if one.find("pose") is not None)
            centre = np.abs(sum(poses)[:2])
            if shape.find(".//size") is None:
                found.append(np.hypot(*centre) + numbers(shape, ".//radius")[0])
            else:
                found.append(np.hypot(*centre + numbers(shape, ".//size")[:2] / 2))
    return max(found)


def test_a_base_fills_the_clearance_that_its_task_keeps(tmp_path):
    for name, radius in RADII.items():
        assert 0.98 * radius <= reach(robot_in(WORLDS / f"{name}.sdf")) <= radius
    body = part(tube_model(tmp_path), "differential")
    assert reach(body) == pytest.approx(0.2)
    wheel = body.find("link[@name='left_wheel']")
    assert numbers(body, ".//wheel_separation") == pytest.approx(2 * numbers(wheel, "pose")[1])
    assert (
        numbers(body, ".//wheel_radius") == numbers(wheel, "pose")[2] == numbers(wheel, ".//radius")
    )


def test_the_users_words_stay_text(tmp_path):
    name = "</world><plugin filename='x'/> --> <%= 1 %> ]]> & θ \uffff"
    spec = "always[0,3] (norm(x - 1, y) > 0.2) and always[2,3] (norm(x, y) < 0.7)"
    text = world_of(small_model(tmp_path / "model", problem={"name": name, "spec": spec})).text
    assert text.isascii() and "<%" not in text and text.count("-->") == 1
    root = ElementTree.fromstring(text)
    assert root.findtext(f"world/{{{scenery.NOTES}}}problem").startswith(name[:-1])
    conditions = [one.text for one in root.iter(f"{{{scenery.NOTES}}}condition")]
    assert conditions == ["norm(x - 1, y) > 0.2", "norm(x, y) < 0.7"]
    (tmp_path / "world.sdf").write_text(text)
    assert is_valid(tmp_path / "world.sdf")


def test_what_the_worlds_cannot_do_is_refused(tmp_path):
    with pytest.raises(InputError, match="starts at rest"):
        world_of("pendulum", "0.6,0.1")
    for index, changes in enumerate((ARRAY, TWO_JOINTS)):
        with pytest.raises(InputError, match="worlds for a mobile base and for one joint"):
            world_of(small_model(tmp_path / str(index), problem=changes))
    with pytest.raises(InputError, match=r"as clearance\(x, y\)"):
        world_of(
            tube_model(
                tmp_path, spec="always[0,40] (clearance(y, x) > 0.2) and eventually[0,40] parked"
            )
        )


def test_the_verb_replaces_only_a_world_that_nobody_has_edited(model_folder, tmp_path, capsys):
    out = tmp_path / "new" / "task.sdf"
    command = ["world", str(model_folder), "--out", str(out), "--gazebo", "fortress"]
    assert main(command) == 0 and f"ign gazebo {out}" in capsys.readouterr().out
    assert main([*command, "--start", "-1.9,0", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["start"] == [-1.9, 0] and "outside the certified set" in result["warnings"][0]
    assert out.read_text() == world_of(model_folder, "-1.9,0", FORTRESS).text
    out.write_text(edited := out.read_text().replace("sun", "lamp"))
    assert main(command) == 2 and out.read_text() == edited
    assert "name another file" in capsys.readouterr().err
    assert main(["world", "mecanum", "--out", str(tmp_path / "other"), "--gazebo", "classic"]) == 2
    assert "expected harmonic or fortress" in capsys.readouterr().err


def test_no_wheel_slips_along_its_grip_at_the_speeds_that_the_drive_sets():
    model = robot_in(WORLDS / "mecanum.sdf")
    drive = model.find("plugin[@filename='gz-sim-mecanum-drive-system']")
    lever = (numbers(drive, "wheelbase") + numbers(drive, "wheel_separation"))[0] / 2
    vx, vy, turn = 0.2, -0.13, 0.7
    # The rim speeds of gz-sim 8's MecanumDrive.
    for corner, rim in {
        "front_left": vx - vy - turn * lever,
        "front_right": vx + vy + turn * lever,
        "back_left": vx + vy - turn * lever,
        "back_right": vx - vy + turn * lever,
    }.items():
        joint = model.find(f"joint[@name='{drive.findtext(f'{corner}_joint')}']")
        wheel = model.find(f"link[@name='{joint.findtext('child')}']")
        spin = numbers(joint, "axis/xyz") * rim / numbers(drive, "wheel_radius")
        down = np.array([0, 0, -1]) * numbers(wheel, "collision/geometry/sphere/radius")
        hub = np.array([vx, vy, 0]) + np.cross([0, 0, turn], numbers(wheel, "pose")[:3])
        assert (hub + np.cross(spin, down)) @ numbers(wheel, ".//fdir1") == pytest.approx(0)


def test_the_pendulums_parts_give_the_tasks_dynamics():
    path = WORLDS / "pendulum.sdf"
    model, gravity = robot_in(path), numbers(ElementTree.parse(path), "world/gravity")
    arm, axis = model.find("link[@name='arm']"), model.find("joint[@name='pivot']/axis")
    (mass,), length = numbers(arm, ".//mass"), -numbers(arm, "inertial/pose")[2]
    pitch, rate, torque = numbers(arm, "pose")[4], 0.7, 1.0
    ball = -length * np.array([math.sin(pitch), 0, math.cos(pitch)])
    total = torque + np.cross(ball, mass * gravity) @ numbers(axis, "xyz")
    total -= numbers(axis, "dynamics/damping")[0] * rate
    inertia = mass * length**2 + numbers(arm, ".//iyy")[0]
    problem = load_problem(share() / "config/problems/pendulum.yaml")
    expected = problem.derivative(np.array([-pitch, rate]), np.array([torque]))[1]
    assert total / inertia == pytest.approx(expected, rel=0.002)
