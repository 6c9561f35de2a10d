"""For each term of a tube's theorem: a model that is wrong by it alone, and one that is right."""

from dataclasses import replace

import numpy as np
import pytest
from support.filtering import straight_tube
from support.tubes import at, curve, line_problem, line_tube, proof_of

from benchmarks._constructed import constructed_tube
from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.problem.problem import Box
from stl_ncbf.proof.guides import guide_for
from stl_ncbf.proof.margins import find_margins
from stl_ncbf.proof.outcome import Outcome
from stl_ncbf.proof.prover import prove
from stl_ncbf.proof.search import Limits, search
from stl_ncbf.proof.trusted.tube.theorem import TubeTheorem
from stl_ncbf.proof.workers import Workers
from stl_ncbf.stl.schedule import obligations

SWERVE = {
    "knots": (0, 1, 2, 2.25, 3, 4),
    "speeds": (0, 0, 0, 1, 1, 1),
    "widths": (0.05, *[0.1] * 5),
}
NARROWING = {"widths": (0.5, 0.25, 0.15, 0.1, 0.1)}
FLYING = {"speeds": 1.0}


def strays(problem, tube, step=0.002):
    """Whether one of two runs leaves the tube. Each holds every assumption at one extreme."""
    assumed, side = problem.assumptions, np.array([[-1.0], [1.0]])
    state, acting, sent = np.zeros((2, 1)), np.zeros((2, 1)), []
    uncertain = problem.uncertainty.center + side * problem.uncertainty.radius
    delay, rate = round(assumed.max_command_age / step), problem.slew_rates
    for time in np.arange(0, problem.horizon, step):
        center, shape, ahead, gain = at(tube, time)
        if np.abs((state - center) @ shape).max() > 1:
            return True
        sent.append(np.clip(ahead + (state + side * assumed.state_error - center) @ gain, -2, 2))
        command = sent[-1 - delay] if len(sent) > delay else 0 * acting
        acting += step * np.clip((command - acting) / np.maximum(problem.lags, step), -rate, rate)
        push = side * assumed.disturbance
        state = state + step * (problem.derivative(state, acting, uncertain) + push)
    return False


@pytest.mark.parametrize(
    ("term", "right", "wrong", "dynamics", "shape"),
    [
        ("disturbance", 0.19, 0.21, "u", {}),
        ("state_error", 0.07, 0.11, "u", NARROWING),
        ("max_command_age", 0.02, 0.15, "u", SWERVE),
        ("input_lag", "{u: 0.02}", "{u: 0.2}", "u", SWERVE),
        ("input_rate", "{u: 5}", "{u: 1.5}", "u", SWERVE),
        ("uncertain", "{p: [0.85, 1]}", "{p: [0.7, 1]}", "p * u", SWERVE),
        ("uncertain", "{p: [1, 1.2]}", "{p: [1, 1.3]}", "p * u", SWERVE),
        ("uncertain", "{p: [-0.19, 0.19]}", "{p: [0, 0.21]}", "u + p", {}),
    ],
)
def test_a_tube_that_one_assumption_breaks_is_refused(term, right, wrong, dynamics, shape):
    good, bad = (line_problem(f"{term}: {value}", dynamics=dynamics) for value in (right, wrong))
    assert proof_of(good, line_tube(good, **shape)).outcome is Outcome.PROVED
    assert strays(bad, line_tube(bad, **shape))
    proof = proof_of(bad, line_tube(bad, **shape))
    assert proof.outcome is not Outcome.PROVED
    assert "flow" in proof.reason


@pytest.mark.parametrize("slow", ["input_lag: {u: 0.2}", "input_rate: {u: 2}"])
def test_an_input_that_starts_from_idle_cannot_follow_a_flying_start(slow):
    problem, widths = line_problem(slow), (0.05, 0.1, 0.1, 0.1, 0.1)
    assert strays(problem, line_tube(problem, 1.0, widths))
    assert "flow" in proof_of(problem, line_tube(problem, 1.0, widths)).reason
    assert proof_of(problem, line_tube(problem, 0.0, widths, 0.5)).outcome is Outcome.PROVED


def test_an_input_with_a_lag_may_not_have_come_to_rest():
    """It may be off by 0.0004, and so for 0.5 s moves the state by a fifth of the tube's radius."""
    for slow, loss in (("input_rate: {u: 9}", 0), ("input_lag: {u: 9}", 0.2)):
        problem = line_problem(f"max_command_age: 0.5, {slow}", x="[-0.01, 0.01]")
        with np.errstate(all="ignore"):
            theorem = TubeTheorem(
                problem, line_tube(problem, widths=0.001, gain=0.0), obligations(problem.spec, {})
            )
            assert theorem.least_margin() == pytest.approx(1 - (1 - loss) ** 2, abs=1e-3)


