"""Proven neural controllers for Signal Temporal Logic tasks, on ROS 2."""

__version__ = "0.1.0"
