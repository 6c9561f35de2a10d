"""Closed loops of real processes over DDS, run as a user runs them."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from support.models import small_model
from support.robots import ARRAY, DIFFERENTIAL, OMNIDIRECTIONAL

from stl_ncbf.cli.main import main

pytest.importorskip("rclpy")

ROOT = Path(__file__).parents[2]
PATIENCE = 600  # Seconds. Only a failing test waits this long.
WITHOUT_TORCH = """
import sys
from stl_ncbf.cli.main import main
status = main()
sys.exit("torch was imported" if "torch" in sys.modules else status)
"""


@contextmanager
def started(model, out, *flags):
    """The demo, in a process group that must be empty once it has ended."""
    arguments = ["demo", str(model), "--out", str(out), "--json", *map(str, flags)]
    with subprocess.Popen(
        [sys.executable, "-c", WITHOUT_TORCH, *arguments],
        cwd=ROOT,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
            assert members(process) == {}
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def members(process):
    """The command line of each living process in the demo's group, by its id."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            state, _, group = (folder / "stat").read_text().rpartition(")")[2].split()[:3]
            if int(group) == process.pid and state != "Z":
                found[int(folder.name)] = (folder / "cmdline").read_text()
    return found


def node(process, name):
    (pid,) = [pid for pid, line in members(process).items() if f"stl_ncbf.ros.{name}" in line]
    return pid


def await_mission(process):
    assert any(line.startswith("controller: running") for line in process.stderr)


def finish(process):
    output, errors = process.communicate(timeout=PATIENCE)
    assert output, errors
    return process.returncode, json.loads(output)


def demo(model, out, *flags):
    with started(model, out, *flags) as process:
        return finish(process)


def recorded(out, topic):
    from rosbags.highlevel import AnyReader

    with AnyReader([out / "bag"]) as bag:
        wanted = [connection for connection in bag.connections if connection.topic == topic]
        assert wanted
        return [(t, bag.deserialize(data, c.msgtype)) for c, t, data in bag.messages(wanted)]


