"""The operators against their definitions, on functions with jumps, spikes and infinite pieces."""

import numpy as np
import pytest

from stl_ncbf.stl.monitor import temporal
from stl_ncbf.stl.monitor.piecewise import Piecewise, holds, lowest, maximum, minimum

UNIT = 10**9
TIMES = np.arange(-8, 56) * UNIT // 4


def random_function(random):
    times = np.sort(random.choice(12, random.integers(1, 9), replace=False)) * UNIT
    values = np.tile(random.integers(-3, 4, len(times)).astype(float), (3, 1))
    jumps = random.random(values.shape) < random.choice([0, 0.3])
    values[jumps] = random.integers(-3, 4, jumps.sum())
    for piece in np.flatnonzero(random.random(len(times) - 1) < 0.2):
        values[2, piece] = values[0, piece + 1] = random.choice([-np.inf, np.inf])
    return Piecewise(times, values)


def course(functions, start, end):
    """Each function's values and limits over [start, end], in order, and their times."""
    knots = np.concatenate([[start, end], *(each.times for each in functions)])
    times = np.unique(knots[(knots >= start) & (knots <= end)])
    return [each.on(times).T.ravel()[1:-1] for each in functions], np.repeat(times, 3)[1:-1]


@pytest.mark.parametrize("seed", range(25))
def test_operators_meet_their_definitions(seed):
    random = np.random.default_rng(seed)
    left, right = random_function(random), random_function(random)
    start, end = map(int, np.sort(random.integers(0, 7, 2)) * UNIT)
    both = minimum(left, right)
    np.testing.assert_allclose(
        both.on(TIMES), np.minimum(left.on(TIMES), right.on(TIMES)), atol=1e-7
    )
    np.testing.assert_allclose(
        maximum(left, right).on(TIMES), np.maximum(left.on(TIMES), right.on(TIMES)), atol=1e-7
    )
    always, until = temporal.always(left, start, end), temporal.until(left, right, start, end)
    for time in map(int, TIMES[::3]):
        (values,), _ = course([left], time + start, time + end)
        assert always(time) == pytest.approx(values.min(), abs=1e-7)
        assert lowest(left, time + start, time + end)[0] == values.min()
        (before,), _ = course([left], time, time + start)
        (held, reached), _ = course([left, both], time + start, time + end)
        best = np.minimum(np.minimum.accumulate(held), reached).max()
        assert until(time) == pytest.approx(min(before.min(), best), abs=1e-7)


@pytest.mark.parametrize("strict", [False, True])
def test_truth_follows_the_sign(strict):
    for seed in range(30):
        margin = random_function(np.random.default_rng(seed))
        values = margin.on(TIMES)[1].round(9)
        expected = values > 0 if strict else values >= 0
        assert np.array_equal(holds(margin, strict).on(TIMES)[1] > 0, expected)


def test_knots_do_not_pile_up_under_nesting():
    values = np.random.default_rng(0).normal(size=2000)
    function = Piecewise(np.arange(2000) * UNIT, np.tile(values, (3, 1)))
    for level in range(12):
        operator = temporal.always if level % 2 else temporal.eventually
        function = operator(function, 0, UNIT // (3 + level))
        assert len(function.times) < 4 * 2000


@pytest.mark.parametrize("seed", range(25))
def test_operators_in_parts_equal_those_on_the_whole(seed, monkeypatch):
    random = np.random.default_rng(seed)
    left, right = random_function(random), random_function(random)
    start, end = map(int, np.sort(random.integers(0, 9, 2)) * UNIT)

    def results():
        return [
            minimum(left, right),
            maximum(left, right),
            temporal.always(left, start, end),
            temporal.always(left, 0, end, closed=False),
            temporal.eventually(left, -end, -start),
            temporal.until(left, right, start, end, left.times),
            temporal.since(left, right, start, end, left.times),
        ]

    whole = results()
    monkeypatch.setattr("stl_ncbf.stl.monitor.piecewise.KNOTS", 3)
    for expected, in_parts in zip(whole, results(), strict=True):
        np.testing.assert_allclose(in_parts.on(TIMES)[1], expected.on(TIMES)[1], atol=1e-7)
