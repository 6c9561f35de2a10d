"""The controller's cost: network evaluation, latency beside an echo node, memory and idle CPU.

Linux only. A driver sends each state to the controller and then to the echo node, 5 ms apart.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from stl_ncbf.control.messages import read_command, write_state
from stl_ncbf.control.robot import robot_for
from stl_ncbf.extras import require
from stl_ncbf.model.model import Model, load_model
from stl_ncbf.ros.loopback import confine_to_loopback
from stl_ncbf.simulation.starts import default_start

PERIOD = 0.01
OVERRUN = 0.2
"""Seconds of states beyond the horizon, since a mission starts a few states after its request."""
ECHO = """
import sys, rclpy
from stl_ncbf.ros.topics import COMMAND_QOS, STATE_QOS, message_class
state_type, state_topic, command_type, command_topic = sys.argv[1:]
rclpy.init(args=[])
node = rclpy.create_node("echo", namespace="echo")
command = message_class(command_type)()
publisher = node.create_publisher(type(command), command_topic, COMMAND_QOS)
answer = lambda state: publisher.publish(command)
node.create_subscription(message_class(state_type), state_topic, answer, STATE_QOS)
rclpy.spin(node)
"""


class Driver:
    """Closes the loop in real time, and times each answer."""

    def __init__(self, model: Model) -> None:
        import rclpy
        from std_srvs.srv import Trigger

        from stl_ncbf.ros.topics import STATE_QOS, message_class

        self.model, self.robot = model, robot_for(model.problem)
        self.node = rclpy.create_node("driver")
        self.executor = rclpy.executors.SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.start: Any = self.node.create_client(Trigger, "robot/controller/start")
        self.answers: dict[str, list[tuple[Any, int, int]]] = {"robot": [], "echo": []}
        self.publishers: dict[str, Any] = {}
        state, command = map(message_class, (self.robot.state_type, self.robot.command_type))
        for name in self.answers:
            topic = f"{name}/{self.robot.interface.state_topic}"
            self.publishers[name] = self.node.create_publisher(state, topic, STATE_QOS)
            topic = f"{name}/{self.robot.interface.command_topic}"
            self.node.create_subscription(command, topic, self._recorder(name), 10)

    def _recorder(self, name: str) -> Any:
        def record(message: Any, info: Any) -> None:
            self.answers[name].append((message, info["source_timestamp"], time.time_ns()))

        return record

    def ask(self, name: str, state: Any) -> tuple[Any, float, float] | None:
        """The command, and the milliseconds until it was published and until it was back."""
        publisher, answers = self.publishers[name], self.answers[name]
        message = write_state(self.robot, publisher.msg_type(), time.time_ns(), state)
        answers.clear()
        sent = time.time_ns()
        publisher.publish(message)
        while time.time_ns() - sent < 2e8:
            self.executor.spin_once(timeout_sec=0.2)
            if answers and answers[-1][1] > sent:
                command, published, back = answers[-1]
                return command, (published - sent) / 1e6, (back - sent) / 1e6
        return None

    def mission(self) -> dict[str, list[tuple[float, float]]]:
        """Runs one mission, and returns the latencies of both nodes."""
        problem, state = self.model.problem, default_start(self.model)
        for _ in range(300):
            if self.ask("robot", state) and self.ask("echo", state) and self._started():
                break
        else:
            raise SystemExit("the controller did not start its mission")
        latencies: dict[str, list[tuple[float, float]]] = {name: [] for name in self.answers}
        begun = then = time.monotonic()
        command = problem.idle_command
        while then - begun < problem.horizon + OVERRUN:
            for name in latencies:
                time.sleep(PERIOD / 2 - time.monotonic() % (PERIOD / 2))
                now = time.monotonic()
                rate = problem.derivative(state, command, time=min(now - begun, problem.horizon))
                state, then = state + (now - then) * rate, now
                answer = self.ask(name, state)
                if answer and name == "robot":
                    command = read_command(self.robot, answer[0])
                # The safe command is cheap, so only the model's commands count.
                if answer and not np.array_equal(command, problem.idle_command):
                    latencies[name].append(answer[1:])
        return latencies

    def guarantee(self) -> str:
        """The controller's own verdict. It checks the motion only until the guarantee is lost."""
        from diagnostic_msgs.msg import DiagnosticArray

        reports: list[Any] = []
        listener = self.node.create_subscription(DiagnosticArray, "/diagnostics", reports.append, 1)
        deadline = time.monotonic() + 10
        while not reports and time.monotonic() < deadline:
            self.executor.spin_once(timeout_sec=0.2)
        self.node.destroy_subscription(listener)
        if not reports:
            raise SystemExit("the controller did not report")
        return str({pair.key: pair.value for pair in reports[0].status[0].values}["guarantee"])

    def _started(self) -> bool:
        future = self.start.call_async(self.start.srv_type.Request())
        self.executor.spin_until_future_complete(future, timeout_sec=1)
        return bool(future.done() and future.result().success)


