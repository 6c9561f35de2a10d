"""Every command of the tutorial, in order, with simulated bases for the robot.

ROS's wheels have no `ros2` tool. So the test does what each `ros2` line asks: it writes those
topics to a bag, starts the launch's own plan, or calls that service.
"""

import json
import re
import shlex
import subprocess
import sys
import time
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import pytest
from support import drives
from support.bags import write_bag
from support.launching import PATIENCE, by_name, values

from stl_ncbf.launching import arguments
from stl_ncbf.launching.controller import plan_controller
from stl_ncbf.ros.demo.children import Child
from stl_ncbf.ros.loopback import confine_to_loopback
from stl_ncbf.ros.parameter_file import parameters_for
from stl_ncbf.simulation.simulator_options import MESSAGE_OPTIONS

rclpy = pytest.importorskip("rclpy")

from stl_ncbf.ros.demo.recorder import Recorder  # noqa: E402
from stl_ncbf.ros.topics import message_class  # noqa: E402

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
BURGER = drives.Base(
    lags=(0.04,) * 3,
    rates=(1.0, 1.0, 9.0),
    gains=(0.97, 1.0, 0.93),
    period=1 / 30,
    dead_time=0.02,
    localizer="tf",
    fix_error=0.005,
)
SAYS = {"train": "certified: ", "verify": "certified: proved", "demo": "satisfied"}


class Reader:
    def __init__(self, stack):
        self.stack, self.verbs = stack, []

    def follow(self, program, verb, *words):
        self.verbs.append(verb)
        if program == "ros2":
            return getattr(self, verb)(*words)
        if program == "cp":
            text = Path(verb).read_text()
            assert "actuation_delay: 0.02" in text
            return Path(*words).write_text(text.replace("delay: 0.02", f"delay: {self.dead_time}"))
        assert program == "stl-ncbf"
        command = [sys.executable, "-m", "stl_ncbf", verb, *words]
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == 0, f"{command}\n{result.stdout}\n{result.stderr}"
        assert SAYS.get(verb, "") in result.stdout
        if verb == "calibrate":
            self.dead_time = float(re.search(r"dead_time +([\d.]+)", result.stdout)[1])
            assert self.dead_time == pytest.approx(BURGER.dead_time, rel=0.15)
            block, file = (
                re.search(r"(?s)^assumptions:.*?\n\n", result.stdout, re.M)[0],
                Path(words[-1]),
            )
            file.write_text(file.read_text().partition("\nassumptions:")[0] + f"\n{block}")

    def bag(self, record, flag, folder, *topics):
        assert (record, flag) == ("record", "-o")
        commands = drives.repeated(drives.steps(0, (0.22, 0, 1.9)), 60)
        entries, _ = drives.record(BURGER, commands, 60, stamped=True)
        write_bag(folder, [entry for entry in entries if entry[0] in topics])

    def launch(self, package, file, *words):
        assert (package, file) == ("stl_ncbf", "controller.launch.py")
        given = dict(word.split(":=") for word in words)
        plan = by_name(plan_controller(values(arguments.CONTROLLER, **given)))
        node, self.recording = plan["controller"], plan["ros2bag"].command
        told = parameters_for(node.parameter_file, "/controller")
        # Lockstep makes the run the same on any machine, and the wheels have no tf2_msgs.
        changed = {"lockstep": True} | ({} if find_spec("tf2_msgs") else {"localization": "pose"})
        robot = {name: told[name] for name in MESSAGE_OPTIONS if name in told} | changed
        robot |= {"model": node.parameters["model"], "delay": self.dead_time, "subscribers": 2}
        domain = confine_to_loopback()
        self.children = [
            self.stack.enter_context(child)
            for child in (
                Child(
                    "controller",
                    node.parameters | changed | {"use_sim_time": True},
                    node.parameter_file,
                ),
                Child("generic_sim", robot | {"period": BURGER.period}),
            )
        ]
        context = rclpy.Context()
        context.init([], domain_id=domain)
        self.stack.callback(context.try_shutdown)
        self.node = rclpy.create_node("reader", context=context)
        self.executor = rclpy.executors.SingleThreadedExecutor(context=context)
        self.recorder = Recorder(self.node)
        topics = {"/diagnostics", "/cmd_vel", "/controller/barrier"}
        topics.add("/amcl_pose" if "localization" in changed else "/tf")
        self.until(lambda: all(map(self.node.count_publishers, (*topics, "/odom"))))
        kinds = dict(self.node.get_topic_names_and_types())
        for topic in (*topics, "/odom"):  # The simulator waits for the last.
            assert re.search(self.recording[4], topic.replace("amcl_pose", "tf"))
            self.recorder.subscribe(topic, *kinds[topic])
        self.until(lambda: self.recorder.reported("correction"))
        assert self.recorder.reported("phase") == "idle"

    def service(self, call, name, kind):
        caller = rclpy.create_node("caller", context=self.node.context)
        client = caller.create_client(message_class(kind), name)
        self.until(client.service_is_ready)
        answer = client.call_async(client.srv_type.Request())
        rclpy.spin_until_future_complete(caller, answer, self.executor, PATIENCE)
        assert call == "call" and answer.result().success, answer.result()
        self.until(lambda: self.recorder.reported("phase") in ("finished", "fault"))
        self.stack.close()
        assert re.search("`(finished; .*)`", PAGE)[1] in self.children[0].lines
        self.recorder.write(Path(self.recording[-1]))

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, [one.new_lines() for one in self.children]
            for child in self.children:
                child.check()
            time.sleep(0.05)
            self.recorder.collect()


def test_from_a_drive_by_hand_to_a_checked_mission(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("config").symlink_to(ROOT / "config")
    with ExitStack() as stack:
        reader = Reader(stack)
        for line in "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines():
            reader.follow(*shlex.split(line))
    assert {"bag", "calibrate", "train", "demo", "launch", "check-bag"} <= set(reader.verbs)
    assert Path("rehearsal/report.html").exists() and Path("run1.html").exists()
    assumed = json.loads(Path("trip/certificate.json").read_text())["assumptions"]
    low, high = assumed["uncertain"]["steer"]
    assert 0.8 < low < BURGER.gains[2] < high < 1.1
