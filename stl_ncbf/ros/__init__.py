"""ROS 2 nodes. Importing the package itself needs no rclpy."""
