# A differential-drive base that faces an obstacle drives around it, to a goal on the far side.
name: diff_drive
states:
  x: [-2.5, 2.5]
  y: [-2, 2]
  heading: [-2, 2]
inputs:
  v: [-0.2, 0.5]
  turn: [-1.5, 1.5]
dynamics:
  x: v * cos(heading)
  y: v * sin(heading)
  heading: turn
spec: >
  always[0,16] (norm(x, y) > 0.5)
  and eventually[10,14] always[0,2] (norm(x - 1.6, y) <= 0.35)
must_cover:
  - {x: [-1.75, -1.45], y: [-0.15, 0.15], heading: [-0.2, 0.2]}
assumptions:
  max_command_age: 0.05
  state_error: {x: 0.005, y: 0.005, heading: 0.01}
  disturbance: {x: 0.005, y: 0.005, heading: 0.02}
