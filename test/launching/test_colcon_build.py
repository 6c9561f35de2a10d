"""The installed package, and the launch files' closed loops as plain processes."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from support.launching import values
from support.workspace import ROOT, workspace

from stl_ncbf.launching import arguments
from stl_ncbf.launching.simulation import plan_simulation
from stl_ncbf.ros.loopback import confine_to_loopback

PATIENCE = 240  # Seconds. Only a failing test waits this long.


def test_everything_is_installed_in_its_standard_place():
    prefix, variables = workspace()
    assert str(prefix) in variables["AMENT_PREFIX_PATH"].split(os.pathsep)
    assert (prefix / "share/ament_index/resource_index/packages/stl_ncbf").is_file()
    for name in ("controller", "mecanum_sim", "pendulum_sim", "generic_sim", "stl-ncbf"):
        assert os.access(prefix / "lib/stl_ncbf" / name, os.X_OK), name
    shipped = [
        Path("package.xml"),
        *(Path(f"launch/{n}.launch.py") for n in ("controller", "mecanum", "pendulum", "gazebo")),
        *(Path(f"models/{name}/certificate.json") for name in ("mecanum", "pendulum")),
        *(p.relative_to(ROOT) for t in ("config", "models") for p in (ROOT / t).rglob("*.*")),
    ]
    for path in shipped:
        assert (prefix / "share/stl_ncbf" / path).read_bytes() == (ROOT / path).read_bytes()


def test_the_installed_code_finds_the_installed_models(tmp_path):
    prefix, variables = workspace()
    code = "from stl_ncbf.model.model import load_model; print(load_model('mecanum').folder)"
    folder = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | variables, text=True
    )
    assert Path(folder.strip()) == prefix.resolve() / "share/stl_ncbf/models/mecanum"


@pytest.mark.parametrize(("robot", "horizon"), [("mecanum", 15), ("pendulum", 16)])
def test_a_launch_files_nodes_finish_the_mission_and_exit_with_zero(tmp_path, robot, horizon):
    pytest.importorskip("rclpy")
    prefix, variables = workspace()
    given = values(getattr(arguments, robot.upper()), lockstep=True, duration=horizon)
    confine_to_loopback()
    log = tmp_path / "log"
    with ExitStack() as stack:
        output, processes = stack.enter_context(log.open("a")), []
        for node in plan_simulation(f"{robot}_sim", given):
            command = [prefix / "lib" / node.package / node.executable, "--ros-args"]
            command += ["-r", "__ns:=/robot", "--params-file", node.parameter_file]
            for name, value in node.parameters.items():
                command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
            process = subprocess.Popen(
                command, cwd=tmp_path, env=os.environ | variables, stdout=output, stderr=output
            )
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)
        controller, simulator = processes
        assert simulator.wait(PATIENCE) == 0, log.read_text()
        controller.send_signal(signal.SIGINT)
        assert controller.wait(PATIENCE) == 0, log.read_text()
    assert "guarantee held to the horizon" in log.read_text()
