# A problem for stl-ncbf. As it stands, a small base keeps to a room and parks at a dock.
# `stl-ncbf check FILE` validates it, and `stl-ncbf train FILE --out DIR` trains and proves it.
name: my_robot

# Each state with its [lower, upper] bounds, in vector order. The robot must never leave this
# domain, so make it a little wider than what the spec allows.
states:
  x: [-1.2, 1.2]
  y: [-1.2, 1.2]

# Each input with its limits. The controller saturates at them.
inputs:
  vx: [-0.5, 0.5]
  vy: [-0.5, 0.5]

# Optional named constants. Any number in this file may be an expression, such as pi/2 + 0.1.
parameters:
  dock_x: 0.5
  dock_radius: 0.3

# The time derivative of each state, from states, inputs and parameters.
# Use + - * / ^ pi sin cos tan tanh exp sqrt abs min max norm norm1 norm_inf.
dynamics:
  x: vx
  y: vy

# The task: clauses joined by `and`, with windows in seconds from the mission's start.
#   always[a,b] (P)                    P holds throughout
#   eventually[a,b] (P)                P holds at some time
#   eventually[a,b] always[c,d] (P)    reach P, and stay
#   (P) until[a,b] (Q)                 P holds up to a time at which Q does
# P and Q compare states (<= < >= >), and may use and, or, not and implies.
spec: >
  always[0,8] (abs(x) <= 1 and abs(y) <= 1)
  and always[6,8] (norm(x - dock_x, y) <= dock_radius)

# Optional starts that the certificate must cover, in state order. A range makes a box.
must_cover:
  - [-0.7, 0.5]
  - [[-0.6, -0.4], [-0.1, 0.1]]

# What the proof allows for, all at once. Each defaults to zero, which no real robot meets.
# `stl-ncbf calibrate BAG --problem FILE` measures it from a minute of driving by hand.
assumptions:
  max_command_age: 0.1              # seconds from measuring a state to the last use of its command
  state_error: {x: 0.005, y: 0.005} # the largest error of a measured state
  disturbance: {x: 0.01, y: 0.01}   # the largest amount added to each derivative

# The trainer chooses when each `eventually` and `until` is met. To pin that, give a window for
# the clause's number, which `check` prints:
# windows:
#   2: [6, 7]
