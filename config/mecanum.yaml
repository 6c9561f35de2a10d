# A holonomic base: states (x, y) and inputs (vx, vy). docs/ros.md describes every parameter.
/**/controller:
  ros__parameters:
    robot: holonomic

    # The state on `odom`: Odometry, PoseStamped or PoseWithCovarianceStamped.
    state_type: Odometry
    # A state in any other frame is an error.
    frame_id: odom
    # Where the task's origin lies in that frame: [x, y, yaw]. Write every number with a point.
    task_origin: [0.0, 0.0, 0.0]

    # The command on `cmd_vel`, in the body frame: Twist or TwistStamped.
    # At 45 degrees of yaw, one body axis may be asked for 1.41 times the task's per-axis limit.
    command_type: Twist
    base_frame_id: base_link
    # The worst time from publishing a command to the wheels obeying it, in seconds.
    # The node cannot observe this, and adds it to the command's age.
    actuation_delay: 0.0

    # false waits for the ~/start service, which is wise on a real robot.
    start_mission: true
    # Sent before and after a mission, on a fault and on exit: (vx, vy).
    safe_command: [0.0, 0.0]
    after_horizon: stop
    # Seconds without a usable state before the safe command is sent.
    state_timeout: 0.5
    # Either event ends the guarantee. `stop` ends the mission too.
    on_late_command: continue
    on_negative_barrier: stop
