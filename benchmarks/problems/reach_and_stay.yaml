# An inverted pendulum is caught and held.
name: reach_and_stay
states: {angle: [-1, 1], rate: [-3, 3]}
inputs: {torque: [-8, 8]}
dynamics: {angle: rate, rate: 9.8 * sin(angle) + torque}
spec: eventually[0,3] always[0,2] (abs(angle) <= 0.1 and abs(rate) <= 0.4)
must_cover: [[0.4, 0], [-0.3, -0.5]]
assumptions: {max_command_age: 0.01, state_error: 0.002, disturbance: {rate: 0.1}}
