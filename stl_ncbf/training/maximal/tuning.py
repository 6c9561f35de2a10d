"""The maximal route's numbers. Lengths and times are scaled, and a dict is by the number of states.

B is close to a distance, so its levels are lengths too.
"""

from typing import NamedTuple

# The grid.
COARSE = {1: 401, 2: 61, 3: 19}
FINE = {1: 801, 2: 121, 3: 35}
VERDICT_NODES = {1: 801, 2: 101, 3: 25}
"""Nodes along each axis: for planning's many solutions, for the labels, and for explaining
why there is no room."""
NARROW, CROWDING = 0.15, 0.6
"""A region that spans less than this share of an axis draws nodes, at this many for each of the
even ones. An even grid would step over it."""
SLICES = {1: 420, 2: 120, 3: 40}
"""Times at which a solution is kept. Memory sets the limit."""
FEWEST_STEPS, MOST_STEPS, CELLS_PER_STEP = 120, 840, 1.5
"""Of a solution, and how far the fastest motion goes in one. Each step blurs the value a little."""
LONGEST_MOVE = 0.16
"""The most that the input is allowed to move the state in one step. So the solution for a fast
system is gentle, and a controller with modest gains can follow it."""
LONGEST_DRIFT = 0.06
"""A system that drifts further than this in one step is solved in slow motion."""
FINEST_MOVE = 0.7
"""In cells. Ever gentler inputs are offered until one moves less, so that the state can park."""
LEAST_SPEED = 0.02
"""Reserves are shares of each state's speed, so a state that hardly moves is given one."""
FRAMES = 120
"""Parts of the mission at whose ends a condition that reads the time is evaluated."""
SPELLS, MOST_WEIGHTS = {1: 120, 2: 30, 3: 12}, 2e7
"""Parts of the mission in which dynamics that read the time are held still, and how many of their
interpolation weights are kept for the next solution."""

# The plan.
GAPS = (0.04, 0.028, 0.02, 0.014, 0.01)
PUSHES = (0.16, 0.11, 0.08, 0.056, 0.04, 0.028, 0.02, 0.014, 0.01, 0.007, 0.005, 0.0035, 0.0025)
HASTES = (1.5, 2.5, 5.0, 12.0, 100.0)
"""The rungs of each of the `Margins`, the most generous first."""
PRICE = {1: (0.004, 0.006, 0.008), 2: (0.005, 0.032, 0.015), 3: (0.01, 0.11, 0.03)}
"""The share of the starts that may be given up for the phasing, the gap and the push."""
IMPERFECT, WIDE = 2.0, 6.0
"""Factors on the prices: for a late or noisy loop, which the grid does not see, and on a second
try."""
START_SHARE, START_ROOM = 0.5, 0.02
"""A margin must leave the required starts this share of their room, or else this much."""
TRIAL_MARGINS = (0.01, 0.06, HASTES[-2])
"""Windows are compared under these, since a choice that leaves no margin cannot be fitted."""
ROOM_WORTH = ((30, 0.02), (8, 0.06))
"""In comparing windows, the required starts' room up to each depth counts so many times the
viable share of the domain."""
GAP_SHARE = 0.2
"""Of a region's depth that a gap may take, so that a small target survives."""
LEAST_CLOSING = 0.2
"""The least distance over which a window closes in."""

# The first controller.
CONTROLLER_BATCH, CONTROLLER_RATE, CONTROLLER_DECAY = 768, 1e-2, 0.02
LEAST_CLIMB, MOST_CLIMB, CLIMB_PER_PUSH = 0.1, 0.3, 3
"""The share of its speed at which the loop should enter the set. More than the push, as the fit is
inexact."""
CLIMB_DEPTH, SAFE_DEPTH, SAFE_RELIEF = 0.25, 0.04, 3
"""That demand fades to nothing at the first depth. Beyond the second, the loop may even fall, by
the third for each unit of depth, which leaves the network's capacity for the edge."""
OUTSKIRTS, LOST, LOST_WEIGHT = 0.1, 0.03, 0.2
"""Samples count up to the first distance outside the set, but little beyond the second."""
PROBE = 0.02
"""The distance over which the closed loop's gain is measured."""
MOST_GAIN = 0.3
"""Times the grid's step, or twice the delay. A higher gain would overshoot."""
OVERSPEED, MOST_RAW = 1.3, 2
"""Of the grid's top speed, and of the input's range before the clamp, where gradients end."""
VARIATION_WEIGHT, RAW_WEIGHT, ROUGHNESS_WEIGHT = 3e-3, 1e-3, 3
"""A smooth controller is cheap to prove. The last is for all of the roughness, in the first fit."""