def test_the_margins_of_a_tube_end_where_it_truly_fails():
    """The feedback at the edge is 0.2."""
    problem = line_problem("uncertain: {p: [-0.05, 0.05]}", dynamics="u + p")
    found = find_margins(proof_of(problem, line_tube(problem)), 0, workers=Workers(1))
    margins = {one.assumption: one for one in found}
    assert 0.18 < margins["uncertain"].proved["p"][1] < 0.2 <= margins["uncertain"].failed["p"][1]
    assert 0.135 < margins["disturbance"].proved[0] < 0.15
    assert 0.065 < margins["state_error"].proved[0] < 0.075


def test_a_tube_must_not_leave_before_the_first_command_comes():
    good, bad = (line_problem(f"max_command_age: {age}") for age in (0.05, 0.11))
    assert proof_of(good, line_tube(good, **FLYING)).outcome is Outcome.PROVED
    assert strays(bad, line_tube(bad, **FLYING))
    assert proof_of(bad, line_tube(bad, **FLYING)).outcome is not Outcome.PROVED


def test_a_tube_that_narrows_faster_than_its_feedback_is_refuted():
    problem = line_problem()
    assert proof_of(problem, line_tube(problem, gain=1.1, **NARROWING)).outcome is Outcome.PROVED
    proof = proof_of(problem, line_tube(problem, gain=0.9, **NARROWING))
    assert proof.outcome is Outcome.REFUTED
    assert proof.witnesses[0].condition == "flow"
    assert proof.witnesses[0].time < 0.12


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_command_beyond_the_limits_is_of_no_use(sign):
    problem = line_problem()
    for speed, outcome in ((1.9, Outcome.PROVED), (2.05, Outcome.REFUTED)):
        assert proof_of(problem, line_tube(problem, sign * speed)).outcome is outcome


def test_a_tube_at_rest_with_no_feedback_is_not_strictly_invariant():
    problem = line_problem()
    assert proof_of(problem, line_tube(problem, gain=0.0)).outcome is Outcome.UNDECIDED


@pytest.mark.parametrize(
    ("assumptions", "speed", "loss"),
    [
        ("", 0, 0),
        ("state_error: 0.03", 0, 0.3),
        ("max_command_age: 0.04", 1, 0.4),
        ("max_command_age: 0.1, disturbance: 0.05", 0, 0.05),
        ("max_command_age: 0.02, state_error: 0.01", -1, 0.3),
    ],
)
def test_the_start_margin_allows_for_state_error_and_the_first_wait(assumptions, speed, loss):
    problem, least = line_problem(assumptions), 1 - (1 - loss) ** 2
    tube = line_tube(problem, speed)
    assert proof_of(problem, tube, start_margin=least + 0.002).outcome is Outcome.PROVED
    assert "start margin" in proof_of(problem, tube, start_margin=least + 1e-6).reason


@pytest.mark.parametrize(
    ("starts", "covered"),
    [
        ("[[[-0.069, 0.069]]]", True),
        ("[[[-0.071, 0]]]", False),
        ("[[[0, 0.071]]]", False),
        ("[[0], [0.071]]", False),
        ("[[0.06999995]]", False),
    ],
)
def test_every_required_start_must_be_admitted(starts, covered):
    problem = line_problem(more=f"must_cover: {starts}")
    proof = proof_of(problem, line_tube(problem), start_margin=0.51)
    assert (proof.outcome is Outcome.PROVED) == covered
    assert covered or "must_cover" in proof.reason


def test_a_margin_that_admits_nothing_is_refused():
    problem = line_problem()
    assert proof_of(problem, line_tube(problem), start_margin=1.0).outcome is not Outcome.PROVED


@pytest.mark.parametrize(
    ("clause", "holds"),
    [
        ("always[0,4] (x >= -0.101)", True),
        ("always[0,4] (x >= -0.099)", False),
        ("always[0,4] (x <= 4.101)", True),
        ("always[0,4] (x <= 4.099)", False),
        ("always[1.5,2.5] (1.399 <= x <= 2.601)", True),
        ("always[1.5,2.5] (x >= 1.401)", False),
        ("always[1.5,2.5] (x <= 2.599)", False),
        ("always[2,2] (x <= 2.099)", False),
        ("always[4,4] (x <= 4.099)", False),
        ("always[0,0] (abs(x) > 0.001)", False),
    ],
)
def test_each_obligation_holds_on_the_whole_ball_for_its_whole_window(clause, holds):
    problem = line_problem(spec=f"always[0,4] (x <= 9) and {clause}")
    proof = proof_of(problem, line_tube(problem, **FLYING))
    assert proof.outcome is (Outcome.PROVED if holds else Outcome.REFUTED)
    assert holds or "clause 2" in proof.reason


