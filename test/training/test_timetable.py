"""Branches, orders and times, for places on a line that is travelled at speed 1."""

import pytest

from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.stl.implication import implies
from stl_ncbf.stl.schedule import Schedule
from stl_ncbf.training.timetable import drafts, paced

LINE = "states: {x: [-20, 20]}\ninputs: {u: [-1, 1]}\ndynamics: {x: u}\n"


def at(place):
    return f"(abs(x - {place}) < 0.1)"


def efforts(first, second):
    places = [
        one.margin.arguments[1].arguments[0].arguments[1].value if one else 0
        for one in (first, second)
    ]
    return abs(places[0] - places[1])


def planned(spec, slowest=100.0, more=""):
    problem = parse_problem(f"{LINE}spec: {spec}\n{more}")
    for draft in drafts(problem, efforts):
        ease, wishes = paced(draft.unrolling, draft.gaps, slowest, problem.horizon)
        schedule = Schedule.settle(draft.unrolling, wishes)
        assert implies(schedule.obligations, problem.spec)
        visits = sorted((one.start, efforts(None, one.condition)) for one in schedule.obligations)
        yield pytest.approx(ease, abs=1e-3), [(round(time, 2), place) for time, place in visits]


def test_orders_come_by_ease_and_the_time_is_shared_by_effort():
    found = list(planned(f"eventually[0,20] {at(5)} and eventually[0,20] {at(2)}"))
    assert found == [(4, [(8, 2), (20, 5)]), (2.5, [(12.5, 5), (20, 2)])]


def test_a_leg_that_is_not_the_most_hurried_gets_what_is_left_but_does_not_crawl():
    spec = f"eventually[0,2] {at(2)} and eventually[0,100] {at(5)}"
    assert next(planned(spec)) == (1, [(2, 2), (100, 5)])
    assert next(planned(spec, slowest=5)) == (1, [(2, 2), (25, 5)])


def test_the_nearer_branch_comes_first():
    found = planned(f"eventually[0,12] {at(6)} or eventually[0,12] {at(3)}")
    assert list(found) == [(4, [(12, 3)]), (2, [(12, 6)])]


def test_two_patrols_take_turns():
    ease, visits = next(
        planned(f"always[0,40] (eventually[0,20] {at(1)} and eventually[0,20] {at(5)})")
    )
    assert ease == 2.5 and [place for _, place in visits[:4]] == [1, 5, 1, 5]


def test_a_relative_deadline_binds_and_a_pin_is_kept():
    spec = f"eventually[0,30] ({at(1)} and eventually[0,6] {at(4)})"
    assert next(planned(spec, more="windows: {1: 9}")) == (2, [(9, 1), (15, 4)])


def test_with_no_order_that_fits_there_is_still_a_draft():
    assert len(list(planned(f"always[0,9] {at(1)} and eventually[0,9] {at(4)}"))) == 1