# Paths from the required starts.
GUIDE_SAMPLES, GUIDE_WEIGHT = 20_000, 1.5
GUIDE_WIDTH, GUIDE_PULL = 0.12, 0.4
"""The neighbourhood that follows a path, and the share of its speed at which it closes in."""
GUIDE_CLEARANCE = 0.05
"""A path's cost falls by a factor e with each such distance from the safe set's edge."""

# The controller's own value.
UPDATES = 60
"""How often in a mission the controller is evaluated anew on the grid."""
SLIT = {1: 0.004, 2: 0.03, 3: 0.04}
"""The least half-width of a slit. A network cannot fit a finer one."""
REPELLING = 2.0
"""The rate of divergence from which the loop counts as repelling."""
OWN_PUSH = 0.8
"""Of the plan's push, since a fitted controller is weaker than the best input."""
RESERVES = (1.0, 0.5, 0.15)
"""Shares of that push and of the slit, tried in turn."""
NEARLY_ALL, ENOUGH = 0.96, 0.85
"""Of the starts that the best input could save. A controller that saves less than the first share
is fitted again; below the second, its reserve is cut."""
RESERVE_WORTH = 0.2
"""The share of the starts that the full reserve is worth, in choosing among those tries."""

# Labels.
SAMPLES = {1: 60_000, 2: 160_000, 3: 240_000}
SPREADS, START_SPREAD = (0.01, 0.025, 0.08), 0.015
"""Of samples about the edge, and about the edge of the starts. Only there does B's sign matter."""
FURTHEST = 0.5
"""Distances are cut off here, which keeps the search for the nearest edge short."""
PERIODS = 40
"""Parts of the mission that get equally many samples, however small the set is then."""
ROOMY, MOST_ZOOM = 0.22, 5.0
"""A set that is less deep than ROOMY is magnified to that depth, up to MOST_ZOOM times."""

# The first barrier.
BARRIER_BATCH, BARRIER_RATE, DECAY = 1024, 8e-3, 0.03
"""The decay holds in the joint phase too. Small weights make tight bounds."""
SHARPNESS = 1.5
"""Times the zoom: the steepest first-layer unit at the outset, for the thinnest part of the set."""
FEW_STOPS = 3
"""Networks that start out smooth learn to turn about this often in a mission."""
UNITS_PER_STOP, WIDEST = 8, {1: 96, 2: 48, 3: 32}
"""Each further stop widens the layers, up to what can still be proved in a minute or so."""
PLATEAU = 0.25
"""B levels off at this value, far from the set's edge."""
TOLERANCE, TOLERANCE_SHARE = {1: 0.002, 2: 0.006, 3: 0.01}, 0.3
"""Misfits of B hardly count if they are below both this and this share of the gap."""
EDGE_WIDTH, FAR_WEIGHT = 0.04, 0.05
"""A label's weight halves at this distance from the edge, and never falls below the second."""
START_WEIGHT, SURPLUS_WEIGHT = 3.0, 0.7
"""Of a label at the first instant, which sets the coverage, and of one that B overshoots."""
MISFITS, MISFIT_SEARCH, MISFIT_RENEW = 800, 12_000, 50
"""The worst-fitted labels that are kept, among how many, and the steps between searches."""


# Training both.
class Phase(NamedTuple):
    rate: float
    first: float
    last: float
    """The weight of the conditions, against that of the set's size, at the first and last step."""


