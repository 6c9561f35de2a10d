# Three visits in one window, feasible in only one order.
name: ordering
states: {x: [-1, 10]}
inputs: {u: [-1, 1]}
dynamics: {x: u}
spec: eventually[0,11] (x >= 8.5) and eventually[0,11] (abs(x - 2) <= 0.3) and eventually[0,11] (abs(x - 5) <= 0.3)
must_cover: [[0]]
