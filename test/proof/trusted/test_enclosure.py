import numpy as np
import pytest
from support.exact import assert_enclosed, exact, points_in, random_boxes, random_expression

from stl_ncbf.expressions.interval import Interval
from stl_ncbf.expressions.tree import Call, Constant, Variable
from stl_ncbf.proof.trusted import rules
from stl_ncbf.proof.trusted.enclosure import Enclosure, enclose, named, reciprocal
from stl_ncbf.stl.parser import parse_expression

pytestmark = pytest.mark.usefixtures("quiet")
NAMES = ("x", "y")


def over(expression, boxes):
    return enclose(expression, named(NAMES, rules.box(boxes, len(boxes.lower)), boxes))


def square(text, x, y=(-1.0, 1.0)):
    return over(parse_expression(text, NAMES), Interval(*np.array([x, y]).T[:, :, None]))


@pytest.mark.parametrize("seed", range(4))
def test_random_expressions_obey_their_forms(seed):
    rng, checked = np.random.default_rng(seed), 0
    for _ in range(100):
        expression = random_expression(rng, NAMES, rng.integers(1, 6))
        boxes = random_boxes(rng, 2, 24, reach=rng.choice([2.0, 40.0]))
        enclosure = over(expression, boxes)
        enclosure.form.tighten()
        span = enclosure.range
        for column, point in enumerate(points_in(rng, boxes).T):
            value = exact(expression, dict(zip(NAMES, point, strict=True)))
            if value is None:
                assert not np.isfinite(enclosure.form.range.magnitude[0, column])
            elif np.isfinite(enclosure.form.range.magnitude[0, column]):
                assert_enclosed(enclosure.form, boxes, column, point, [value])
                assert not (value < span.lower[0, column] or value > span.upper[0, column])
                checked += 1
    assert checked > 1500


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("tan(x)", (1.5, 1.6)),
        ("y / x", (-1e-9, 1.0)),
        ("sqrt(x) + y", (-0.1, 1.0)),
        ("0 * tan(x)", (0.0, 3.2)),
        ("max(5, sin(1 / x))", (-1.0, 1.0)),
    ],
)
def test_a_pole_inside_the_box_gives_nan(text, x):
    enclosure = square(text, x)
    assert np.isnan(enclosure.range.lower) and np.isnan(enclosure.form.range.upper)


@pytest.mark.parametrize("side", [(0.0, 0.0), (-1e-200, 1e-200), (0.0, 1e-3), (-1.0, 1.0)])
@pytest.mark.parametrize("text", ["norm(x, y)", "abs(x)", "norm1(x, y)", "norm_inf(x, y)"])
def test_norms_are_bounded_at_zero(text, side):
    span = square(text, side, side).range
    assert -1e-100 <= span.lower <= 0 and side[1] <= span.upper <= 2.001 * side[1] + 1e-100


@pytest.mark.parametrize("exponent", [0, 1, 2, 3])
def test_small_powers(exponent):
    power = Call("pow", (Variable("x"), Constant(float(exponent))))
    span = over(power, Interval(np.full((2, 1), 2.0), np.full((2, 1), 3.0))).range
    assert span.lower <= 2**exponent and 3**exponent <= span.upper


def test_only_a_constant_divides_as_one():
    span = square("x / 4", (4.0, 8.0)).form.range
    assert 0.99 < span.lower <= 1 and 2 <= span.upper < 2.01
    form = rules.box(Interval(np.full((1, 1), 1.0), np.full((1, 1), 2.0)))
    values = {"x": Enclosure(form, Interval(np.float64(1.0), np.float64(2.0)))}
    span = enclose(parse_expression("1 / x", NAMES), values).form.range
    assert span.lower <= 0.5 and span.upper >= 1
    assert np.isnan(enclose(Call("div", (Variable("x"), Constant(0.0))), values).range.lower)


def test_a_reciprocal():
    span = reciprocal(rules.box(Interval(np.full((1, 1), 4.0), np.full((1, 1), 5.0)))).range
    assert 0.19 < span.lower <= 0.2 and 0.25 <= span.upper < 0.26


def test_a_form_cancels_what_intervals_cannot():
    assert square("sin(x) - x", (-0.01, 0.01)).range.magnitude < 1e-5
