# A fast slide and a horizon of one second.
name: one_second
states: {position: [-0.5, 0.5], velocity: [-3, 3]}
inputs: {force: [-20, 20]}
dynamics: {position: velocity, velocity: force}
spec: always[0.8,1] (abs(position - 0.2) <= 0.06 and abs(velocity) <= 0.6)
must_cover: [[-0.3, 0]]
