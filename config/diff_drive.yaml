# A differential-drive base: states (x, y, heading) and inputs (v, turn).
# docs/ros.md describes every parameter.
/**/controller:
  ros__parameters:
    robot: differential

    # Odometry, PoseStamped or PoseWithCovarianceStamped on `odom`, in this frame and no other.
    state_type: Odometry
    frame_id: odom
    # The task's [x, y, yaw] in that frame. The heading is measured from the task's x axis.
    task_origin: [0.0, 0.0, 0.0]

    # v goes to linear.x and turn to angular.z of `cmd_vel`.
    # Jazzy's diff_drive_controller wants TwistStamped.
    command_type: Twist
    # Seconds from publishing a command to its effect, at worst; counted in the command's age.
    actuation_delay: 0.0

    # Set this to false to start only when ~/start is called.
    start_mission: true
    # What the base gets whenever the model is not driving it: (v, turn).
    safe_command: [0.0, 0.0]
    # How many seconds the odometry may be silent.
    state_timeout: 0.5
    # Whether to drive on, with no guarantee, after a late command or outside the certified set.
    on_late_command: continue
    on_negative_barrier: stop
