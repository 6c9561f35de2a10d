# A disjunction at a single instant, with a required start on each side.
name: two_branches
states: {x: [-4, 4]}
inputs: {u: [-1, 1]}
dynamics: {x: u + 0.1 * x}
spec: always[3,3] (abs(x - 2.5) <= 0.4 or abs(x + 2.5) <= 0.4) and always[8,9] (abs(x) <= 0.5)
must_cover: [[1], [-1]]
