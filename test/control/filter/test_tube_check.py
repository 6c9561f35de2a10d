"""The check for a tube: each of its terms on a line, and all of them on a differential base."""

import numpy as np
import pytest
import yaml
from support.filtering import base_model, line_theorem, lowest_barriers, straight_tube
from support.models import PROBLEM, small_model

from stl_ncbf.control.filter.blend import SafetyFilter
from stl_ncbf.control.filter.check import check_for
from stl_ncbf.control.filter.motion_bounds import Answer, Question
from stl_ncbf.control.filter.tube import growth
from stl_ncbf.control.filter.tube.check import TubeCheck
from stl_ncbf.control.filter.tube.settling import Settling
from stl_ncbf.errors import InputError
from stl_ncbf.expressions.interval import point
from stl_ncbf.model.model import load_model
from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.proof.outcome import Outcome
from stl_ncbf.proof.prover import prove, read_system
from stl_ncbf.proof.search import Limits
from stl_ncbf.proof.trusted.account import Unprovable
from stl_ncbf.proof.trusted.tube.theorem import TubeFlow, TubeTheorem
from stl_ncbf.proof.workers import Workers
from stl_ncbf.stl.schedule import obligations

STEP, NOW = 0.002, 10.0
LAG, RATE = {"input_lag": {"u": 0.15}}, {"input_rate": {"u": 2.5}}
MEASURED = np.linspace(0, 1, 201)

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return base_model(tmp_path_factory.mktemp("base"))


@pytest.fixture
def whole_slabs(monkeypatch):
    monkeypatch.setattr("stl_ncbf.proof.trusted.tube.deviation.UNEVEN", np.inf)


def ask(states, candidate=0.0, older=0.0, acting=0.0, time=NOW, older_time=NOW - 0.001):
    ones = np.ones((len(states), 1, 1))
    asked = np.reshape(states, (-1, 1)), time * ones[:, 0, 0], older * ones, older_time * ones[:, 0]
    return Question(*asked, candidate * ones, acting=point(acting * ones[:, 0]))


def handover(theorem, states, command, acting, seconds=2.0):
    """x and a [ticks, runs]. The command acts for one age, and then g does, one age late.

    Everything uncertain is at its greatest, and the state error hides the way out.
    """
    problem, gain = theorem.problem, theorem.tube.gain.points[0, 0]
    assumed, slow = problem.assumptions, -np.expm1(-STEP / max(problem.lags[0], 1e-9))
    late, most = round(assumed.max_command_age / STEP), STEP * problem.slew_rates[0]
    path, inputs = [states + assumed.state_error[0]], [acting + 0 * states]
    for tick in range(round(seconds / STEP)):
        wanted = command if tick < late else gain * (path[-late] - assumed.state_error[0])
        inputs.append(inputs[-1] + np.clip(slow * (wanted - inputs[-1]), -most, most))
        given = path[-1][:, None], inputs[-1][:, None], np.array(problem.uncertainty.upper)
        path.append(path[-1] + STEP * (problem.derivative(*given)[:, 0] + assumed.disturbance[0]))
    return np.array(path), np.array(inputs)


@pytest.mark.parametrize(
    ("problem", "asked"),
    [
        pytest.param({}, {"candidate": 2}, id="age"),
        pytest.param({}, {"older": 2}, id="older"),
        pytest.param({"state_error": 0.2}, {}, id="state_error"),
        pytest.param(LAG, {"candidate": 1, "acting": 1}, id="lag"),
        pytest.param(RATE, {"candidate": 0.9, "acting": 0.9}, id="rate"),
        pytest.param(LAG | RATE, {"candidate": 0.8, "acting": 0.8}, id="lag_and_rate"),
        pytest.param({"input_lag": {"u": 0.6}}, {"acting": 0.4}, id="acting"),
        pytest.param({"rate": "k * u", "uncertain": {"k": [1, 3]}}, {"candidate": 1}, id="slip"),
        pytest.param({"rate": "3 * tanh(u)"}, {"candidate": 0.3}, id="bent"),
    ],
)
def test_it_accepts_only_what_is_safe_and_little_less(problem, asked):
    theorem = line_theorem(**problem)
    safe = TubeCheck(theorem)(ask(MEASURED, **asked)).safe[:, 0]
    command = max(asked.get("candidate", 0), asked.get("older", 0))
    peaks = handover(theorem, MEASURED, command, asked.get("acting", 0))[0].max(axis=0)
    assert 0.85 < peaks[safe].max() < 1 < peaks.max()


