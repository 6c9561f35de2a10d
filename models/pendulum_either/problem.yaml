# The pendulum is held at either 60 or -45 degrees, and later at 45.
name: pendulum_either
states:
  theta: [-pi/2 - 0.15, pi/2 + 0.15]
  omega: [-2.15, 2.15]
inputs:
  torque: [-12, 12]
parameters:
  mass: 0.5
  length: 0.5
  gravity: 9.8
  damping: 0.1
dynamics:
  theta: omega
  omega: (torque - damping * omega) / (mass * length^2) - gravity / length * sin(theta)
spec: >
  always[0,16] (abs(theta) <= pi/2 and abs(omega) <= 2)
  and always[7,9] ((abs(theta - pi/3) <= 0.2 or abs(theta + pi/4) <= 0.2) and abs(omega) <= 0.2)
  and always[14,16] (abs(theta - pi/4) <= 0.2 and abs(omega) <= 0.2)
must_cover:
  - [1.1, 0.01]
  - [0.4, 0.01]
  - [-0.6, 0.1]
assumptions:
  max_command_age: 0.01
  state_error: {theta: 0.001, omega: 0.01}
  disturbance: {theta: 0, omega: 0.2}
