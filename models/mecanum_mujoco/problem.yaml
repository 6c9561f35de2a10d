# The mecanum task for a base with mass and slipping wheels, such as the MuJoCo plant.
# Such a base trails its commands by millimetres. The state error stands for that lag: the proof is
# about an ideal base that close to the real one, so every region gives up a margin.
name: mecanum_mujoco
states:
  x: [-2, 2]
  y: [-2, 2]
inputs:
  vx: [-0.2, 0.2]
  vy: [-0.2, 0.2]
parameters:
  lag: 0.012
  margin: sqrt(2) * lag
dynamics:
  x: vx
  y: vy
spec: >
  always[0,15] (norm(x, y) <= 1.6 - margin and norm(x - 1, y) > 0.3 + margin)
  and always[12,15] (norm(x, y) <= 0.3 - margin)
must_cover:
  - [-1, -1]
  - [1.4, -0.3]
assumptions:
  max_command_age: 0.1
  state_error: {x: lag, y: lag}
  disturbance: {x: 0.02, y: 0.02}
