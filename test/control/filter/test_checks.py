"""What the two checks accept, against the worst of many schedules, errors and disturbances."""

import itertools
from functools import partial

import numpy as np
import pytest
from support.graphs import system_of
from support.models import small_model

from stl_ncbf.control.filter.handover import HandoverCheck
from stl_ncbf.control.filter.hold import HoldCheck
from stl_ncbf.control.filter.motion_bounds import Question
from stl_ncbf.model.model import load_model

CORNERS = np.array(list(itertools.product((-1, 1), repeat=2)))
TICKS = 6
"""In one age."""
BENT = {"dynamics": {"x": "tan(vx) + 0.3 * sin(y)", "y": "vy^3 + vx * vy"}}
GUST = {"dynamics": {"x": "vx + 8 * clip(t - 1, 0, 0.2)", "y": "vy + t - 1"}}
STRONG = {
    "states": {"theta": [-1.5, 1.5], "omega": [-1.5, 1.5]},
    "inputs": {"torque": [-1, 1]},
    "dynamics": {"theta": "omega", "omega": "20 * torque - sin(theta)"},
    "spec": "always[0,3] (abs(theta) <= 1.4)",
    "must_cover": None,
    "assumptions": {
        "max_command_age": 0.02,
        "state_error": {"theta": 0.005, "omega": 0.01},
        "disturbance": {"omega": 0.3},
    },
}

pytestmark = pytest.mark.usefixtures("quiet")


def questions(problem, count, radii, seed=0):
    """Measurements at these distances from the origin at time 1, each with one older command."""
    rng, age = np.random.default_rng(seed), problem.assumptions.max_command_age
    angle, radius = rng.uniform(0, 2 * np.pi, count), rng.uniform(*radii, count)
    older, candidates = rng.uniform(-1, 1, (2, count, 1, len(problem.inputs)))
    states = radius[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=1)
    return Question(states, np.ones(count), older, np.full((count, 1), 1 - age / 2), candidates)


def lowest_barrier(model, asked, ages=1):
    """The older command acts for none or all of its time. Then the candidate does, and beyond its
    age or half of it, the model's controller with commands of some fixed age."""
    problem, assumed = model.problem, model.problem.assumptions
    step, lowest = assumed.max_command_age / TICKS, np.inf
    error = (CORNERS * assumed.state_error)[:, None, None]
    push = (CORNERS * assumed.disturbance)[None, :, None]
    handovers = [(TICKS, TICKS)] if ages == 1 else itertools.product((3, TICKS), (0, TICKS))
    for switch, (handover, lag) in itertools.product((0, TICKS // 2), handovers):
        path = [asked.states + error + 0 * push]
        for tick in range(ages * TICKS):
            command = (asked.older if tick < switch else asked.candidates)[:, 0]
            if tick >= handover:
                seen = max(tick + 1 - max(lag, 1), 1)
                command = model.command(path[seen] - error, 1 + seen * step)
            rate = partial(problem.derivative, command=command, time=1 + (tick + 0.5) * step)
            middle = path[-1] + step / 2 * (rate(path[-1]) + push)
            path.append(path[-1] + step * (rate(middle) + push))
        values = model.barrier(np.array(path), 1 + step * np.arange(len(path))[:, None, None, None])
        lowest = np.minimum(lowest, values.min(axis=(0, 1, 2)))
    return lowest


@pytest.mark.parametrize(("changes", "slack"), [(None, 0.05), (BENT, 0.2), (GUST, 0.2)])
def test_the_hold_check_accepts_only_what_is_safe_and_little_less(tmp_path, changes, slack):
    model = load_model(small_model(tmp_path, problem=changes))
    asked = questions(model.problem, 1500, (0.7, 0.96))
    safe = HoldCheck(system_of(tmp_path))(asked).safe[:, 0]
    lowest = lowest_barrier(model, asked)
    assert 0 < lowest[safe].min() < slack / 2
    assert 0 < lowest[~safe].max() < slack


def test_an_older_command_counts_until_it_expires(model_folder):
    check, outward, inward = HoldCheck(system_of(model_folder)), [[[1.0, 0]]], [[[-1.0, 0]]]

    def safe(older, stamp):
        asked = [[0.87, 0]], [1.0], older, [[stamp]], inward
        return check(Question(*map(np.array, asked))).safe.item()

    assert not safe(outward, 0.98)
    assert safe(inward, 0.98) and safe(outward, 0.91) and safe(outward, 0.5)


@pytest.mark.parametrize("gain", [[[0.5, 0.8]], [[0.8, 0.5]], [[-0.5, 0.3]]])
def test_the_handover_check_covers_what_the_controller_does_next(tmp_path, gain):
    model = load_model(small_model(tmp_path, problem=STRONG, gain=gain, shrink=0.0))
    system, asked = system_of(tmp_path), questions(model.problem, 300, (0.0, 1.2))
    safe = HandoverCheck(system, 4, bits=14)(asked).safe[:, 0]
    lowest = lowest_barrier(model, asked, ages=5)
    assert safe.sum() > 30 and lowest[safe].min() > 0
    if gain[0][0] < 0:  # This controller leaves the set, so one age would not be enough.
        assert lowest[HoldCheck(system)(asked).safe[:, 0]].min() < 0


@pytest.mark.parametrize("state", [[np.nan, 0], [np.inf, 0], [0, 1e300], [1.6, 0]])
def test_nothing_is_safe_without_a_state_in_the_domain(tmp_path, state):
    system = system_of(small_model(tmp_path, problem=STRONG, gain=[[0.5, 0.8]], radius=9.0))
    asked = questions(system.problem, 2, (0, 0))._replace(states=np.array([state, [0, 0]]))
    for check in (HoldCheck(system), HandoverCheck(system, 2, bits=6)):
        assert check(asked).safe[:, 0].tolist() == [False, True]


def test_nothing_is_safe_where_the_dynamics_may_be_undefined(tmp_path):
    system = system_of(small_model(tmp_path))
    asked = questions(system.problem, 1, (0, 0))._replace(candidates=np.array([[[np.nan, 0]]]))
    for check in (HoldCheck(system), HandoverCheck(system, 2, bits=6)):
        assert not check(asked).safe.any()