JOINT, POLISH = Phase(1e-3, 0.5, 3.0), Phase(5e-4, 3.0, 8.0)
"""Strict conditions from the outset would shrink the set before the controller has adapted."""
REPAIR_RATE, REPAIR_GROWTH = 3e-4, 1.25
"""Each repair takes up the weight where the phase before it ended, and raises it by this factor."""
REPAIRS, LEAST_REPAIR = 6, 250
"""Rounds before the route is given up, and the fewest steps in one."""
STEPS = {1: 1000, 2: 2000, 3: 2000}
"""Of the joint phase. The other phases are in proportion."""
RENEW = 40
"""Steps between searches for the worst samples."""
HOPELESS, POLISHES = 100, 4
"""If so many rounds of polishing leave more violations than this, repairs would not be enough."""
DOUBTFUL = 300
"""With more than this halfway, many repairs or a second try are likely."""
AMPLE = 0.3
"""A tube around this share of the allowed starts holds about half of them, in a few seconds."""
APART = 0.2
"""Required starts that are further apart than this are in different places."""
SET_BATCH, FLOW_BATCH, CONTAINMENT_BATCH, PATH_BATCH, ROUGHNESS_BATCH = 384, 384, 96, 64, 96
CONTAINMENT_WEIGHT, COST_WEIGHT = 0.6, 0.3
"""Beside the flow loss's weight of 1. The second is for the proof's cost."""
MULTIPLIER_RATE = 1e-2
"""For the log-det loss's multipliers, which must keep up with the weights."""
CELLS = 60
"""Per unit of length. Only the worst sample of each is kept, or one spot would crowd out all."""

# The flow loss.
HISTORY_ROUNDS = 4
LONG_TRAVEL, LONG_SHARE = 0.06, 0.25
"""The rounds are used if one age or lag can move the state this far, or this share of a region's
depth. Otherwise they cost time, and make the filter more cautious, for nothing."""
FLOW_FRESH, FLOW_HARD, FLOW_REPORTED = 5000, 768, 512
"""Samples of the edge: new ones, the worst ones, and the prover's latest counterexamples."""
SCATTER, NEARBY = 0.03, (-2.7, 1.5)
"""Of new samples about their seeds; and the least power of ten, and the range of powers, of the
distances at which a bad sample's neighbours are tried."""
VANISHED = 20
"""With fewer new samples than this on the edge, the set is gone."""
NEWTON_STEPS, NEWTON_REACH = 3, 0.1
"""Onto the edge. A longer step could jump a thin set."""
FOLLOW, ON_EDGE = 0.03, 0.01
"""Between searches a sample follows the edge this far, and counts while it is this near."""
CUSHION = 1.15
"""The prover's bound on the offset moves as the controller changes, so train for a larger one."""
LAG_CUSHION = 0.35
"""The share by which a lagging input's past is widened: what the prover's bound typically loses.
Enough to cover its worst loss would, in other places, ask for more than any controller can do."""
SLACK_RENEW, LEAST_SLACK = 8 * RENEW, 0.02
"""So from polishing on, samples get the true loss, which is found anew at this period; and a little
more input besides, as it jumps from one cell of the prover's table to the next."""
LAG_FRESH = 2500
"""In place of FLOW_FRESH, since each such sample costs many times as much."""
IDLE_CUSHION = 1.2
"""The factor on the time for which such an input remembers the idle command, so that a box of the
prover's may reach past that time."""
FLOW_DEMAND, EASING = 0.3, 0.75
"""The share of the plan's push that the networks are asked to withstand, and the factor on it at
each repair."""
LEAST_SLOPE = 0.6
"""Of B on the edge. Flattening B would shrink a violation without mending it."""

# The containment loss.
POSTS, POST_SEARCH, POSTS_HARD = 24_000, 16_000, 256
"""Forbidden points for each obligation, how many a search looks at, and how many it keeps."""
GAP_DEMAND = 0.4
"""The share of the plan's gap that the set is asked to keep."""

# The loss that keeps the set from vanishing.
PATH_SHARE, SHALLOW, DEEP = 0.6, 0.005, 0.04
"""Along a trajectory, B is asked for this share of the depth, within these bounds."""
START_GAP = 0.6
"""The share of the gap that B should reach at a required start, whatever the start margin."""
START_FACTOR, START_EXTRA, MISSED_FACTOR = 1.5, 0.002, 1.2
"""From a sampled start margin to a level that the prover's will not pass; and the factor on one
that a start has missed."""
PATH_WEIGHT, REQUIRED_WEIGHT = 2, 0.1
"""Of the mean over the trajectories, and of each required start."""
