"""Gazebo worlds for a model's task, and the releases of Gazebo that run them."""
