# ros_gz_bridge's topics for pendulum.sdf. Relative ROS names follow the bridge's namespace.
- ros_topic_name: /clock
  gz_topic_name: /world/pendulum/clock
  ros_type_name: rosgraph_msgs/msg/Clock
  gz_type_name: gz.msgs.Clock
  direction: GZ_TO_ROS
- ros_topic_name: joint_states
  gz_topic_name: /model/pendulum/joint_state
  ros_type_name: sensor_msgs/msg/JointState
  gz_type_name: gz.msgs.Model
  direction: GZ_TO_ROS
- ros_topic_name: effort
  gz_topic_name: /model/pendulum/joint/pivot/cmd_force
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ
