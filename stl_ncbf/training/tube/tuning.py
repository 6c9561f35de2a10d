"""The tube route's numbers. Lengths are in `Task.units` unless they say otherwise."""

from typing import NamedTuple

MAP_UNIT = 2.0
"""Metres. Doors and aisles set what counts as far on a map, not the building's size."""
ROOM = 0.25
"""What a path would like to keep from each condition's edge. More would hardly ease a proof."""

# Finding a way.
LATTICE_STEP = {True: 0.04, False: 0.012}
"""On a map, 8 cm finds any gap that a tube fits through. Elsewhere the whole domain is small."""
LATTICE_NODES = 400_000
"""At most, so that a search takes about a second. A larger window gets a coarser lattice."""
NEAR_TOLL, JAM_TOLL = 3.0, 300.0
"""The extra cost of a unit of way that grazes an obstacle, and of one too narrow for the tube.
The second makes a long way round cheaper than a gap that cannot be certified."""
DRAFTS, ORDERS = 8, 3
"""Choices of branches and orders that are looked at, and that get a path if those before fail."""
DETOUR = 0.7
"""A draft is taken at once if obstacles leave it this share of its ease."""
TURN_SHARE = 0.25
"""Of the top turn rate that a way counts on, since slip grows with it."""
DRAG = 0.25
"""A base that could be dragged across this share of its room while it waits keeps turning."""
SPIN, SWING = 0.3, 0.7
"""The share of the top turn rate at which it does, and of its heading's range that it uses."""
SETTLING = 0.04
"""The share of a leg's time by which such a base comes early, for its tube to narrow."""
RAMP = 0.25
"""The distance over which a leg gathers speed."""

# Knots.
KNOT_STRIDE, KNOT_TURN = 0.15, 0.3
"""How far a state, or an angle in radians, moves from one knot to the next."""
FEWEST_KNOTS, KNOTS_BETWEEN = 24, 4
"""Over the mission, and between two ends of windows."""
KNOT_GROWTH = 0.35
"""Of the knots' spacing, from one to the next. A spline rings beside a sudden change."""

# Collocation.
STRICTNESS = (3.0, 15.0, 60.0)
"""Weights of the dynamics, in turn. A lax one lets a poor guess move into place."""
PATH_STEPS = (10, 15, 25)
PATH_TOLERANCE = 0.003
"""A step that gains less than this share of the cost is the last."""
PATH_STIFFNESS = (3.0, 1.0)
"""Weights of bends in the states and in the inputs. The tube must follow every bend."""
CROWDING = ((1.0, 0.5), (0.35, 2.0), (0.05, 5.0))
"""Below each share of the wanted room, the residual gains this slope."""
PARKING = 3.0
"""The slope of the residual for leaving a stop. It outweighs the first of those."""
RESTLESS, COASTING = 8.0, 0.3
"""Factors on that: for a base that must keep turning, which collocation would smooth away, and
after the last stop where there is no map."""
TRESPASS = 30.0
"""Added to the cost of a path that breaks a clause, or a dash through a wall would be cheap."""
GUESSES, WILDEST = 16, 0.7
"""Shaken copies of the first guess, if that gives no solution, and how far the last is moved."""
MAP_SHAKE = 0.3
"""The share of that on a map, where a large move would put the path behind a wall."""
FIRST_NEED = 0.1
"""The room that a tube is taken to need, before there is one."""


class Style(NamedTuple):
    forwards: bool
    """Whether a base keeps from driving in reverse."""
    caution: float
    """The factor on the room that the way is chosen for."""
    fineness: float
    """The factor on the number of knots."""
    slowest: float
    """The most by which a leg is slower than full speed, if the choice is ours. A slow tube is a
    narrow one, but users do not expect a crawl, and motors stall."""


STYLES = (Style(True, 1.1, 1.0, 5.0), Style(False, 1.5, 1.0, 1e9), Style(True, 0.8, 2.0, 1e9))
"""Each gets a path if no tube fits those before it."""


class Reserves(NamedTuple):
    box: float
    """The size of box, as a share of the tube's, on which the flow condition should close."""
    gap: float
    """The share by which the tube could swell and still meet the spec."""
    start: float
    """The share of the tube's radius that the starts leave unused."""


