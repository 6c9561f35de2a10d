"""The tube route from end to end, with the real prover."""

import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from stl_ncbf.model.folder import CHECKPOINT
from stl_ncbf.model.model import load_model
from stl_ncbf.model.tube_shape import tube_shape
from stl_ncbf.problem.loader import load_problem, parse_problem
from stl_ncbf.proof.outcome import Outcome
from stl_ncbf.proof.prover import prove, read_system
from stl_ncbf.proof.verify import verify
from stl_ncbf.training import record
from stl_ncbf.training.session import Session
from stl_ncbf.training.trainer import train
from stl_ncbf.training.tube import planner
from stl_ncbf.training.tube.route import TubeRoute

PLANE = """
name: detour
states: {x: [-2, 2], y: [-2, 2]}
inputs: {vx: [0, 1], vy: [-1, 1]}
dynamics: {x: vx, y: vy}
spec: always[0,6] (norm(x, y) > 0.4) and eventually[2,6] (norm(x - 1.2, y) <= 0.3)
assumptions: {max_command_age: 0.02, state_error: 0.005, disturbance: 0.01}
training: {route: tube}
"""
LINE = parse_problem("""
name: line
states: {x: [-2, 2]}
inputs: {u: [-1, 1]}
dynamics: {x: u}
spec: eventually[0,5] (abs(x - 1) <= 0.2)
windows: {1: [3, 4]}
must_cover: [[-1]]
training: {route: tube}
""")


def trained(problem):
    route = TubeRoute(problem, Session(), np.random.default_rng(0))
    route.train(None, lambda label: None)
    return route


def proof_of(route):
    system = read_system(route.problem, *route.export())
    return prove(system, route.schedule.windows, limits=route.limits())


def test_a_box_exactly_behind_an_obstacle_is_certified_and_arrives(tmp_path):
    problem = parse_problem(PLANE + "must_cover: [[[-1.4, -1.2], [-0.1, 0.1]]]")
    result = train(problem, tmp_path / "model")
    assert result.certified, result.certificate.claim
    assert result.certificate.route == "tube"
    model, states = load_model(result.folder), np.array([[-1.4, -0.1], [-1.2, 0.1], [-1.2, -0.1]])
    assert model.admits(states).all()
    center, reach = tube_shape(model).starts(model.certificate.start_margin)
    assert model.admits(center + 0.99 * np.diag(reach)).all()
    assert not model.admits(center - 1.01 * np.diag(reach)).any()
    for time in np.arange(0, result.certificate.windows[2][0], 0.01):
        states = states + 0.01 * model.command(states, time)
        assert np.linalg.norm(states, axis=1).min() > 0.4
    assert np.linalg.norm(states - [1.2, 0], axis=1).max() < 0.3


def test_starts_on_two_sides_of_an_obstacle_are_given_up_clearly(tmp_path):
    result = train(parse_problem(PLANE + "must_cover: [[0, -1], [0, 1]]"), tmp_path / "model")
    assert not result.certified
    assert "cannot hold the starts (0, -1) and (0, 1), because clause 1" in result.certificate.claim


@pytest.fixture(scope="module")
def line():
    return trained(LINE)


def test_a_pinned_window_is_kept_and_a_seed_gives_one_model(line):
    assert line.schedule.windows == {1: (3, 4)}
    assert proof_of(line).outcome is Outcome.PROVED
    assert trained(LINE).export() == line.export()


def test_a_damaged_checkpoint_resumes_without_planning_and_is_repaired(line, tmp_path, monkeypatch):
    (tmp_path / CHECKPOINT).write_bytes(record.checkpoint(line))
    route = TubeRoute(LINE, Session(), np.random.default_rng(0))
    record.restore(route, tmp_path)
    monkeypatch.delattr(planner, "Path")
    route.train(line.schedule, lambda label: None)
    route.design = replace(route.design, coefficients=route.design.coefficients - [0, 0.8, 0, 0])
    failed = proof_of(route)
    assert failed.outcome is Outcome.REFUTED
    route.repair(failed, 0)
    assert proof_of(route).outcome is Outcome.PROVED


def test_a_checkpoint_of_tanh_units_resumes_by_planning_anew(tmp_path):
    np.savez(tmp_path / CHECKPOINT, stage=2, coefficients=np.zeros((9, 4)))
    route = TubeRoute(LINE, Session(), np.random.default_rng(0))
    record.restore(route, tmp_path)
    route.train(None, lambda label: None)
    assert proof_of(route).outcome is Outcome.PROVED