def test_an_input_that_gains_strength_is_judged_at_its_own_time():
    timed = TubeCheck(line_theorem(rate="(1 + t / 10) * u", knots=np.arange(31)))
    for time, strength in ((1.0, 1.1), (25.0, 3.5)):
        safe = timed(ask(MEASURED, candidate=1, time=time, older_time=time - 0.001)).safe[:, 0]
        assert 0.85 < MEASURED[safe].max() + 0.1 * strength < 1


def test_the_same_holds_on_the_other_side():
    check = TubeCheck(line_theorem(**LAG))
    for asked in ("candidate", "older", "acting"):
        right, left = (check(ask(side * MEASURED, **{asked: side})).safe for side in (1, -1))
        assert 100 < right.sum() < 150 and (left == right).all()


def test_the_tube_is_taken_at_the_stamp():
    curves = {"center": [[0], [0.6]], "shape": [[1], [2.5]], "command": [[0], [0.3]]}
    theorem = line_theorem(curves=curves)
    theorem.tube.center.bulges[:] = 0.45
    states = np.linspace(-1, 1.5, 501)
    safe = TubeCheck(theorem.under(theorem.problem.assumptions))(ask(states, 0.1)).safe[:, 0]
    # A third of the way, c = 0.2 + 0.45 * 2 / 9, L = 1.5 and v = 0.1.
    sizes = 1.5 * (states[safe] - 0.3)
    assert 0.78 < sizes.max() < 1 and abs(sizes.min() + sizes.max()) < 0.03


def test_a_gap_is_measured_from_the_clamped_command():
    theorem = line_theorem(curves={"command": 6}, rate="u - 4")
    check = TubeCheck(theorem)
    assert check(ask([0.85], 4, 4)).safe.all() and not check(ask([0.85], 2, 4)).safe.any()


def test_an_angle_is_taken_within_half_a_turn():
    check = TubeCheck(line_theorem(x="angle", curves={"center": 3}))
    states = 3 + np.array([0.5, 0.5 - 2 * np.pi, 0.5 + 40 * np.pi, 1.1 - 2 * np.pi, np.pi])
    assert check(ask(states)).safe[:, 0].tolist() == [True, True, True, False, False]


def test_an_older_command_counts_until_it_expires():
    check = TubeCheck(line_theorem())
    stamps = NOW - 0.1, NOW - 0.101
    assert [check(ask([0.9], 0, 2, older_time=s)).safe.item() for s in stamps] == [False, True]


def test_an_unknown_acting_input_may_be_at_either_limit():
    check = TubeCheck(line_theorem(**LAG))
    assert check(ask([0.5])).safe.all() and not check(ask([0.5])._replace(acting=None)).safe.any()


@pytest.mark.parametrize(
    "asked",
    [ask([x]) for x in (np.nan, np.inf, 1e300)]
    + [ask([0], **{name: np.nan}) for name in ("candidate", "older", "acting", "time")]
    + [ask([0], time=time, older_time=time) for time in (-1, 31)],
)
def test_nothing_is_safe_without_numbers_or_outside_the_mission(asked):
    assert not TubeCheck(line_theorem(**LAG))(asked).safe.any()


