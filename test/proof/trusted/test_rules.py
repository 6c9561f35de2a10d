"""Each rule alone, on forms that already have a rest, and at the corners, where it is tightest."""

import itertools

import numpy as np
import pytest
from support.exact import assert_enclosed

from stl_ncbf.expressions.interval import Interval
from stl_ncbf.proof.trusted import rules

pytestmark = pytest.mark.usefixtures("quiet")
CUBE = Interval(np.full((2, 1), -1.0), np.full((2, 1), 1.0))
RULES = {
    "widened": (lambda x, y: rules.widened(x, 0.125), lambda x, y: x + 0.125),
    "leading": (lambda x, y: rules.leading(x, 1), lambda x, y: x),
    "product": (rules.product, lambda x, y: x * y),
    "product of fewer symbols": (
        lambda x, y: rules.product(rules.leading(x, 1), rules.weighted([(1.0, x), (1.0, y)])),
        lambda x, y: x * (x + y),
    ),
    "square of fewer symbols": (lambda x, y: rules.square(rules.leading(x, 1)), lambda x, y: x * x),
}


@pytest.mark.parametrize("rest", [0.0, 0.5])
@pytest.mark.parametrize("bent", [0, 2, rules.MOST_BENT + 1])
@pytest.mark.parametrize("name", RULES)
def test_a_rule_keeps_the_rest_of_its_argument(name, bent, rest):
    rule, truth = RULES[name]
    both = rules.box(CUBE, bent)
    form = rule(rules.widened(rules.row(both, 0), rest), rules.row(both, 1))
    for x, y, error in itertools.product((-1, 0, 1), (-1, 0, 1), (-rest, rest)):
        assert_enclosed(form, CUBE, 0, (x, y), [truth(x + error, y)])
    assert form.size >= np.abs(form.center) + form.radius, "later rules round by this size"


def test_a_widened_zero_reaches_the_whole_amount():
    assert rules.widened(rules.exactly(np.zeros((1, 1))), 1.0).range.upper >= 1


def test_a_square_in_two_of_three_symbols():
    cube = Interval(np.full((3, 1), -1.0), np.full((3, 1), 1.0))
    form = rules.square(rules.leading(rules.row(rules.box(cube, 3), 0), 2))
    assert form.range.lower <= 0 and form.range.upper >= 1


@pytest.mark.parametrize("center", [-3.0, -0.5, 0.0, 0.5, 3.0])
def test_the_line_above_an_absolute_value(center):
    form = rules.above_abs(rules.box(Interval(*np.array([[[center - 2]], [[center + 2]]]))))
    for symbol in (-1.0, 0.0, 1.0):
        assert form.center + form.slopes[0] * symbol + form.error >= abs(center + 2 * symbol)


@pytest.mark.parametrize("pushes", [(0.0, 0.0), (0.0, 0.3), (0.2, 0.3)])
@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_outermost_push_of_the_later_symbols_and_the_disturbance(count, pushes):
    rng, cube = np.random.default_rng(0), Interval(np.full((4, 1), -1.0), np.full((4, 1), 1.0))
    weights, factors, middle = rng.normal(size=(2, 2)), rng.normal(size=(2, 4)), [[4.0], [-5.0]]
    normal = rules.linear([(weights, rules.box(cube[:2], 2))], middle)
    rates = rules.linear([(factors, rules.box(cube))])
    rows = ([rules.row(form, i) for i in range(2)] for form in (normal, rates))
    form = rules.outermost(*rows, count, pushes)
    for xi in itertools.product((-1, 0, 1), repeat=2):
        there = weights @ xi + np.ravel(middle)
        most = np.abs(there @ factors[:, count:]).sum() + np.abs(there) @ pushes
        bound = form.center + np.dot(xi[: len(form.slopes)], form.slopes[:, 0])
        assert most <= bound + form.error <= most + 2 * np.abs(weights).sum()
