# A door that must stay shut until the key is fetched.
name: until
states: {x: [0, 10], y: [0, 6]}
inputs: {vx: [-1.5, 1.5], vy: [-1.5, 1.5]}
dynamics: {x: vx, y: vy}
spec: ((x <= 6) until[0,10] (norm(x - 2, y - 5) <= 0.7)) and eventually[0,16] (x >= 8.5)
must_cover: [[[3.5, 4.5], [0.8, 1.5]]]
