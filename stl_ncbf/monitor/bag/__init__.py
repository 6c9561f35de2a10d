"""Numbers and their times out of rosbag2 recordings, without ROS."""
