"""Both closed loops under launch_testing. In a sourced workspace: launch_test THIS_FILE"""

import time
import unittest

import launch_testing
import rclpy
from ament_index_python.packages import get_package_share_path
from diagnostic_msgs.msg import DiagnosticArray
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes

from stl_ncbf.ros.loopback import confine_to_loopback

PATIENCE = 240  # Seconds. Only a failing test waits this long.


@launch_testing.parametrize("robot", ["mecanum", "pendulum"])
def generate_test_description(robot):
    confine_to_loopback()
    path = get_package_share_path("stl_ncbf") / "launch" / f"{robot}.launch.py"
    include = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(path)),
        launch_arguments=[("namespace", "robot"), ("lockstep", "true")],
    )
    return LaunchDescription([include, ReadyToTest()])


class TestMission(unittest.TestCase):
    def test_the_guarantee_holds_to_the_horizon(self, robot):
        rclpy.init(args=[])
        self.addCleanup(rclpy.shutdown)
        node, status = rclpy.create_node("watcher"), {}
        self.addCleanup(node.destroy_node)

        def note(message):
            status.update((pair.key, pair.value) for pair in message.status[0].values)

        node.create_subscription(DiagnosticArray, "/diagnostics", note, 10)
        deadline = time.monotonic() + PATIENCE
        while status.get("phase") not in ("finished", "stopped", "fault"):
            self.assertLess(time.monotonic(), deadline, status)
            rclpy.spin_once(node, timeout_sec=0.1)
        self.assertEqual((status["phase"], status["guarantee"]), ("finished", "holds"), status)
        self.assertEqual((status["model"], status["overrides"]), (robot, "none"))
        self.assertTrue(status["command_topic"].startswith("/robot/"))


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_both_nodes_exit_with_zero(self, proc_info):
        self.assertEqual(len(proc_info.process_names()), 2)
        assertExitCodes(proc_info, allowable_exit_codes=[0])