RUNGS = (Reserves(0.2, 0.08, 0.05), Reserves(0.08, 0.04, 0.03), Reserves(0.03, 0.02, 0.015))
"""Each is tried when the one before it is out of reach, and costs the prover more."""

# The first tube.
FUNNEL_STEPS = 3
"""For each piece."""
FIRST_WIDTH, UNWATCHED = 0.1, (1.0, 3.0)
"""The error at which the LQR spends its effort, and factors for states that the spec ignores."""
EFFORTS = (0.03, 0.1, 0.25, 0.6, 1.5)
"""Of each input's range. Too little lets pushes win, and too much passes on state error."""
RETUNING, TRIALS = (0.6, 0.5, 0.4, 0.3, 0.2), 8
"""While the tube does not fit, so many pairs of other weights are tried, each time nearer."""
THINNEST = 0.01
FUNNEL_RESERVE = 1.15
"""The factor on all pushes, for what linearising leaves out."""

# Shaping.
FLOW_SAMPLES, FIT_SAMPLES = 2, 5
"""For each piece. An obstacle's corner is sharper than the flow."""
FRESH, KEPT, PEAKS, HARD = 8, 4, 8, 4
"""Directions at each time: at random and the worst of them, both for each state; the linear
model's worst; and those that a local search makes worse still."""
NUDGES = (0.25, 0.08)
DESCENT = 6
"""Steps of the search for where the edge comes nearest to a condition's."""
NEAR = 2.0
"""In the tube's radii. A condition that is further away is ignored."""
LEAST_FACTOR, MOST_FACTOR = 0.5, 1.4
"""From the linear model's deviation to the prover's: at least 1 and this share of `Reserves.box`,
and at most that."""
FADING = 0.7
"""Of what was last added to that. Letting it go at once would undo the step that mended it."""
FIRST_ORDER = 0.8
"""The share of the pushes that the prover loses in proportion to a box's size, not its square."""
LEAST_PACE = 0.02
"""Per piece. The flow condition is strict, so even a tube at rest must grow."""
NEIGHBOURS = 0.6
"""Of the reserves on either side of a time. A box reaches towards them."""
LEAST_UNIT = 0.3
"""Of the median reserve. A smaller one would make its stretch too stiff to move."""
TUBE_STIFFNESS = (1.0, 4.0)
"""The centre must bend as the task demands; the prover pays for any other ripple."""
ELBOW, ELBOW_WEIGHT = 2.0, 0.7
"""Starts are welcome within so many state errors, or a noisy measurement is seldom admitted."""
TASTE = 0.1
STOUT, WIDEST = 0.1, 0.45
"""Half-widths beyond which a tube is no easier to prove, and beyond which it is harder."""
WIDEST_ANGLE = 0.6
"""Radians. Beyond that, a sine is too far from its tangent for linear feedback."""
SLEW_SHARE = 0.6
"""Of an input's rate limit that its command may need."""
MEMORY = 0.5
MOST_STEPS, PATIENCE, PROGRESS = 120, 5, 0.85
"""The prover's bounds are renewed every PATIENCE steps. Shaping ends if the cost has not fallen to
PROGRESS times what it was two renewals before."""
CLOSE, LAST_PROGRESS = 4.0, 0.95
"""On the last rung, a tube that uses up less than this goes on with that much less progress."""
GOOD, ENOUGH = 0.3, 0.7
"""Shares of a reserve that may be used up, to stop at once and to pass."""
FEW, BARELY = 0.1, 0.87
"""At up to this share of the times, so much may be used up."""
HOPELESS = 12.0
"""With more than this used up, a smaller reserve would not help."""
REPAIRS = 4
"""Of one tube, before the next path is tried."""
REPAIR = 1.3
"""The factor on the reserve of a condition that the prover has refuted."""
HEEDLESS = 0.02
"""The spec's weight when a tube is shaped only to see by how much it misses."""

# Proving.
BOXES, BOXES_PER_STATE = 12_000, 1.2
"""For each piece, and the factor for each state. Over ten times what an ordinary proof takes."""
HALVINGS, HALVINGS_PER_STATE = 8, 7
"""Where a box needs more, widening the reserve is quicker than going on with the proof."""
WITNESSES = 3
