# A TurtleBot3 that Nav2's AMCL localises on the task's map. docs/ros.md describes every parameter.
/**/controller:
  ros__parameters:
    robot: differential

    # The task is in the map's frame. AMCL's transform carries each message on `odom` into it.
    localization: tf
    frame_id: map
    # How many seconds old that transform may be. AMCL dates it ahead by its transform_tolerance.
    correction_timeout: 1.0

    # `ros2 topic type /cmd_vel` shows whether your base takes Twist or TwistStamped.
    command_type: TwistStamped
    # Seconds from publishing a command to its effect, at worst; counted in the command's age.
    # This is a guess: measure your own, and run the node on the robot's computer.
    actuation_delay: 0.02

    # Outside a mission, pass on what Nav2 or a joystick sends on `cmd_vel_nominal`, and send
    # nothing once the base has been told to stop for this many seconds, so twist_mux is free.
    pass_through: true
    silent_after: 0.5

    # Give AMCL its initial pose, check /diagnostics, and then call ~/start.
    start_mission: false
    safe_command: [0.0, 0.0]
    state_timeout: 0.5
    on_late_command: continue
    on_negative_barrier: stop
