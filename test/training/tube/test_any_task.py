"""Nested specs, moving regions and a base that cannot rest, from the file to a judged run."""

import json

import numpy as np
import pytest

from stl_ncbf import Verdict, judge_run, load_model, parse_problem, simulate, train, verify

ROOM = """
states: {x: [-3, 3], y: [-2, 2]}
inputs: {vx: [-0.5, 0.5], vy: [-0.5, 0.5]}
dynamics: {x: vx, y: vy}
definitions:
  A: norm(x - 2, y - 1) <= 0.4
  B: norm(x + 2, y - 1) <= 0.4
  C: norm(x, y + 1.3) <= 0.4
must_cover: [[-2, -1]]
assumptions: {max_command_age: 0.1, state_error: 0.02, disturbance: 0.02}
training: {route: tube}
spec: >
  """
SPECS = {
    "response": "always[0,40] (x > 1 implies eventually[0,14] C) and eventually[0,25] A",
    "nested until": "(not A) until[0,12] (B and ((not C) until[0,14] (A and eventually[0,12] C)))",
    "walled off": "always (abs(x + 1.2) > 0.2) and (eventually[0,30] C or eventually[0,30] B)",
    "moving goal": "eventually[0,15] always[0,4] (norm(x - 2 + 0.2 * t, y) <= 0.3)",
    "head on": "always (norm(x - 2 + 0.3 * t, y + 1) > 0.5) and eventually[0,14] (x > 1.8)",
}


def certified(text, folder):
    result = train(parse_problem(text), folder)
    assert result.certified, result.certificate.claim
    model = load_model(folder)
    run = simulate(model, [model.problem.must_cover[0].center])
    assert judge_run(model.problem, run.times, run.states[0]).verdict is Verdict.SATISFIED
    return model, run.states[0]


@pytest.mark.parametrize("name", SPECS)
def test_it_certifies_and_the_monitor_agrees(name, tmp_path):
    model, _ = certified(ROOM + SPECS[name], tmp_path)
    assert model.certificate.format_version == 3
    assert model.admits(np.array([-2, -1]) + 0.02 * np.array([[1, 0], [0, -1]])).all()


def test_a_patrol_lists_its_visits_and_an_edit_to_them_is_noticed(tmp_path):
    model, _ = certified(
        ROOM + "always[0,30] (eventually[0,20] B and eventually[0,20] C)", tmp_path
    )
    stored = json.loads((tmp_path / "certificate.json").read_text())
    assert {one["condition"] for one in stored["obligations"]} == {"B", "C"}
    assert verify(model).certified

    def edited(obligations):
        (tmp_path / "certificate.json").write_text(
            json.dumps(stored | {"obligations": obligations})
        )
        return load_model(tmp_path)

    for model in (edited(stored["obligations"][:1]), edited([])):
        assert "do not imply clause 1" in model.distrust
        assert "do not imply the spec" in verify(model).reason
    first, *rest = stored["obligations"]
    longer = edited([first | {"window": [0, first["window"][1]]}, *rest])
    assert verify(longer).witness.condition == "containment"


def test_a_clock_state_tells_the_time(tmp_path):
    text = ROOM.replace("2]}\ninputs", "2], c: [-1, 15]}\ninputs").replace("y: vy}", "y: vy, c: 1}")
    text = text.replace("[[-2, -1]]", "[[-2, -1, 0]]").replace(": 0.02", ": {x: 0.02, y: 0.02}")
    certified(text + "always[0,12] (norm(x + 2, y - 1 + 0.3 * c) > 0.5)", tmp_path)


def test_a_base_that_would_be_dragged_keeps_turning(tmp_path):
    _, states = certified(
        """
states: {x: [-2, 2], y: [-2, 2], heading: angle}
inputs: {v: [-0.3, 0.3], turn: [-2, 2]}
dynamics: {x: v * cos(heading), y: v * sin(heading), heading: turn}
spec: always[0,16] (norm(x, y) <= 0.3)
must_cover: [[0, 0, 0]]
assumptions: {disturbance: {x: 0.02, y: 0.02}}
""",
        tmp_path,
    )
    assert np.ptp(np.unwrap(states[:, 2])) > np.pi