def evaluation_microseconds(model: Model) -> list[float]:
    state, samples = default_start(model), []
    for moment in np.linspace(0, model.problem.horizon, 20_000).tolist():
        begun = time.perf_counter()
        model.barrier(state, moment)
        model.command(state, moment)
        samples.append((time.perf_counter() - begun) * 1e6)
    return samples


def megabytes(pid: int, field: str = "VmRSS") -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) * 1024e-6


def idle_percent(pid: int, seconds: float = 10.0) -> float:
    def used() -> float:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    before = used()
    time.sleep(seconds)
    return 100 * (used() - before) / seconds


def latency_row(label: str, missions: list[Any], column: int) -> str:
    ours, echo = (
        np.percentile([pair[column] for one in missions for pair in one[name]], [50, 99])
        for name in ("robot", "echo")
    )
    return (
        f"| {label}, median (p99) | {ours[0]:.3f} ({ours[1]:.3f}) ms; echo {echo[0]:.3f} "
        f"({echo[1]:.3f}) ms; ratio {ours[0] / echo[0]:.2f} | ratio at most 1.3 |"
    )


def measure(model: Model, missions: int, pid: int) -> list[str]:
    from visualization_msgs.msg import MarkerArray

    driver, runs, memory, held = Driver(model), [], [], 0
    for _ in range(missions):
        runs.append(driver.mission())
        memory.append(megabytes(pid))
        held += driver.guarantee() == "holds"
    peak, idle = megabytes(pid, "VmHWM"), idle_percent(pid)
    drawn: list[bytes] = []
    driver.node.create_subscription(
        MarkerArray, "robot/controller/markers", drawn.append, 1, raw=True
    )
    watched = driver.mission()
    children = " ".join(path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children"))
    drawing = sum(megabytes(int(child)) for child in children.split())
    return [
        latency_row("state to command, round trip", runs, 1),
        latency_row("the same without the command's way back", runs, 0),
        latency_row(f"round trip during {len(drawn)} marker updates", [watched], 1),
        f"| commands timed | {sum(len(run['robot']) for run in runs)} | |",
        f"| missions that kept the guarantee | {held} of {missions} | all |",
        f"| peak memory | {peak:.0f} MB | under 200 MB |",
        f"| memory of the marker process | {drawing:.0f} MB | |",
        f"| growth from the end of mission 1 to that of mission {missions} "
        f"| {memory[-1] - memory[0]:+.2f} MB | none |",
        f"| idle CPU, of one core | {idle:.1f}% | near zero |",
    ]


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run bench controller", description=__doc__)
    parser.add_argument("model", nargs="?", default="mecanum")
    parser.add_argument("--missions", type=int, default=10)
    args = parser.parse_args(argv)
    require("ros")
    import rclpy

    model = load_model(args.model)
    robot = robot_for(model.problem)
    median, worst = np.percentile(evaluation_microseconds(model), [50, 99])
    confine_to_loopback()
    topics = robot.interface
    echo = [
        "-c",
        ECHO,
        robot.state_type,
        topics.state_topic,
        robot.command_type,
        topics.command_topic,
    ]
    controller = ["-m", "stl_ncbf.ros.controller", "--ros-args", "-r", "__ns:=/robot"]
    controller += [
        "-p",
        f"model:={model.folder}",
        "-p",
        "start_mission:=false",
        "--log-level",
        "error",
    ]
    with ExitStack() as stack:
        for arguments in (echo, controller):
            process = stack.enter_context(subprocess.Popen([sys.executable, *arguments]))
            stack.callback(process.kill if arguments is echo else process.terminate)
        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        rows = measure(model, args.missions, process.pid)
    print(f"| controller on {model.problem.name} | measured | target |\n|---|---|---|")
    print(f"| both networks, median (p99) | {median:.0f} ({worst:.0f}) µs | at most 100 µs |")
    print("\n".join(rows))