def test_the_yawed_mecanum_meets_its_spec_however_the_processes_stall(tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    flags = ("--start", "1.4,-0.3", "--heading", 2.0)
    status, result = demo("mecanum", tmp_path, *flags)
    assert (status, result["verdict"], result["assumptions"]) == (0, "satisfied", "held")
    assert result["simulator"] == "mecanum_sim"
    assert "satisfied" in (tmp_path / "report.html").read_text(encoding="utf-8").lower()
    times, states = zip(*recorded(tmp_path, "/odom"), strict=True)
    # The first state gets the idle command, and the mission starts from the second.
    assert list(times) == list(range(1_025_000_000, 16_075_000_001, 50_000_000))
    assert result["findings"]["start"]["figures"]["state"] == pytest.approx([1.4, -0.3])
    assert states[-1].pose.pose.orientation.z == pytest.approx(np.sin(1.0))
    assert len(recorded(tmp_path, "/cmd_vel")) == len(states)
    assert main(["check-bag", str(tmp_path / "bag"), "--model", "mecanum", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["robustness"] == result["robustness"]

    with started("mecanum", tmp_path, *flags) as process:
        await_mission(process)
        for pid in (node(process, "controller"), process.pid):
            os.kill(pid, signal.SIGSTOP)
        for pid in (node(process, "controller"), process.pid):
            time.sleep(1)
            os.kill(pid, signal.SIGCONT)
        assert finish(process) == (0, result)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_the_pendulum_meets_its_spec(tmp_path):
    status, result = demo("pendulum", tmp_path, "--period", 0.01, "--delay", 0)
    assert (status, result["verdict"], result["assumptions"]) == (0, "satisfied", "held")
    assert result["simulator"] == "pendulum_sim"
    assert recorded(tmp_path, "/joint_states")[-1][1].position[0] == pytest.approx(0.785, abs=0.2)


def test_a_differential_drive_turns_and_drives_from_a_folder_with_any_name(tmp_path):
    gain = [[2.0, 0.0, 0.0], [0.0, 0.0, 2.0]]
    folder = small_model(tmp_path / 'é: "1" #[a]\\', problem=DIFFERENTIAL, gain=gain)
    status, result = demo(folder, tmp_path / "out", "--start", "0.7,0,0.4")
    assert (status, result["assumptions"], result["simulator"]) == (0, "held", "mecanum_sim")
    pose = recorded(tmp_path / "out", "/odom")[-1][1].pose.pose
    assert (pose.position.x, pose.orientation.z) == pytest.approx((0, 0), abs=0.01)
    assert -0.2 < pose.position.y < -0.1


def test_the_turtlebot_gets_through_the_door_despite_drift_and_a_hostile_driver(tmp_path):
    status, result = demo("turtlebot", tmp_path, "--filter")
    assert result["findings"]["filter"]["figures"]["interventions"]
    assert (status, result["verdict"], result["assumptions"]) == (0, "satisfied", "held")
    assert result["findings"]["localization"]["figures"]["count"] >= 35
    first = recorded(tmp_path, "/odom")[0][1]
    assert (first.header.frame_id, first.pose.pose.position.x) == ("odom", pytest.approx(0))
    assert recorded(tmp_path, "/amcl_pose")[-1][1].pose.pose.position.x > 4


def test_a_base_that_moves_sideways_and_turns_is_localised_too(tmp_path):
    assumed = {"max_command_age": 0.1, "state_error": 0.02, "input_lag": {"vy": 0.05}}
    folder = small_model(tmp_path / "m", problem=OMNIDIRECTIONAL | {"assumptions": assumed})
    flags = "--start", "0.3,-0.6,0.4", "--localization", "pose"
    status, result = demo(folder, tmp_path / "out", *flags)
    assert (status, result["assumptions"], result["command_topic"]) == (0, "held", "/cmd_vel")
    fix = recorded(tmp_path / "out", "/amcl_pose")[-1][1].pose.pose
    assert (fix.position.y, fix.orientation.z) == pytest.approx((0, 0), abs=0.06)


def test_a_late_loop_on_the_array_topics_is_violated_and_the_cause_is_named(tmp_path):
    folder = small_model(tmp_path / "m", problem=ARRAY)
    status, result = demo(folder, tmp_path / "out", "--start", "0.6,0", "--period", 2.5)
    assert (status, result["verdict"], result["simulator"]) == (1, "violated", "generic_sim")
    assert result["first_broken"] == {"name": "command_age", "time": pytest.approx(0.1)}


def test_mujoco_needs_more_disturbance_than_a_fast_base_is_certified_for(model_folder, tmp_path):
    pytest.importorskip("mujoco")
    status, result = demo(model_folder, tmp_path, "--plant", "mujoco")
    mismatch = result["mismatch"]
    assert (status, result["assumptions"], mismatch["covered"]) == (0, "broken", False)
    assert mismatch["peak"]["x"] > mismatch["needed"]["x"] > mismatch["certified"]["x"] == 0.01


@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [
        ("group", signal.SIGINT, 130),
        ("demo", signal.SIGTERM, 143),
        ("demo", signal.SIGKILL, -9),
        ("controller", signal.SIGKILL, 3),
        ("mecanum_sim", signal.SIGTERM, 3),
    ],
)
def test_an_interrupted_demo_leaves_nothing_behind(model_folder, tmp_path, victim, number, status):
    with started(model_folder, tmp_path / "out", "--period", 1e-5) as process:
        await_mission(process)
        own = {"group": -process.pid, "demo": process.pid}
        os.kill(own.get(victim) or node(process, victim), number)
        errors = process.communicate(timeout=PATIENCE)[1]
        assert process.returncode == status, errors
        assert "Traceback" not in errors
        assert status != 3 or f"no verdict, because {victim}" in errors
        deadline = time.monotonic() + 30
        while status == -9 and members(process) and time.monotonic() < deadline:
            time.sleep(0.05)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        ({"certified": False}, [], "not certified. Add --force"),
        ({}, ["--start", "1.3,0"], "outside the certified set"),
        ({}, ["--period", "1e-6"], "too many"),
        ({"problem": ARRAY}, ["--plant", "mujoco"], "mujoco"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(tmp_path, capsys, change, flags, message):
    folder = small_model(tmp_path / "m", **change)
    assert main(["demo", str(folder), "--out", str(tmp_path / "out"), *flags]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_hostile_driver_cannot_break_the_task_through_the_filter(tmp_path):
    with started("mecanum", tmp_path / "out", "--filter", "--heading", 0.8) as process:
        status, result = finish(process)
    assert (status, result["verdict"], result["assumptions"]) == (0, "satisfied", "held")
    figures = result["findings"]["filter"]["figures"]
    assert figures["steps"]["passed"] + figures["steps"]["limited"] > 50
    assert figures["steps"]["stale"] == 0
    assert figures["steps"]["blended"] > 50 and figures["unproved"] == 0
    assert '<figure id="filter"' in (tmp_path / "out" / "report.html").read_text()
