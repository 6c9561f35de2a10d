name: small
states:
  x: [-2, 2]
  y: [-2, 2]
inputs:
  vx: [-1, 1]
  vy: [-1, 1]
dynamics: {x: vx, y: vy}
spec: always[0,3] (norm(x, y) <= 1.5) and eventually[2,3] (norm(x, y) <= 0.7)
must_cover:
- [0.6, -0.5]
- [-0.5, 0.3]
assumptions:
  max_command_age: 0.1
  state_error: {x: 0.005, y: 0.005}
  disturbance: {x: 0.01, y: 0.01}
