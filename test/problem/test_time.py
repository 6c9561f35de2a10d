"""The time `t`, and an `always` with no window."""

import numpy as np
import pytest

from stl_ncbf import InputError, Verdict, judge_run, parse_problem
from stl_ncbf.problem.timeline import draw, spans


def problem(spec, rate="u", states="x: [-5, 5]", more=""):
    dynamics = f"x: {rate}" + ", t: 2" * ("t:" in states)
    return parse_problem(
        f"states: {{{states}}}\ninputs: {{u: [-1, 1]}}\ndynamics: {{{dynamics}}}\n"
        f"spec: {spec}\n{more}"
    )


def test_dynamics_and_predicates_read_the_time():
    moving = problem("always[0,4] clear", "u + t", more="definitions: {clear: x > t - 3}")
    assert moving.derivative(np.zeros(1), np.ones(1), time=np.array([0, 2])).tolist() == [[1], [3]]
    times = np.linspace(0, 4, 5)
    assert judge_run(moving, times, np.full((5, 1), 1.5)).robustness == pytest.approx(0.5)
    assert judge_run(moving, times, np.zeros((5, 1))).verdict is Verdict.VIOLATED


def test_a_state_or_parameter_named_t_keeps_its_meaning():
    state = problem("always[0,4] (t > 1)", "u + t", "x: [-5, 5], t: [0, 9]")
    assert not state.has_time
    assert state.derivative(np.array([0.0, 7]), np.zeros(1), time=1.0).tolist() == [7, 2]
    parameter = problem("always[0,4] (x < t)", "u + t", more="parameters: {t: 3}")
    assert not parameter.has_time and parameter.derivative(np.zeros(1), np.zeros(1)) == 3


def test_dynamics_must_be_defined_throughout_the_mission():
    assert problem("always[0,4] (x < 1)", "u / (5 - t)").has_time
    with pytest.raises(InputError, match="undefined .* t = 3"):
        problem("always[0,4] (x < 1)", "u / (3 - t)")


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("always (x > 1)", "always[0,10] (x > 1)"),
        ("always eventually[0,3] (x > 1)", "always[0,7] eventually[0,3] (x > 1)"),
        ("eventually[1,4] always (x > 1)", "always[4,10] (x > 1)"),
        ("always[1,4] always (x > 1)", "always[1,10] (x > 1)"),
        ("(always (x > 1) or always (x < 0))", "(always[0,10] (x > 1) or always[0,10] (x < 0))"),
    ],
)
def test_an_always_with_no_window_lasts_to_the_end(short, long):
    found, meant = (problem(f"{one} and eventually[0,10] (x > 2)") for one in (short, long))
    assert found.spec == meant.spec and found.horizon == 10 and found.spec.text.startswith(short)


def test_the_timeline_of_nested_clauses():
    nested = problem(
        "always[0,4] eventually[0,2] (x > 1) and (always[1,2] (x < 0) or eventually[3,5] (x > 3))"
    )
    assert [(one.earliest, one.deadline) for one in spans(nested)] == [(0, 2), (2, 4), (4, 6)]
    assert draw(nested).count("if that branch is taken") == 2