def test_the_state_may_drift_outward_until_the_input_has_settled():
    """With no gap at all, |y| <= 1 still has to be shown for that long."""
    theorem = line_theorem(0.5, disturbance={"x": 0.4}, **LAG)
    fall = growth.fall(TubeFlow(theorem.slabs, theorem.bound))[-1]
    push = 0.4 + theorem.bound[0, -1]  # 2 y (push - y / 2) is greatest at y = push.
    assert push**2 <= fall < 1.1 * push**2
    safe = TubeCheck(theorem)(
        ask(MEASURED, *[-0.5 * MEASURED[:, None, None]] * 2)._replace(
            acting=point(-0.5 * MEASURED[:, None])
        )
    ).safe[:, 0]
    assert 0.6 < MEASURED[safe].max() ** 2 < 1 - fall * (0.1 + 3 * 0.15)


@pytest.mark.parametrize("slow", [{}, LAG, RATE, LAG | RATE], ids=str)
def test_the_input_stays_below_its_rung_and_is_back_in_time(slow):
    theorem = line_theorem(0.4, **slow)
    costs, bound = Settling(theorem).costs(np.array([[3.0]])), theorem.bound[0, -1]
    room, seconds = costs.room[0, -1], costs.seconds[0, -1]
    path, acting = handover(theorem, np.zeros(1), room, room, seconds + 0.5)
    apart = np.abs(acting + 0.4 * path)
    assert room > 2 and apart.max() < bound + 3
    assert apart[round(seconds / STEP) :].max() < bound


def test_an_excess_moves_the_controllers_command_and_so_feeds_itself():
    """By 1.5 times the excess a second, which the input follows 0.25 s late."""
    theorem = line_theorem(0.5, "k * u", uncertain={"k": [2, 3]}, input_rate={"u": 9}, **LAG)
    costs = Settling(theorem).costs(np.array([[1.0]]))
    assert 3 / (1 - 1.5 * 0.25) <= costs.leverage[0, -1] < 5
    assert 0.6 < costs.room[0, -1] <= 1 - 1.5 * 0.25
    speed = 1.5 * (0.5 + theorem.bound[0, -1])
    assert 0.95 < costs.closing[0, -1] / (9 - speed - 1.5) <= 1


def test_no_rung_serves_on_which_the_command_may_outrun_the_input():
    settling = Settling(line_theorem(0.5, input_rate={"u": 1}, knots=(0, 25, 30)))
    assert (settling.costs(np.array([[0.5]])).room[0, -1] > 0.4).all()
    assert not settling._within(np.array([[2.0]]), 3).room.any()


def test_a_gap_beyond_every_rung_is_refused():
    assert not TubeCheck(line_theorem())(ask([0.0], 3.9)).safe.any()


@pytest.mark.parametrize("problem", [{"state_error": 1.0}, {"rate": "u + 0.01 * sqrt(abs(u))"}])
def test_a_tube_that_leaves_a_driver_nothing_is_refused(problem):
    with pytest.raises(Unprovable, match="no command but its own"):
        TubeCheck(line_theorem(**problem))


def test_the_refusal_names_the_model_and_the_reason(tmp_path):
    angle = {"states": {"x": [-2, 2], "y": "angle"}, "spec": "always[0,3] (x < 1.5)"}
    with pytest.raises(InputError, match=f"{tmp_path}: the filter refuses this model: .*angle"):
        check_for(load_model(small_model(tmp_path, problem=angle)))


def test_the_small_base_is_certified(base):
    system = read_system(base.problem, base.files["barrier.onnx"], base.files["controller.onnx"])
    margin, limits = base.certificate.start_margin, Limits(boxes=30_000)
    proof = prove(system, {}, start_margin=margin, limits=limits, workers=Workers(1))
    assert proof.outcome is Outcome.PROVED, proof.reason


