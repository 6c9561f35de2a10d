# Joints under effort control, such as the pendulum. docs/ros.md describes every parameter.
/**/controller:
  ros__parameters:
    robot: joints

    # Joints are picked from `joint_states` by name. The default is the position state's name.
    # joint_names: [theta]
    # What each joint reads when its position state is zero (for the pendulum, hanging down).
    # task_origin: [0.0]

    # On `effort`: Float64 for Gazebo, or Float64MultiArray for ros2_control.
    # auto is Float64 for one joint.
    command_type: auto
    # The drive's worst delay in seconds, which counts towards the certified command age.
    actuation_delay: 0.0

    # Zero torque drops a pendulum, so keep controlling after the mission. This is not certified.
    after_horizon: hold
    # A fault or an exit does drop it, unless another effort is given here.
    # safe_command: [0.0]
    # A held torque soon does harm, so give up on a silent encoder early (seconds).
    state_timeout: 0.25
    # A late command ends the guarantee, but letting go would be worse than carrying on.
    on_late_command: continue
    on_negative_barrier: stop
