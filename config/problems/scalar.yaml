# The smallest example: an unstable state is brought into a band. Both provers certify it quickly.
name: scalar
states:
  x: [-2, 2]
inputs:
  u: [-1, 1]
dynamics:
  x: 0.2 * x + u
spec: >
  always[0,3] (abs(x) <= 1.5)
  and always[2,3] (0 <= x <= 1)
must_cover:
  - [-0.5]
  - [1.0]
assumptions:
  max_command_age: 0.02
  state_error: {x: 0.002}
  disturbance: {x: 0.01}
