import numpy as np
import pytest

from stl_ncbf.errors import InputError
from stl_ncbf.stl.clauses import clauses
from stl_ncbf.stl.implication import implies
from stl_ncbf.stl.parser import parse_spec
from stl_ncbf.stl.schedule import Listed, Schedule, obligations
from stl_ncbf.stl.unrolling import Unrolling


def parse(text):
    return parse_spec(text, ("x", "y"))


@pytest.mark.parametrize(
    ("text", "windows", "expected"),
    [
        ("always[1,4] x > 0", {}, [(1, 4, "x > 0")]),
        ("always[2,2] x > 0", {}, [(2, 2, "x > 0")]),
        ("eventually[1,4] x > 0", {1: (2, 3)}, [(2, 3, "x > 0")]),
        ("eventually[1,4] always[1,2] x > 0", {1: (2, 3)}, [(3, 5, "x > 0")]),
        ("x > 0 until[1,4] y > 0", {1: (2, 3)}, [(0, 3, "x > 0"), (2, 3, "y > 0")]),
        ("always[1,2] always[0,3] (x > 0)", {}, [(1, 5, "x > 0")]),
        (
            "eventually[0,2] (x > 0 and always[1,2] y > 0)",
            {1: (1, 1)},
            [(1, 1, "x > 0"), (2, 3, "y > 0")],
        ),
        ("y > 0 and always[1,2] x > 0", {}, [(0, 0, "y > 0"), (1, 2, "x > 0")]),
        ("not eventually[1,2] x > 0", {}, [(1, 2, "not x > 0")]),
    ],
)
def test_obligations(text, windows, expected):
    found = [(one.start, one.end, one.condition) for one in obligations(parse(text), windows)]
    assert found == [(start, end, parse(condition)) for start, end, condition in expected]


def test_a_clause_that_leaves_a_choice_has_the_listed_obligations():
    spec = parse("always[0,4] eventually[0,2] (x > 0) and always[0,1] (y > 0)")
    listed = [Listed(1, "x > 0", (2, 2)), Listed(1, "x > 0", (4, 4)), Listed(2, "y > 0", (0, 0))]
    found = obligations(spec, {}, [*listed, Listed(1, "y > 0", (3, 3))])
    assert [(one.clause, one.start, one.end) for one in found] == [(1, 2, 2), (1, 4, 4), (2, 0, 1)]
    assert implies(found, spec) and not implies(obligations(spec, {}, listed[1:]), spec)


def test_a_patrol_of_many_rounds_becomes_one_stay():
    schedule = Schedule.latest(parse("always[0,1000] eventually[0,1] (x > 0)"), {})
    assert [(one.start, one.end) for one in schedule.obligations] == [(1, 1001)]


def test_a_pinned_window_holds_for_a_nested_clause():
    spec = parse("eventually[0,9] (x > 0 and eventually[1,2] (y > 0))")
    schedule = Schedule.latest(spec, {1: (3, 5)})
    assert schedule.windows == {1: (3, 5)}
    assert implies(schedule.obligations, clauses(spec)[0].within((3, 5)))


def test_a_spec_that_unrolls_without_end_is_refused():
    spec = parse(" and ".join(["always[0,60] eventually[0,1] (x > 0)"] * 90))
    with pytest.raises(InputError, match="too many windows"):
        Unrolling(clauses(spec), {})


@pytest.mark.parametrize("window", [None, (0.5, 2), (2, 4.5), (3, 2), (np.nan, np.nan)])
def test_a_window_must_lie_in_its_range(window):
    with pytest.raises(InputError, match=r"clause 1, .* needs a window inside \[1, 4\]"):
        obligations(parse("eventually[1,4] x > 0"), {1: window} if window else {})
