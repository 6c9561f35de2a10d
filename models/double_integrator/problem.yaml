# A point mass that may already be drifting passes a pillar and comes to rest behind it.
name: double_integrator
states:
  x: [-2.5, 2.5]
  y: [-2, 2]
  vx: [-1.5, 1.5]
  vy: [-1.5, 1.5]
inputs:
  ax: [-1, 1]
  ay: [-1, 1]
dynamics:
  x: vx
  y: vy
  vx: ax
  vy: ay
spec: >
  always[0,10] (norm(x, y) > 0.5 and norm(vx, vy) <= 1.2)
  and eventually[6,8] always[0,2] (norm(x - 1.6, y) <= 0.35 and norm(vx, vy) <= 0.3)
must_cover:
  - {x: [-1.75, -1.45], y: [-0.15, 0.15], vx: [-0.1, 0.1], vy: [-0.1, 0.1]}
assumptions:
  max_command_age: 0.05
  state_error: {x: 0.005, y: 0.005, vx: 0.01, vy: 0.01}
  disturbance: {vx: 0.02, vy: 0.02}
