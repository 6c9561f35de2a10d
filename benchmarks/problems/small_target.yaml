# A target of 2% of the domain's width.
name: small_target
states: {x: [-5, 5], y: [-5, 5]}
inputs: {vx: [-1, 1], vy: [-1, 1]}
dynamics: {x: vx, y: vy}
spec: always[10,12] ((x - 2)^2 + (y + 1)^2 <= 0.1^2)
must_cover: [[-4, 3]]
