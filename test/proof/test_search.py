import time
from dataclasses import astuple

import numpy as np
import pytest
from support.tiles import Deadly, Tiles

from stl_ncbf.expressions.interval import point
from stl_ncbf.proof.search import Limits
from stl_ncbf.proof.workers import Workers


@pytest.mark.parametrize("blame", [1.0, 0.0, np.nan, np.inf])
def test_the_closed_boxes_tile_the_region(blame):
    tiles = Tiles(blame=blame)
    proved, progress = tiles.searched(Workers(1), Limits())
    assert proved and sum(tiles.closed_area) == 1.0 and progress.examined == 2**14 - 1


def test_workers_examine_every_box_once():
    proved, progress = Tiles(2.0**-16).searched(Workers(2), Limits())
    assert proved and progress.examined == 2**17 - 1


def test_the_number_of_workers_changes_nothing():
    def course(count):
        steps = []
        tiles, limits = Tiles(2.0**-15, hole=(0.3, 0.7)), Limits(halvings=17, confirm=False)
        _, end = tiles.searched(Workers(count), limits, lambda one: steps.append(astuple(one)))
        return steps, end

    alone = course(1)
    assert alone[1].examined > Workers.warm_up and alone == course(2) == course(3)


def test_a_box_that_is_cut_down_to_a_corner_is_bounded_once_more():
    class Corner(Tiles):
        def examine(self, boxes):
            return super().examine(boxes)._replace(boxes=point(boxes.lower))

    proved, progress = Corner().searched(Workers(1), Limits(confirm=False))
    assert proved and not progress.witnesses


def test_the_closed_share_rises_as_the_area_does():
    tiles, shares = Tiles(), []
    tiles.searched(Workers(1), Limits(), lambda one: shares.append(one.closed))
    assert shares == np.cumsum(tiles.closed_area).tolist() and shares[-1] == 1


def test_a_hopeless_proof_is_given_up_early_and_says_where():
    proved, progress = Tiles(2.0**-40).searched(Workers(1), Limits(boxes=1e6, witnesses=5))
    assert not proved and progress.examined < 20_000 and "box limit" in progress.interrupted
    assert len({one.state for one in progress.witnesses}) == 5
    assert all("boxes" in one.detail and not one.confirmed for one in progress.witnesses)
    assert np.ptp([one.state for one in progress.witnesses], axis=0).min() > 0.3


def test_a_proof_that_just_fits_its_limit_is_not_given_up():
    assert Tiles().searched(Workers(1), Limits(boxes=2**14))[0]


def test_a_fault_is_met_long_before_the_rest_is_closed():
    class Stripe(Tiles):
        def examine(self, boxes):
            bounds = super().examine(boxes)
            return bounds._replace(closed=bounds.closed & (np.abs(boxes.center[0] - 0.1) > 0.005))

    limits = Limits(halvings=24, confirm=False)
    _, progress = Stripe(2.0**-20).searched(Workers(1), limits)
    assert progress.examined < 20_000 and abs(progress.witnesses[0].state[0] - 0.1) < 0.005


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("hole", [(0.3, 0.7), (0.5, 0.5), (0.0, 1.0)])
def test_one_point_that_never_closes_is_found(hole, count):
    proved, progress = Tiles(hole=hole).searched(Workers(count), Limits())
    assert not proved and progress.witnesses[0].state == pytest.approx(hole, abs=1e-8)


@pytest.mark.parametrize("limits", [Limits(boxes=1000), Limits(deadline=time.monotonic())])
def test_a_limit_leaves_boxes_open(limits):
    proved, progress = Tiles().searched(Workers(1), limits)
    assert not proved and "limit" in progress.interrupted


def test_asking_for_no_witnesses_skips_nothing():
    assert not Tiles(hole=(0.3, 0.7)).searched(Workers(1), Limits(witnesses=0))[0]


def test_a_killed_worker_is_not_a_proof():
    proved, progress = Deadly().searched(Workers(2), Limits())
    assert not proved and "a worker did not report back" in progress.interrupted
