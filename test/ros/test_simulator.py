"""A simulator process in real time, against a node in the test's process."""

import time

import numpy as np
import pytest
from support.models import small_model

from stl_ncbf.errors import InputError
from stl_ncbf.ros.demo.children import Child
from stl_ncbf.ros.loopback import confine_to_loopback

rclpy = pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue  # noqa: E402
from geometry_msgs.msg import TwistStamped  # noqa: E402
from nav_msgs.msg import Odometry  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rosgraph_msgs.msg import Clock  # noqa: E402

PATIENCE = 120


def test_in_real_time_the_base_waits_for_a_command_and_then_keeps_to_the_clock(model_folder):
    domain, context, states, ticks = confine_to_loopback(), rclpy.Context(), [], []
    parameters = {"model": str(model_folder), "noise": 0, "duration": 1, "subscribers": 1}
    parameters |= {"command_type": "TwistStamped", "disturbance": 0, "heading": np.pi / 2}
    with Child("mecanum_sim", parameters) as child:
        context.init([], domain_id=domain)
        try:
            node = rclpy.create_node("probe", context=context)
            executor = SingleThreadedExecutor(context=context)
            executor.add_node(node)
            node.create_subscription(Clock, "/clock", ticks.append, 1000)
            node.create_subscription(Odometry, "odom", states.append, 1000)
            commands, command = node.create_publisher(TwistStamped, "cmd_vel", 1), TwistStamped()
            command.twist.linear.x = 0.5
            deadline, first_sent = time.monotonic() + PATIENCE, None
            while child.process.poll() is None and time.monotonic() < deadline:
                executor.spin_once(timeout_sec=0.02)
                if len(states) >= 3:
                    first_sent = first_sent or time.monotonic()
                    commands.publish(command)
            assert child.process.poll() == 0, child.new_lines()
            assert time.monotonic() - first_sent > 0.95
        finally:
            context.shutdown()
    stamps = [state.header.stamp.sec * 10**9 + state.header.stamp.nanosec for state in states]
    assert set(np.diff(stamps)) == {50_000_000}
    assert np.all(np.diff([tick.clock.sec + tick.clock.nanosec / 1e9 for tick in ticks]) >= 0)
    x, y = np.array([(s.pose.pose.position.x, s.pose.pose.position.y) for s in states]).T
    assert x == pytest.approx(0.6)
    assert y[:3].tolist() == [-0.5] * 3
    assert y[-1] - y[-2] == pytest.approx(0.025)
    assert states[-1].twist.twist.linear.x == pytest.approx(0.5)


def test_time_in_the_dynamics_follows_the_mission_that_the_controller_reports(tmp_path):
    """A mission that has yet to begin has no wind, however long the base has been driven."""
    folder = small_model(tmp_path, problem={"dynamics": {"x": "vx", "y": "vy + min(t, 0.1)"}})
    domain, context, states = confine_to_loopback(), rclpy.Context(), []
    parameters = {"model": str(folder), "noise": 0, "disturbance": 0}
    values = {"state_topic": "/odom", "phase": "running", "start_stamp_ns": str(10**15)}
    pairs = [KeyValue(key=key, value=value) for key, value in values.items()]
    report = DiagnosticArray(status=[DiagnosticStatus(hardware_id="stl_ncbf", values=pairs)])
    command = TwistStamped()
    command.twist.linear.x = 0.01
    with Child("mecanum_sim", parameters | {"command_type": "TwistStamped"}):
        context.init([], domain_id=domain)
        try:
            node = rclpy.create_node("probe", context=context)
            executor = SingleThreadedExecutor(context=context)
            executor.add_node(node)
            node.create_subscription(Odometry, "odom", states.append, 1000)
            for topic, message, wind in (("cmd_vel", command, 0.1), ("/diagnostics", report, 0)):
                publisher = node.create_publisher(type(message), topic, 1)
                deadline = time.monotonic() + PATIENCE
                while not states or states[-1].twist.twist.linear.y != pytest.approx(wind):
                    assert time.monotonic() < deadline
                    publisher.publish(message)
                    executor.spin_once(timeout_sec=0.02)
        finally:
            context.shutdown()


def test_a_bad_parameter_ends_the_node_with_its_cause(model_folder):
    confine_to_loopback()
    with Child("generic_sim", {"model": str(model_folder), "start": [1.0]}) as child:
        assert child.process.wait(PATIENCE) == 2
        with pytest.raises(InputError, match="generic_sim: start: got 1 value"):
            child.check()
