"""The checks for networks under `uncertain`, `input_lag` and `input_rate`, term by term."""

import numpy as np
import pytest
from support.filtering import lowest_barriers
from support.models import PROBLEM, disc_barrier, small_model

from stl_ncbf.control.filter.blend import SafetyFilter
from stl_ncbf.control.filter.handover import HandoverCheck
from stl_ncbf.control.filter.hold import HoldCheck
from stl_ncbf.control.filter.motion_bounds import Question
from stl_ncbf.model.builder import GraphBuilder
from stl_ncbf.model.model import load_model
from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.proof.trusted.account import Unprovable
from stl_ncbf.proof.trusted.history import History
from stl_ncbf.proof.trusted.system import System

STEP, AGE = 0.002, 0.1
LAG, RATE = {"input_lag": {"u": 0.2}}, {"input_rate": {"u": 2}}
MEASURED = np.linspace(0, 1, 101)

pytestmark = pytest.mark.usefixtures("quiet")


def line(gain=0.0, goal=0.0, shrink=0.0, rate="u", **assumed):
    """The set is |x| <= 1 - shrink t, and g = clamp(gain (goal - x))."""
    problem = parse_problem(
        f"name: line\nstates: {{x: [-1.2, 1.2]}}\ninputs: {{u: [-1, 1]}}\ndynamics: {{x: {rate}}}\n"
        f"spec: always[0,4] (x < 1.1)\nassumptions: {assumed | {'max_command_age': AGE}}"
    )
    graph = GraphBuilder(1)
    graph.saturated(graph.linear("state", [[-gain]], [gain * goal]), problem.limits)
    return System.read(problem, disc_barrier(1, 1.0, shrink), graph.finish("command", 1))


def accepted(check, states=MEASURED, candidate=0.0):
    zeros = np.zeros((len(states), 1, 1))
    asked = Question(states[:, None], zeros[:, 0, 0], zeros, zeros[:, 0], zeros + candidate)
    return states[check(asked).safe[:, 0]]


def peaks(system, states, gain, goal):
    """The input is at its limit for one age, as earlier commands left it. Then g acts, late."""
    problem, path, acting, late = system.problem, [states], np.ones_like(states), round(AGE / STEP)
    slow, most = -np.expm1(-STEP / max(problem.lags[0], 1e-9)), STEP * problem.slew_rates[0]
    for tick in range(round(History(system, 0).ages[-1] / STEP)):
        wanted = 1.0 if tick < late else np.clip(gain * (goal - path[-late]), -1, 1)
        acting = acting + np.clip(slow * (wanted - acting), -most, most)
        path.append(path[-1] + STEP * acting)
    return np.max(path, axis=0)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("slow", "gain", "goal"),
    [
        pytest.param(LAG, 0, 0, id="lag"),
        pytest.param(RATE, 0, 0, id="rate"),
        pytest.param(LAG | RATE, 5, 0, id="braking"),
        pytest.param(LAG, 0.02, 20, id="onward"),
    ],
)
def test_it_accepts_only_what_is_safe_and_little_less(slow, gain, goal, side):
    states = accepted(HandoverCheck(line(gain, side * goal, **slow), 0, bits=15), side * MEASURED)
    assert 0.8 < peaks(line(**slow), side * states, gain, goal).max() < 1


def test_the_state_coasts_past_the_crest():
    """By 0.1 on a command that is one age old, and by 0.06 more as the input turns round."""
    near, far = (line(400, goal, **LAG) for goal in (0.87, 0.75))
    assert peaks(near, np.zeros(1) + 0.3, 400, 0.87) > 1
    assert not len(accepted(HandoverCheck(near, 0, bits=15), MEASURED[30:]))
    assert len(accepted(HandoverCheck(far, 0, bits=15), MEASURED[30:])) > 30


@pytest.mark.parametrize("rounds", [0, 1])
def test_the_set_must_hold_the_state_for_all_that_the_history_bound_remembers(rounds):
    system = line(shrink=0.2, rate="0.01 * u", **LAG)
    edge = 1 - 0.2 * (rounds + 1) * History(system, 0).ages[-1]
    assert edge - 0.05 < accepted(HandoverCheck(system, rounds, bits=15)).max() < edge < 0.9


def test_one_age_is_not_enough_for_an_input_that_lags():
    with pytest.raises(Unprovable, match="lags"):
        HoldCheck(line(**RATE))


def test_an_uncertain_name_may_be_at_either_end():
    system = line(rate="k * u", uncertain={"k": [-1, 3]})
    for check in (HoldCheck(system), HandoverCheck(system, 1, bits=15)):
        assert 0.6 < accepted(check, candidate=1.0).max() < 1 - 3 * AGE + 1e-9
        assert 0.75 < accepted(check, candidate=-1.0).max() < 1 - AGE + 1e-9


def test_no_driver_takes_a_lagging_slipping_base_out_of_its_set(tmp_path):
    assumed = PROBLEM["assumptions"] | {
        "uncertain": {"drive": [0.9, 1.1]},
        "input_lag": {"vx": 0.05, "vy": 0.05},
        "input_rate": {"vx": 12, "vy": 12},
    }
    changes = {"dynamics": {"x": "drive * vx", "y": "drive * vy"}, "assumptions": assumed}
    model = load_model(small_model(tmp_path, problem=changes, coverage=0.1))
    safety, shares = SafetyFilter(model), []

    def policy(states, time):
        wanted = np.vstack([9 * states[:3], [0, 0], np.sign(np.sin([7 * time, 2 * time]))])
        made = safety.step(states, time, wanted)
        shares.append(made.shares)
        return made.commands

    starts = [[0.6, 0], [-0.4, 0.4], [0.1, -0.3], [0.5, 0.5], [0, 0]]
    assert 0 < lowest_barriers(model, starts, policy).min() < 0.3
    assert not shares[0].any() and np.array(shares).any(axis=0).all()


def test_the_controller_may_drive_on_for_every_round():
    system = line(0.01, 20, **LAG)
    edge = 1 - 0.19 * 2 * History(system, 0).ages[-1] - 0.8 * (AGE + 0.2)
    assert edge - 0.15 < accepted(HandoverCheck(system, 1, bits=15)).max() < edge
