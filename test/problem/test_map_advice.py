import numpy as np
import pytest
from support.maps import TRIP, two_rooms, write_map, write_trip

from stl_ncbf.expressions.grid import OccupancyGrid
from stl_ncbf.problem import floor as floors
from stl_ncbf.problem.advice import advise
from stl_ncbf.problem.loader import load_problem


@pytest.fixture
def advice(tmp_path):
    return lambda *levels, **changes: advise(load_problem(write_trip(tmp_path, *levels, **changes)))


def asking(clear):
    return TRIP["spec"].replace("clearance(x, y) > 0.2", clear)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"spec": asking("clearance(x, y) > 0.49"), "must_cover": [[1, 1, [-np.pi, np.pi]]]},
        {"spec": asking("clearance(x, y) > 0.7 or y > 3")},
        {"spec": "always[0,5] (clearance(x, y) > 0.7) and eventually[0,40] parked"},
        # The door must be passed only after the `until` has ended.
        {"spec": "(clearance(x, y) > 0.6) until[0,1] eventually[0,39] parked"},
        {"spec": "G[0,40] (clearance(x, y) > 0.6) and F[0,40] (parked or x > 7 - 0.15 * t)"},
        {"spec": "G[0,40] (clearance(x, y) > 0.6) and (F[0,40] parked or F[0,40] (y > 2))"},
        # The short way from a heading of 3 to one of -3 is through pi.
        {
            "spec": TRIP["spec"] + " and G[1,1] (cos(heading + 2.5) > 0.9)",
            "must_cover": [[1, 1, 3]],
        },
    ],
)
def test_a_sound_trip_gets_none(advice, changes):
    assert advice(**changes) == []


@pytest.mark.parametrize(
    "spec",
    [
        asking("clearance(x, y) > 0.6"),
        asking("0.6 <= clearance(x, y) and x < 7.9"),
        asking("clearance(x, y) - 0.5 > 0.1"),
        asking("not (clearance(x, y) < 0.6 or x > 7.9)"),
        "(clearance(x, y) > 0.6) until[0,40] parked",
    ],
)
def test_a_door_that_is_too_narrow(advice, spec):
    (warning,) = advice(spec=spec)
    assert "is cut off from clause" in warning and "clearance of 0.6 m" in warning


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"must_cover": [[4.05, 1, 0]]}, "is blocked on the map: it is not on free cells"),
        ({"must_cover": [[[3, 3.9], 1, 0]]}, "it has only 0.1 m of the clearance of 0.2 m"),
        (
            {"definitions": {"parked": "norm(x - 4, y - 1) < 0.15"}},
            "`parked`, is blocked on the map",
        ),
        ({"states": TRIP["states"] | {"y": [0, 2.5]}}, "is cut off"),
        (
            {
                "spec": asking("clearance(x, y) > 0.45").replace("40", "6.5"),
                "must_cover": [[3.4, 0.5, 0]],
            },
            "by 6.5 s, on the map's ways",
        ),
        ({"spec": "eventually[0,40] parked"}, "the spec ignores the map"),
        ({"definitions": TRIP["definitions"] | {"far": "x > 7"}}, "definition `far` is never used"),
        (
            {"assumptions": {"uncertain": {"drive": [1, 1], "slip": [0, 1]}}},
            "`slip` does not appear",
        ),
        ({"assumptions": TRIP["assumptions"] | {"input_lag": {"v": 50}}}, "it is in seconds"),
    ],
)
def test_one_warning_for_one_fault(advice, changes, words):
    (warning,) = advice(**changes)
    assert words in warning


def test_free_grey(tmp_path):
    path, levels = write_trip(tmp_path), two_rooms()
    levels[:2, :3] = 205
    write_map(tmp_path, levels, free_thresh=0.25)
    (warning,) = advise(load_problem(path))
    assert "makes 6 grey cells free" in warning


@pytest.mark.parametrize("radius", [0, 0.04, 0.26, 0.7])
@pytest.mark.parametrize("most", [500, 500_000])
def test_tiles_hold_every_place_with_room_and_little_else(monkeypatch, radius, most):
    monkeypatch.setattr(floors, "MAX_TILES", most)
    random = np.random.default_rng(0)
    grid = OccupancyGrid(random.random((50, 61)) > 0.005, 0.1, (1.0, -2.0, 0.7))
    floor, places = floors.Floor(grid, radius), grid.from_cells(*random.uniform(0, 50, (2, 1500)))
    room = grid.clearance(*places)
    is_open = np.array([floor.open[floor.tile(*place)] for place in np.transpose(places)])
    assert is_open[room > radius].all() and (room[is_open] > radius - 2.2 * floor.side).all()
    assert is_open.sum() > 0