@pytest.mark.parametrize(("delay", "release"), [(0, 0.25), (1, 0.0)])
def test_no_driver_takes_a_lagging_slipping_base_out_of_its_tube(base, delay, release):
    fixed = np.array([[0, 0], [9, 0], [-9, 0], [0.18, 9], [0.3, -0.4], [0.18, 0.1]])
    starts = np.tile([0.02, 0.02, np.pi], (len(fixed) + 3, 1))
    safety, shares = SafetyFilter(base, release), []

    def driver(states, time):
        own, swing = base.command(states, time), np.sign(np.sin([[3 * time], [0.8 * time]]))
        return np.vstack([fixed, own[-3:-1] + swing * [0.25, 0.7], own[-1] + [0.02, 0.03]])

    def policy(states, time):
        made = safety.step(states, time, driver(states, time))
        shares.append(made.shares)
        return made.commands

    lowest = lowest_barriers(base, starts, policy, delay)
    assert 0 < lowest.min() < 0.7
    assert not np.array(shares)[60:, -1].any() and np.array(shares)[:, :-1].any(axis=0).all()


def test_what_the_next_slab_holds_counts(whole_slabs):
    """At 11 s the tube begins to narrow, and g to move."""
    curves = {"shape": [[1], [1], [1.2]], "command": [[0], [0], [3.8]]}
    theorem = line_theorem(0.001, knots=(0, 11, 30), curves=curves)
    costs, before = Settling(theorem).costs(np.array([[1.0]])), len(theorem.slabs.edges) - 3
    assert costs.leverage[0, before] > 1.2 and costs.fall[0, before] > 2 * 0.2 / 19
    # A command that is one age old is then 0.02 behind, which this slab's R does not cover.
    assert theorem.bound[0, before] < 0.001
    assert costs.toll[0, before] > 1.2 * 0.019 and costs.room[0, before] < 1 - 0.019


def test_the_toll_is_paid_until_the_input_has_settled(whole_slabs):
    """From 11 s on g has a gain, so that state error moves its commands by up to 0.2."""
    curves = {"gain": [[0], [0], [-1]]}
    theorem = line_theorem(knots=(0, 11, 30), curves=curves, state_error=0.2)
    check, slab = TubeCheck(theorem), np.array([len(theorem.slabs.edges) - 3])
    assert check._costs.toll[slab].min() > 0.2 + 0.1 * 1
    # So far out, the fall of |y|^2 adds next to nothing to |y|.
    assert check._farthest(slab, np.array([1e3]), np.zeros((1, 1, 1))) > 1e3 + 0.1 * 0.3


def test_one_inputs_excess_moves_the_others_command():
    """The second command follows the first state, at 2 a second and 0.1 s late."""
    problem = parse_problem(yaml.safe_dump(PROBLEM | {"assumptions": {"max_command_age": 0.1}}))
    curves = {"center": [0, 0], "shape": [1, 0, 1], "command": [0, 0], "gain": [0, 0, 2, 0]}
    theorem = TubeTheorem(
        problem, straight_tube(problem, [0, 3], **curves), obligations(problem.spec, {2: (3, 3)})
    )
    costs = Settling(theorem).costs(np.ones((2, 1)))
    assert costs.room[:, -1] == pytest.approx([1, 0.8], abs=0.01)
    assert costs.leverage[:, -1] == pytest.approx([1.2, 1], abs=0.03)


def test_an_excess_that_may_grow_without_end_leaves_no_bound():
    assert (Settling(line_theorem(11)).costs(np.array([[1.0]])).leverage == np.inf).all()


def test_the_filter_remembers_where_its_commands_left_the_input(base):
    asked = []

    def blind(question):
        asked.append(question.acting)
        return Answer(*np.ones((2, *question.candidates.shape[:2]), bool))

    safety = SafetyFilter(base, check=blind)
    for step in range(8):
        safety.step(np.array([[0, 0, np.pi]]), step / 20, np.array([[-0.3 * (step == 0), 0]]))
    # The first command expired 0.25 s before the last step.
    assert asked[-1].lower[0, 0] == pytest.approx(-0.3 + 0.9 * 0.25)
