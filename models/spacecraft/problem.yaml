# A rigid spacecraft keeps its three rates small, while the first visits two ranges in turn.
name: spacecraft
states:
  x1: [-0.25, 0.25]
  x2: [-0.25, 0.25]
  x3: [-0.25, 0.25]
inputs:
  u1: [-20, 20]
  u2: [-20, 20]
  u3: [-20, 20]
parameters:
  J1: 200
  J2: 200
  J3: 100
dynamics:
  x1: (J2 - J3) / J1 * x2 * x3 + u1 / J1
  x2: (J3 - J1) / J2 * x1 * x3 + u2 / J2
  x3: (J1 - J2) / J3 * x1 * x2 + u3 / J3
spec: >
  always[0,15] (max(abs(x1), abs(x2), abs(x3)) <= 0.2)
  and eventually[5,8] (0 <= x1 <= 0.15)
  and eventually[12,15] (-0.15 <= x1 <= 0)
must_cover:
  - [-0.1, 0.1, 0]
  - [0.15, -0.1, 0.1]
assumptions:
  max_command_age: 0.05
  state_error: {x1: 0.0005, x2: 0.0005, x3: 0.0005}
  disturbance: {x1: 0.002, x2: 0.002, x3: 0.002}
