"""Completed squares never raise a form, and reach the least value of a convex one."""

import numpy as np
import pytest

from stl_ncbf.expressions.interval import within
from stl_ncbf.proof.trusted import rules, squares
from stl_ncbf.proof.trusted.constraint import relaxed

pytestmark = pytest.mark.usefixtures("quiet")
COUNT = 200
CUBE = rules.box(within(np.ones((3, COUNT))), 3)


def quadratic(rng, signs):
    """A form of sum(sign * (A xi + b)^2), with other shifts b in each box, and that function."""
    weights, shifts = rng.normal(size=(3, 3)), rng.normal(size=(3, COUNT))
    form = rules.linear(
        [(np.array([signs]), rules.square(rules.linear([(weights, CUBE)], shifts)))]
    )
    return form, lambda xi: signs @ np.square(weights @ xi + shifts)


def least_at(form, xi):
    first, second = np.triu_indices(3)
    pairs = np.where((first == second)[:, None], xi[first] ** 2 / 2 - 0.25, xi[first] * xi[second])
    known = (form.slopes[:, 0] * xi).sum(axis=0) + (form.bends[:, 0] * pairs).sum(axis=0)
    return form.center[0] + known - form.error[0]


@pytest.mark.parametrize("blind", [False, True])
@pytest.mark.parametrize("signs", [(1.0, 1.0, 1.0), (1.0, -1.0, 0.1), (-1.0, -1.0, 0.0)])
def test_no_squares_raise_the_form(signs, blind, monkeypatch):
    rng = np.random.default_rng(0)
    if blind:
        monkeypatch.setattr(squares, "_roots", lambda hessian: rng.normal(size=hessian.shape))
        monkeypatch.setattr(squares, "_lowest", lambda slopes, _: rng.normal(size=slopes.shape))
    form, truth = quadratic(rng, signs)
    lowered = squares.less_squares(rules.widened(form, 0.5))
    for xi in rng.uniform(-1.5, 1.5, (50, 3, COUNT)).clip(-1, 1):
        assert (least_at(lowered, xi) <= truth(xi) - 0.5).all()


@pytest.mark.parametrize("equality", [True, False])
def test_the_bound_holds_wherever_the_constraint_does(equality):
    rng = np.random.default_rng(1)
    gains = []
    for xi in rng.uniform(-1.5, 1.5, (20, 3, COUNT)).clip(-1, 1):
        (objective, truth), (form, level) = quadratic(rng, (1, 1, 1)), quadratic(rng, (-1, -1, 1))
        spare = 0.0 if equality else rng.random(COUNT)
        constraint = rules.widened(rules.weighted([(1.0, form)], spare - level(xi)), 1e-12)
        best = squares.sharpest(objective, constraint, equality)
        assert (least_at(best, xi) <= truth(xi)).all()
        gains.append(best.range.lower - relaxed(objective, constraint, equality).range.lower)
    assert np.min(gains) > -1e-6 and np.median(gains) > 1


def test_a_valley_across_the_axes_is_found_to_have_its_floor():
    valley = rules.square(rules.linear([(np.array([[3.0, -2.0, 1.0]]), CUBE)], 0.5))
    assert (valley.range.lower < -10).all()
    assert squares.less_squares(valley).range.lower == pytest.approx(0, abs=1e-6)


def test_a_nan_proves_nothing():
    one = rules.weighted([(0.0, rules.square(rules.row(CUBE, 0)))], 1.0)
    broken = rules.weighted([(np.nan, one)])
    assert not (squares.sharpest(broken, one, equality=True).range.lower > 0).any()