@pytest.mark.parametrize("side", ["[-0.099, 10]", "[-10, 4.099]"])
def test_the_tube_must_stay_inside_the_domain(side):
    problem = line_problem(x=side)
    proof = proof_of(problem, line_tube(problem, **FLYING))
    assert (proof.outcome, proof.witnesses[0].condition) == (Outcome.REFUTED, "domain")


@pytest.mark.parametrize(
    "limits", [Box((-2.0,), (2.5,)), Box((-2.5,), (2.0,)), Box((1.0,), (-1.0,))]
)
def test_the_clamp_must_lie_within_the_limits(limits):
    problem = line_problem()
    assert "limits" in proof_of(problem, replace(line_tube(problem), limits=limits)).reason


@pytest.mark.parametrize(
    "damage",
    [
        {"knots": np.array([0, 1, 2, 3, 3.875])},
        {"knots": np.array([0.125, 1, 2, 3, 4])},
        {"knots": np.array([0, 2, 1, 3, 4.0])},
        {"knots": np.array([0, 1, 1, 3, 4.0])},
        {"shape": curve([10, 10, 0, 10, 10])},
        {"shape": curve([10] * 5, -41)},
        {"command": curve([0, 0, np.nan, 0, 0])},
        {"gain": curve([-1e13] * 5)},
    ],
)
def test_a_malformed_tube_is_refused(damage):
    problem = line_problem()
    proof = proof_of(problem, replace(line_tube(problem), **damage))
    assert "NaN or huge weight, a flat shape, or too short a life" in proof.reason


def test_dynamics_that_are_undefined_inside_the_tube_are_refused():
    problem = line_problem(dynamics="0.001 * u - x")
    assert proof_of(problem, line_tube(problem)).outcome is Outcome.PROVED
    pole = line_problem(dynamics="0.001 * u - x + 1e-9 / x", x="[1, 10]").dynamics
    assert "undefined" in proof_of(replace(problem, dynamics=pole), line_tube(problem)).reason


def turning(assumptions="", more=""):
    return line_problem(assumptions, "always[0,4] (cos(x) >= -2)", more=more, x="angle")


def test_a_six_state_tube_takes_few_boxes():
    proof = prove(constructed_tube(6), {}, workers=Workers(1), limits=Limits(boxes=3000))
    assert proof.outcome is Outcome.PROVED


def test_an_angle_may_turn_more_than_once_and_start_a_turn_away():
    problem = turning(more="must_cover: [[-3.13], [3.1]]")
    tube = line_tube(problem, 1.8, start=3.12 + 4 * np.pi)
    assert proof_of(problem, tube).outcome is Outcome.PROVED
    assert "must_cover" in proof_of(turning(more="must_cover: [[0]]"), tube).reason


@pytest.mark.parametrize(("width", "error"), [(3.2, 0), (2.9, 0.3)])
def test_a_measured_angle_must_stay_within_half_a_turn_of_the_centre(width, error):
    problem = turning(f"state_error: {error}")
    assert proof_of(problem, line_tube(problem, widths=2.6, gain=0.5)).outcome is Outcome.PROVED
    assert "half a turn" in proof_of(problem, line_tube(problem, widths=width, gain=0.5)).reason


@np.errstate(all="ignore")
def test_the_theorem_does_not_hold_before_its_accounts_are_closed():
    problem = line_problem()
    theorem = TubeTheorem(problem, line_tube(problem), obligations(problem.spec, {}))
    theorem.admit(0.1)
    accounts = [*theorem.shape, theorem.flow, *theorem.admitted]
    assert [one.condition.name for one in accounts] == [
        "containment",
        "domain",
        "flow",
        "must_cover",
    ]
    for skipped in range(len(accounts) + 1):
        theorem = TubeTheorem(problem, line_tube(problem), obligations(problem.spec, {}))
        theorem.admit(0.1)
        for index, one in enumerate([*theorem.shape, theorem.flow, *theorem.admitted]):
            if index != skipped:
                one.settle(one.first_job._replace(boxes=one.first_job.boxes[:, :0]))
        assert theorem.holds == (skipped == len(accounts))


def test_a_shape_that_changes_fast_has_its_time_split(quiet):
    problem = parse_problem(
        "states: {a: [-4, 4], b: [-4, 4]}\ninputs: {u: [-1, 1]}\ndynamics: {a: u, b: u}\n"
        "spec: always[0,1] (norm_inf(a, b) <= 3)"
    )
    shape = [[0.35, 0, 0.35], [1, 3, 3]]
    tube = straight_tube(problem, [0, 1.5], center=[0, 0], shape=shape, command=0, gain=[0, 0])
    account = TubeTheorem(problem, tube, obligations(problem.spec, {})).shape[0]
    progress = search(account, guide_for(account.condition), Workers(1), Limits())
    assert account.closed and progress.examined < 150
