from pathlib import Path

import pytest
from support.problems import CLEAN, edited, with_spec

from stl_ncbf.problem.advice import advise
from stl_ncbf.problem.loader import load_problem, parse_problem

PROBLEMS = Path(__file__).parents[2] / "config" / "problems"


def about(spec):
    return advise(parse_problem(with_spec(spec).replace("  radius: 0.3\n", "")))


@pytest.mark.parametrize("path", sorted(PROBLEMS.glob("*.yaml")), ids=lambda path: path.stem)
def test_shipped_problems_draw_no_warning(path):
    assert advise(load_problem(path)) == []


def test_the_papers_misprint_is_noticed():
    text = (PROBLEMS / "pendulum_either.yaml").read_text()
    printed = text.replace("abs(theta) <= pi/2", "0 <= theta <= pi/2")
    warning = advise(parse_problem(printed))[-1]
    assert "`abs(theta + pi/4) <= 0.2` can never hold together with clause 1" in warning


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("G[0,5] (x > 3 or y > 0)", "the branch `x > 3` can never hold inside the domain"),
        ("G[0,5] ((x > 1 or y > 0) and x < 0)", "`x > 1` can never hold together with `x < 0`"),
        ("G[0,5] not (x < 3 and y < 0)", "the branch `not (x < 3)` can never hold"),
        ("F[0,5] (norm(x - 5, y) < 1)", "can never hold inside the domain"),
        ("G[0,5] (x < 3)", "asks for nothing"),
        ("G[0,5] (x > 1) and G[5,6] (x < 0)", "due at the same time"),
        ("G[0,5] (x > 1) and F[1,4] (x < 0)", "due at the same time"),
        ("G[0,5] (x > 1) and (y > 0)", "time 0 only"),
        ("F[0,5] (x == 1)", "leaves no room"),
        ("G[4,5] (x > t)", "inside the domain, though it is due from 4 to 5 s"),
        ("G[0,3] (x > t / 2) and G[2,3] (x < 0.9)", "due at the same time"),
        ("G[0,5] (x > 3) or F[0,5] (y > 0)", "the branch that needs it cannot be taken"),
    ],
)
def test_spec_warnings(spec, words):
    (warning,) = about(spec)
    assert words in warning


@pytest.mark.parametrize(
    "spec",
    [
        "G[0,5] (x > 1) and F[1,6] (x < 0)",
        "F[0,5] (x > 1) and F[0,5] (x < 0)",
        "G[0,2] (x < 0) and F[1,5] (x > 1 or y > 0)",
        "G[0,5] (x > 1 implies y > 0)",
        "G[0,5] (abs(x) <= 2)",
        "(x < 1) U[0,5] (y > 1)",
        "G[0,5] (x > 1) or G[0,5] (x < 0)",
        "F[0,5] (x > 5 - t)",
        "G[0,5] (x > 1 - t) and G[3,5] (x < 0)",
        "G[0,1] (x < 0) and G[0,9] F[0,1] (x > 1 or y > 1)",
        "G[0,9] F[0,1] (x > t - 9)",
    ],
)
def test_sensible_specs_draw_no_warning(spec):
    assert about(spec) == []


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<= radius", "<= 0.3", "the parameter `radius` is never used"),
        ("y: vy", "y: vx", "the input `vy` does not appear"),
        ("[-1, -1]", "[-1.5, -1]", "(-1.5, -1) is not strictly inside clause 1"),
        ("[-1, -1]", "[[-1.5, 0], -1]", "at time 0: try x = -1.5, y = -1"),
        ("[-1, -1]", "[-2, 0]", "touches the domain's edge"),
        ("[12,15]", "[5,15]", "cannot reach clause 2, `norm(x - 1, y) <= radius`, by 5 s"),
        ("0.001", "20", "it is in seconds"),
        ("x: vx", "x: vx + sqrt(x^2 - 2*x*y + y^2)", "could not rule out"),
    ],
)
def test_other_warnings(old, new, words):
    assert advise(parse_problem(CLEAN)) == []
    assert words in "\n".join(advise(parse_problem(edited(old, new))))


@pytest.mark.parametrize(
    ("clause", "words"),
    [
        ("G[0,9] (norm(x + 1 - t, y + 1) > 0.3)", "is not strictly inside clause 1"),
        ("G[0,9] (norm(x + 3 - t, y + 1) > 0.3)", ""),
        ("G[2,3] (x > 0.5 * t - 1)", "cannot reach clause 1"),
        ("F[2,8] (x > 1.5 - 0.2 * t)", ""),
    ],
)
def test_a_start_is_judged_against_where_a_region_then_is(clause, words):
    warnings = "".join(about(f"{clause}\nmust_cover: [[-1, -1]]"))
    assert words in warnings and bool(words) == bool(warnings)
