# An unstable oscillator, a spec that does not bound the domain, and no required start.
name: open_domain
states: {x: [-3, 3], v: [-3, 3]}
inputs: {u: [-3, 3]}
dynamics: {x: v, v: (1 - x^2) * v - x + u}
spec: eventually[4,8] (norm(x - 1, v) <= 0.4)
