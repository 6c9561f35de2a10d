# A holonomic base stays in an arena, avoids an obstacle and is at the origin from 12 s on.
name: mecanum
states:
  x: [-2, 2]
  y: [-2, 2]
inputs:
  vx: [-0.2, 0.2]
  vy: [-0.2, 0.2]
parameters:
  goal_radius: 0.3
dynamics:
  x: vx
  y: vy
spec: >
  always[0,15] (norm(x, y) <= 1.6 and norm(x - 1, y) > 0.3)
  and always[12,15] (norm(x, y) <= goal_radius)
must_cover:
  - [-1, -1]
  - [1.4, -0.3]
assumptions:
  max_command_age: 0.1
  state_error: {x: 0.005, y: 0.005}
  disturbance: {x: 0.01, y: 0.01}
