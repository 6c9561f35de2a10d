"""What the files in launch/ start. Only `description` needs ROS."""