HOLONOMIC = """
states: {x: [0, 6], y: [0, 4]}
inputs: {vx: [-0.5, 0.5], vy: [-0.5, 0.5]}
dynamics: {x: drive * vx, y: drive * vy}
must_cover: [[1.5, 1]]
assumptions:
  max_command_age: 0.1
  state_error: 0.12
  uncertain: {drive: [0.9, 1.1]}
  input_lag: {vx: 0.1, vy: 0.1}
"""
DIFFERENTIAL = """
states: {x: [0, 6], y: [0, 4], heading: angle}
inputs: {v: [-0.5, 0.5], turn: [-2, 2]}
dynamics: {x: v * cos(heading), y: v * sin(heading), heading: steer * turn}
must_cover: [[1.5, 1, -3]]
assumptions:
  max_command_age: 0.05
  state_error: 0.01
  uncertain: {steer: [0.9, 1.1]}
  input_rate: {v: 1, turn: 8}
"""


def two_rooms(folder, base, *doors):
    """A wall at x = 3, with doors (from y, to y). Start and goal are at y = 1, on either side."""
    image = np.full((80, 120), 254, np.uint8)
    image[:, 59:61] = 0
    for low, high in doors:
        image[round(low * 20) : round(high * 20), 59:61] = 254
    Image.fromarray(image[::-1]).save(folder / "rooms.pgm")
    (folder / "rooms.yaml").write_text(
        "{image: rooms.pgm, resolution: 0.05, origin: [0, 0, 0], negate: 0, "
        "occupied_thresh: 0.65, free_thresh: 0.2}"
    )
    spec = "always[0,30] (clearance(x, y) > 0.15) and eventually[0,30] (norm(x - 4.5, y - 1) < 0.4)"
    (folder / "task.yaml").write_text(f"name: rooms\nmap: rooms.yaml\nspec: {spec}{base}")
    return load_problem(folder / "task.yaml")


@pytest.mark.parametrize(
    ("base", "gap"), [(HOLONOMIC, 1.25), (DIFFERENTIAL, 1.05)], ids=["xy", "turn"]
)
def test_a_base_passes_up_a_gap_that_is_too_narrow_and_takes_the_door(base, gap, tmp_path):
    result = train(two_rooms(tmp_path, base, (0.75, gap), (2.5, 3.7)), tmp_path / "model")
    assert result.certified, result.certificate.claim
    model = load_model(result.folder)
    state, highest = model.problem.must_cover[0].center, 0.0
    for time in np.arange(0, result.certificate.windows[2][0], 0.02):
        command = model.command(model.problem.wrapped(state), time)
        state = state + 0.02 * model.problem.derivative(state, command)
        highest = max(highest, state[1])
    assert highest > 2.65
    assert np.hypot(state[0] - 4.5, state[1] - 1) < 0.4
    assert verify(model).outcome is Outcome.PROVED


def test_a_failure_says_where_by_how_much_and_which_assumption_costs_most(tmp_path):
    result = train(two_rooms(tmp_path, HOLONOMIC, (0.75, 1.25)), tmp_path / "model")
    found = re.search(
        r"misses clause 1, .* by (\S+) at \(x = (\S+), y = (\S+)\), .* is state_error",
        result.certificate.claim,
    )
    assert found and not result.certified, result.certificate.claim
    amount, x, y = map(float, found.groups())
    assert 0.02 < amount < 0.15 and abs(x - 3) < 0.3 and abs(y - 1) < 0.3


def test_a_goal_behind_a_closed_wall_is_given_up_with_both_places(tmp_path):
    result = train(two_rooms(tmp_path, HOLONOMIC), tmp_path / "model")
    assert not result.certified
    assert (
        "no way was found on the map from (x = 1.5, y = 1) to clause 2" in result.certificate.claim
    )


def test_a_far_deadline_does_not_make_a_base_crawl():
    text = LINE.source.replace("[0,5]", "[0,500]").replace("windows: {1: [3, 4]}", "")
    route = trained(parse_problem(text))
    assert route.schedule.windows[1][0] < 20
    assert proof_of(route).outcome is Outcome.PROVED


def test_a_target_whose_margin_is_flat_in_the_middle_is_met():
    text = LINE.source.replace("abs(x - 1) <= 0.2", "(x - 1)^4 <= 0.02^4")
    assert proof_of(trained(parse_problem(text))).outcome is Outcome.PROVED
