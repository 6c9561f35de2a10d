# Any model, through Float64MultiArray topics. docs/ros.md describes every parameter.
# `state` holds the states in the problem file's order, and may end with their stamp in seconds.
# Without a stamp, the time of arrival is used. `command` holds the inputs in order.
/**/controller:
  ros__parameters:
    robot: array

    # Delay that the node cannot see, in seconds: the actuator's and, with no stamp, the sensor's.
    actuation_delay: 0.0
    # A state older than this many seconds, or a silence as long, is a fault.
    state_timeout: 0.5

    # One number for each input. The default is the allowed input nearest to zero.
    # safe_command: [0.0, 0.0]
    # `stop` sends the safe command at the horizon. Choose `hold` for an unstable system.
    after_horizon: stop
    # The reactions to a broken assumption: `continue` or `stop`.
    on_late_command: continue
    on_negative_barrier: stop
