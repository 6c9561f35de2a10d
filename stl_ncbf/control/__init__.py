"""Missions, robots and plants, without ROS."""
