# A robot that crosses its room in seconds, and a horizon of 1,000 s.
name: thousand_seconds
states: {x: [0, 10], y: [0, 10]}
inputs: {vx: [-1, 1], vy: [-1, 1]}
dynamics: {x: vx, y: vy}
spec: always[400,450] (norm(x - 8, y - 8) <= 1) and always[900,1000] (norm(x - 2, y - 3) <= 1)
must_cover: [[5, 1]]
assumptions: {max_command_age: 0.1, state_error: 0.02, disturbance: 0.02}
