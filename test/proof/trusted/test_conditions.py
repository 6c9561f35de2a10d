"""For random networks, no box around a point at which a condition fails is closed or cut away."""

import numpy as np
import pytest
import yaml
from support.graphs import ACTIVATIONS, random_network
from support.models import PROBLEM

from stl_ncbf.expressions.interval import Interval, point, within
from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.proof.flow_witness import project
from stl_ncbf.proof.pointwise import output
from stl_ncbf.proof.trusted import rules
from stl_ncbf.proof.trusted.conditions import Containment, Flow, Start, contained
from stl_ncbf.proof.trusted.enclosure import named
from stl_ncbf.proof.trusted.history import History
from stl_ncbf.proof.trusted.system import System
from stl_ncbf.stl.formula import margin
from stl_ncbf.stl.implication import Obligation
from stl_ncbf.stl.parser import parse_spec
from stl_ncbf.stl.schedule import obligations

pytestmark = pytest.mark.usefixtures("quiet")
COUNT = 1500
TASK = PROBLEM | {
    "dynamics": {"x": "tan(vx) + sin(2 * y)", "y": "vy * (1 + x^2) - abs(x)"},
    "spec": "always[0,3] (norm(x, y) > 1.3 or (norm1(x, y) < 1.2 and not x * y > 0.1))",
    "assumptions": PROBLEM["assumptions"] | {"disturbance": {"x": 0.2, "y": 0.1}},
}


def rises(system, points, gradient, offsets):
    problem, command = system.problem, output(system.controller, points + offsets)
    push = np.array(problem.assumptions.disturbance) @ np.abs(gradient[:-1])
    return (
        (gradient[:-1] * problem.derivative(points[:-1].T, command.T).T).sum(0)
        + gradient[-1]
        - push
    )


@pytest.fixture(params=ACTIVATIONS)
def setting(request):
    """A system that fails on part of its set's edge, points on the edge and B's gradient there."""
    rng, problem = np.random.default_rng(0), parse_problem(yaml.safe_dump(TASK, sort_keys=False))
    controller = random_network(rng, request.param, "product", problem.limits)
    while True:
        system = System.read(problem, random_network(rng, request.param, gain=2.5), controller)
        space = system.space
        guesses = rng.uniform(space.lower, space.upper, (3, COUNT))
        if 0.2 < (output(system.barrier, guesses * [[1], [1], [0]]) > 0).mean() < 0.8:
            points, gradient, arrived = project(system, guesses, space)
            points, gradient = points[:, arrived], gradient[:, arrived]
            if 0.2 < (rises(system, points, gradient, 0.0) > 0).mean() < 0.8:
                return rng, system, points, gradient


def check(condition, rng, points, failing):
    region = condition.region
    sizes = (region.upper - region.lower) * 10 ** rng.uniform(-3.5, -0.7, points.shape[1])
    below, above = rng.uniform(-0.5, 1, (2, *points.shape)).clip(1e-4) * sizes
    found = condition.examine(Interval(points - below, points + above) & region)
    assert failing.sum() >= 5 and found.closed[~failing].mean() > 0.3
    assert not found.closed[failing].any()
    for left in (found.boxes, found.trim(found.boxes) if found.trim else found.boxes):
        assert ((left.lower <= points) & (points <= left.upper))[:, failing].all()


def corner(rng, boxes):
    return np.where(rng.random(boxes.lower.shape) < 0.5, boxes.lower, boxes.upper)


def test_flow(setting):
    rng, system, points, gradient = setting
    flow = Flow(system, History(system, 0))
    offsets = 0.999 * corner(rng, flow.history.offsets(point(points)))
    check(flow, rng, np.vstack([points, offsets]), rises(system, points, gradient, offsets) <= 0)


def test_containment(setting):
    rng, system, points, _ = setting
    (obligation,) = obligations(system.problem.spec, {})
    points = (points + rng.normal(0, 0.02, points.shape)).clip(
        system.space.lower, system.space.upper
    )
    margins = margin(obligation.condition, system.problem.named(points[:-1].T))
    failing = (margins <= 0) & (output(system.barrier, points)[0] >= 0)
    check(Containment(system, obligation), rng, points, failing)


def contained_in_a_square(text):
    """What is left of [-1, 1]^2, if B is 1 all over it."""
    boxes, names = within(np.ones((2, 1))), ("x", "y")
    obligation = Obligation(1, text, 0.0, 1.0, parse_spec(text, names))
    states = named(names, rules.box(boxes, 2), boxes)
    return contained(obligation, boxes, rules.exactly(np.ones((1, 1))), states)


@pytest.mark.parametrize(
    ("text", "lower", "upper"),
    [
        ("x < 0.5", (0.5, -1), (1, 1)),
        ("x < 0.5 and x < 0.25 and y < 2", (0.25, -1), (1, 1)),
        ("x < 0.5 and y > -0.5", (-1, -1), (1, 1)),
        ("x < 0.5 or y > -0.5", (0.5, -1), (1, -0.5)),
        ("not (x > 0.5 and y < -0.5)", (0.5, -1), (1, -0.5)),
        ("x < 2 or sqrt(y) > 0", (-1, -1), (1, 1)),
        ("x < 0.5 or sqrt(y) > 0", (-1, -1), (1, 1)),
    ],
)
def test_all_that_may_break_a_condition_or_leave_it_undefined_stays_open(text, lower, upper):
    found = contained_in_a_square(text)
    assert not found.closed[0]
    assert (found.boxes.lower[:, 0] <= lower).all() and (found.boxes.upper[:, 0] >= upper).all()
    assert np.ravel([found.boxes.lower, found.boxes.upper]) == pytest.approx([*lower, *upper])


def test_two_parts_that_cover_a_box_between_them_close_it():
    assert contained_in_a_square("x < 0.1 or x > 0").closed[0]
    assert not contained_in_a_square("x < 0 or x > 0").closed[0]


def test_start(setting):
    rng, system, points, _ = setting
    start, zero = Start(system, History(system, 0), 0.002), [[1], [1], [0]]
    measured = project(
        system, points * zero, Interval(system.space.lower, system.space.upper * zero)
    )
    states = (measured[0][:-1] + rng.normal(0, 0.03, points[:-1].shape)).clip(-2, 2)
    times = rng.uniform(0, 0.1, points[-1:].shape)
    allowed = start.drifts(point(states), point(times))
    drifts = allowed.center + 0.999 * (corner(rng, allowed) - allowed.center)
    gate = output(system.barrier, np.vstack([states, 0 * times]))[0]
    later = output(system.barrier, np.vstack([states + drifts, times]))[0]
    check(start, rng, np.vstack([states, drifts, times]), (gate >= start.level) & (later <= 0))
