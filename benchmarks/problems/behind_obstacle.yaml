# A start on the line from the goal through the obstacle.
name: behind_obstacle
states: {x: [-3, 3], y: [-3, 3]}
inputs: {vx: [-0.6, 0.6], vy: [-0.6, 0.6]}
dynamics: {x: vx, y: vy}
spec: always[0,14] (norm(x, y) > 0.7) and always[12,14] (norm(x + 2, y) <= 0.5)
must_cover: [[2, 0]]
