import numpy as np
import pytest
from support.exact import exact, points_in, random_boxes

from stl_ncbf.expressions.interval import Interval, point
from stl_ncbf.proof.trusted import rules
from stl_ncbf.proof.trusted.constraint import failing, meeting, narrowed, relaxed
from stl_ncbf.proof.trusted.enclosure import enclose, named
from stl_ncbf.stl.parser import parse_expression

pytestmark = pytest.mark.usefixtures("quiet")
NAMES = ("x", "y", "z")
OBJECTIVE = parse_expression("sin(2 * x) * y - z + x * z", NAMES)
CURVE = parse_expression("x * y + 2 * z + cos(y)", NAMES)


def through(points, boxes):
    """Forms of the objective and of a constraint that is within rounding of 0 at the points."""
    levels = [exact(CURVE, dict(zip(NAMES, where, strict=True))) for where in points.T]
    values = named(NAMES, rules.box(boxes, len(boxes.lower)), boxes)
    level = rules.widened(rules.exactly(np.array([levels], float)), 1e-15)
    constraint = rules.weighted([(1.0, enclose(CURVE, values).form), (-1.0, level)])
    return enclose(OBJECTIVE, values).form, constraint


@pytest.mark.parametrize("equality", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_no_point_that_meets_the_constraint_is_lost(seed, equality):
    rng = np.random.default_rng(seed)
    boxes = random_boxes(rng, 3, 300)
    points = points_in(rng, boxes)
    objective, constraint = through(points, boxes)
    if not equality:
        constraint = rules.weighted([(1.0, constraint)], rng.random(300) * constraint.radius)
    constraint.tighten()
    joint, kept = relaxed(objective, constraint, equality), narrowed(boxes, constraint, equality)
    joint.tighten()
    assert ((kept.lower <= points) & (points <= kept.upper)).all()
    met = meeting(boxes, constraint, equality)
    assert ((met.lower <= points) & (points <= met.upper)).all()
    for least, where in zip(joint.range.lower[0], points.T, strict=True):
        assert least <= exact(OBJECTIVE, dict(zip(NAMES, where, strict=True)))
    assert (joint.range.lower > objective.range.lower).mean() > 0.15
    assert (kept.upper - kept.lower < boxes.upper - boxes.lower).any(axis=0).mean() > 0.15


def test_what_is_left_of_an_interval_by_the_sign_of_its_coordinate():
    boxes = Interval(np.array([[-1.0, 1.0, -3.0]]), np.array([[3.0, 2.0, -2.0]]))
    x = rules.box(boxes)
    assert meeting(boxes, x, equality=True).empty.tolist() == [False, True, True]
    assert meeting(boxes, x, equality=False).empty.tolist() == [False, False, True]
    left = failing(boxes, x)[0]
    assert left.lower[0] == -1 and 0 <= left.upper[0] < 1e-9
    assert (left.lower[2], left.upper[2]) == (-3, -2)


def test_a_nan_or_flat_constraint_removes_nothing():
    boxes = Interval(np.zeros((2, 1)), np.ones((2, 1)))
    x = rules.row(rules.box(boxes, len(boxes.lower)), 0)
    for factor in (np.nan, 0.0, np.inf):
        form = rules.weighted([(factor, x)])
        for kept in (narrowed(boxes, form, True), meeting(boxes, form, True), failing(boxes, form)):
            assert (kept.lower == 0).all() and (kept.upper == 1).all()


def test_a_nan_constraint_proves_nothing():
    x = rules.box(point([[-1.0]]))
    assert not relaxed(x, rules.weighted([(np.nan, x)]), equality=True).range.lower > 0
