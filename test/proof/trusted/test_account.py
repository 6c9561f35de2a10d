"""No mistake of the search can close an account."""

import numpy as np
import pytest
from support.tiles import Tiles

from stl_ncbf.proof.trusted.account import GIVE_UP, Account, work


def choosing(axis, go_on=True):
    return lambda bounds: (np.full((~bounds.closed).sum(), axis), go_on)


def test_any_choice_of_axes_tiles_the_region():
    tiles, rng = Tiles(2.0**-8), np.random.default_rng(0)
    account = Account(tiles)
    jobs = [account.first_job]
    while jobs:
        assert not account.closed
        done = work(
            tiles, jobs.pop(), 7, lambda b: (rng.integers(2, size=(~b.closed).sum()), False)
        )
        jobs += account.settle(done, 3)
    assert account.closed and sum(tiles.closed_area) == 1.0


def test_several_halvings_at_once_and_any_regrouping_tile_the_region():
    tiles, rng = Tiles(2.0**-8), np.random.default_rng(1)
    account = Account(tiles)

    def choose(bounds):
        return rng.integers([[0], [-1], [-1]], 2, size=(3, (~bounds.closed).sum())), False

    jobs = [account.first_job]
    while jobs:
        assert not account.closed
        done = [work(tiles, job, 99, choose) for job in jobs]
        jobs = account.regroup(done, rng.integers(3, size=sum(one.boxes.count for one in done)))
    assert account.closed and sum(tiles.closed_area) == 1.0


@pytest.mark.parametrize("labels", [[0], [0, 0, 0], [0, np.nan]])
def test_a_box_without_a_label_keeps_it_open(labels):
    account = Account(Tiles())
    done = work(account.condition, account.first_job, 8, choosing(0, False))
    with pytest.raises((ValueError, IndexError)):
        account.regroup([done], np.array(labels))
    assert not account.closed


def test_a_job_that_is_lost_or_settled_twice_keeps_it_open():
    tiles = Tiles(0.25)
    account = Account(tiles)
    first, _ = account.settle(work(tiles, account.first_job, 8, choosing(0, False)), 2)
    done = work(tiles, first, 8, choosing(1))
    assert account.settle(done) == [] and not account.closed
    with pytest.raises(KeyError):
        account.settle(done)
    assert not account.closed


def test_a_box_that_is_given_up_keeps_it_open_for_good():
    tiles, answers = Tiles(0.25), iter([[0], [GIVE_UP, 1]])
    account = Account(tiles)
    (job,) = account.settle(
        work(tiles, account.first_job, 8, lambda b: (np.array(next(answers)), len(b.closed) < 2))
    )
    assert account.settle(work(tiles, job, 8, choosing(0))) == [] and not account.closed


def test_another_accounts_result_is_refused():
    easy, account = Account(Tiles(1.0)), Account(Tiles())
    with pytest.raises(KeyError):
        account.settle(work(easy.condition, easy.first_job, 8, choosing(0)))
    assert not account.closed


def test_a_guide_cannot_close_a_box_by_changing_the_bounds():
    def tamper(bounds):
        axis = np.zeros((~bounds.closed).sum(), int)
        bounds.closed[:] = True
        return axis, False

    account = Account(Tiles())
    assert work(account.condition, account.first_job, 8, tamper).boxes.count == 2
