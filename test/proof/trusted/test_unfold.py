import numpy as np
import pytest
from support.exact import random_expression

from stl_ncbf.proof.trusted.unfold import MOST_PARTS, squared, unfolded
from stl_ncbf.stl.formula import Not, Predicate, margin, walk
from stl_ncbf.stl.parser import parse_spec

NAMES = ("x", "y")
VALUES = dict(zip(NAMES, np.random.default_rng(0).uniform(-2, 2, (2, 200)), strict=True))


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("max(abs(x), abs(y)) <= 1", 4),
        ("not (norm1(x, y - 1) > 1) or abs(x) > 1", 6),
        ("-2 * min(x, y) + abs(y) / -3 > x", 4),
        ("0.5 * abs(x) + -0.5 * max(x, y) < 1", 4),
        ("x * abs(y) + 1 / max(x, 3) + sin(abs(x)) > 0", 1),
        (" + ".join(f"abs(x - 0.{k})" for k in range(9)) + " < 5", MOST_PARTS),
    ],
)
def test_kinks_become_connectives(text, count):
    formula = parse_spec(text, NAMES)
    assert sum(isinstance(part, Predicate) for part in walk(unfolded(formula))) == count
    assert (margin(unfolded(formula), VALUES) == margin(formula, VALUES)).all()


@pytest.mark.usefixtures("quiet")
def test_random_predicates_keep_their_robustness():
    rng, changed = np.random.default_rng(1), 0
    for _ in range(300):
        formula = Not(Predicate(random_expression(rng, NAMES, 4)))
        before = margin(formula, VALUES) + np.zeros(200)
        after = margin(unfolded(formula), VALUES) + np.zeros(200)
        assert (before == after)[np.isfinite(before) & np.isfinite(after)].all()
        changed += unfolded(formula) != formula
    assert changed > 50


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        ("norm(x, y - 1) <= 1.5", True),
        ("norm(x, y, x * y) > 0.5", True),
        ("norm(x, y) > -1", False),
        ("norm(x, y) < x + 1", False),
    ],
)
def test_a_norm_and_a_constant_compare_as_their_squares_do(text, changes):
    formula = parse_spec(text, NAMES)
    other = Predicate(squared(formula.margin))
    assert (other.margin != formula.margin) == changes
    assert (np.sign(margin(other, VALUES)) == np.sign(margin(formula, VALUES))).all()
