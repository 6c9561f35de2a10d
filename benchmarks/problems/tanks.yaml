# One pump, which only fills, and two tanks in a row.
name: tanks
states: {upper: [0.1, 2], lower: [0.1, 2]}
inputs: {pump: [0, 1]}
dynamics: {upper: pump - 0.4 * sqrt(upper), lower: 0.4 * sqrt(upper) - 0.4 * sqrt(lower)}
spec: always[0,40] (upper <= 1.8) and always[25,40] (1.0 <= lower <= 1.3)
must_cover: [[0.5, 0.5]]
