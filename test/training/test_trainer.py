import json
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.models import small_model

from stl_ncbf.cli.main import main
from stl_ncbf.errors import InputError
from stl_ncbf.model.model import load_model
from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.proof.verify import verify
from stl_ncbf.training import pipeline as run
from stl_ncbf.training.maximal.route import MaximalRoute
from stl_ncbf.training.trainer import train

# From x, the goal [1.5, 2.5] can be reached in 2 s exactly when x >= -0.5.
SLIDE = """\
name: slide
states: {x: [-3, 3]}
inputs: {u: [-1, 1]}
dynamics: {x: u}
spec: eventually[1,2] (abs(x - 2) <= 0.5) and always[0,3] (x <= 2.8)
must_cover: [[0.5]]
assumptions: {max_command_age: 0.02, state_error: 0.005, disturbance: 0.01}
"""


def slide(extra="", **training):
    return parse_problem(
        f"{SLIDE}{extra}training: {json.dumps({'steps': 400, 'route': 'maximal'} | training)}\n"
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return train(slide(), tmp_path_factory.mktemp("trained") / "model", seed=3)


def test_the_set_is_nearly_maximal_and_is_proved_again_from_its_files(trained):
    assert trained.certified and verify(trained.folder).certified
    model = load_model(trained.folder)
    x = np.linspace(-3, 3, 6001)
    inside = x[model.barrier(x[:, None], 0.0) >= 0]
    assert -0.5 < inside.min() < -0.3 and 2.6 < inside.max() < 2.8
    assert trained.certificate.coverage == pytest.approx(np.ptp(inside) / 5.8, abs=0.002)
    assert trained.certificate.windows == {1: (2.0, 2.0)}
    assert model.admits([0.5])
    stages = json.loads((trained.folder / "training.json").read_text())["stages"]
    assert [stage["label"] for stage in stages] == ["fitted", "refined", "certified"]


def test_the_same_seed_gives_the_same_networks_with_a_tube_beside_them(trained, tmp_path):
    again = train(slide(route="auto"), tmp_path / "again", seed=3)
    assert contents(again.folder)["barrier.onnx"] == contents(trained.folder)["barrier.onnx"]
    assert contents(again.folder)["controller.onnx"] == contents(trained.folder)["controller.onnx"]


@pytest.mark.parametrize(
    "training",
    [
        {"activation": "silu", "coupling": "product"},
        {"activation": "softplus", "coupling": "exponential"},
        {"activation": "sigmoid", "lmi_weight": 0.001, "steps": 600},
    ],
    ids=lambda training: training["activation"],
)
def test_each_of_the_papers_options_certifies_with_a_pinned_window(training, tmp_path):
    result = train(slide("windows: {1: [1.5, 1.8]}\n", **training), tmp_path / "m")
    assert result.certified, result.certificate.claim
    assert result.certificate.windows == {1: (1.5, 1.8)}
    assert not load_model(result.folder).admits([-0.1])


def test_counterexamples_from_the_prover_repair_a_set_that_is_too_large(tmp_path, monkeypatch):
    proofs, original, prove = [], MaximalRoute.train, run.prove

    def spoilt(route, *arguments):
        original(route, *arguments)
        route.networks.barrier.layers[-1].bias.data += 0.04

    monkeypatch.setattr(MaximalRoute, "train", spoilt)
    monkeypatch.setattr(run, "prove", lambda *a, **k: proofs.append(prove(*a, **k)) or proofs[-1])
    assert train(slide(), tmp_path / "model").certified
    assert proofs[0].witnesses[0].condition == "containment" and not proofs[-1].witnesses
    assert len(proofs) <= 1 + MaximalRoute.repairs


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("eventually[0,1] (x >= 2)", ["clause 1", "eventually[0,1] (x >= 2)", "start (0.5)"]),
        ("always[1,3] (x >= 1) and always[2,4] (x <= 0)", ["clause 2", "conflicts with clause 1"]),
        ("always[0,3] (x <= 0)", ["clause 1", "start (0.5)"]),
    ],
)
def test_an_impossible_task_names_the_clause_and_the_start(spec, expected, tmp_path, capsys):
    lines = [f"spec: {spec}" if line.startswith("spec") else line for line in SLIDE.splitlines()]
    (tmp_path / "problem.yaml").write_text("\n".join(lines))
    assert main(["train", str(tmp_path / "problem.yaml"), "--out", str(tmp_path / "model")]) == 1
    printed = capsys.readouterr().out
    assert all(part in printed for part in ["is impossible", *expected]), printed
    assert not (tmp_path / "model").exists()


def test_a_try_is_polished_several_times_before_it_is_given_up(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("stl_ncbf.training.maximal.tuning.HOPELESS", -1)
    monkeypatch.setattr(run, "routes", lambda problem: [MaximalRoute])
    result = train(slide(steps=240), tmp_path / "model", progress=True)
    assert "still violate" in result.certificate.claim
    assert capsys.readouterr().err.count("polishing") == 4


def test_what_only_the_grid_cannot_do_is_not_called_impossible(tmp_path):
    # The goal could be reached with the disturbance's help.
    text = SLIDE.replace("eventually[1,2] (abs(x - 2) <= 0.5)", "eventually[0,1] (x >= 2)")
    text = text.replace("disturbance: 0.01", "disturbance: 0.6") + "training: {route: maximal}"
    claim = train(parse_problem(text), tmp_path / "model").certificate.claim
    assert "nothing was found" in claim and "no way to meet clause 1" in claim
    assert "impossible" not in claim


def test_time_in_the_dynamics_and_the_spec_needs_no_required_start(tmp_path):
    text = """\
states: {x: [-3, 3]}
inputs: {u: [-1, 1]}
dynamics: {x: u + 0.5 * t}
spec: always[2,3] (abs(x - t + 1) <= 0.5)
training: {steps: 300}
"""
    result = train(parse_problem(text), tmp_path / "model")
    assert result.certified, result.certificate.claim
    # By t = 2, x has moved by -1 to 3, and must be in [0.5, 1.5]; and at t = 3, in [1.5, 2.5].
    admitted = load_model(result.folder).admits([[-2.6], [-2], [2], [2.6]])
    assert admitted.tolist() == [False, True, True, False]


def test_a_run_that_fails_leaves_the_existing_model_alone(tmp_path):
    folder = small_model(tmp_path / "model")
    before = contents(folder)
    result = train(slide(), folder, time_limit=1e-3)
    assert contents(folder) == before
    assert result.folder == tmp_path / "model.uncertified"
    kept = load_model(result.folder).certificate
    assert not kept.certified and kept.claim == "NOT CERTIFIED: the time limit was reached"
    assert not verify(result.folder).certified


def test_ctrl_c_keeps_the_networks_and_training_resumes_from_them(tmp_path, capsys):
    (tmp_path / "problem.yaml").write_text(f"{SLIDE}training: {{steps: 400, route: maximal}}\n")
    arguments = ["train", str(tmp_path / "problem.yaml"), "--out", str(tmp_path / "model")]
    command = [sys.executable, "-m", "stl_ncbf", *arguments, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert any(b"fitting the barrier" in line for line in child.stderr)
        child.send_signal(signal.SIGINT)
        output = child.communicate(timeout=120)[0]
    assert child.returncode == 1 and "interrupted" in json.loads(output)["claim"]
    assert not load_model(tmp_path / "model").certificate.certified

    with pytest.raises(InputError, match="another problem"):
        train(slide(width=8), tmp_path / "model", resume=True)
    assert main([*arguments, "--resume"]) == 0
    progress = capsys.readouterr().err
    assert "fitting" not in progress.split("polishing")[0] and "violations 0, coverage" in progress
    assert verify(tmp_path / "model").certified
    assert not (tmp_path / "model" / "checkpoint.npz").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"seed": -1}, "seed"), ({"time_limit": 0}, "time limit"), ({"resume": True}, "nothing to")],
)
def test_bad_options_are_refused(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(slide(), tmp_path / "model", **options)


def test_a_problem_that_differs_from_its_text_is_refused(tmp_path):
    with pytest.raises(InputError, match="changed after it was read"):
        train(replace(slide(), must_cover=()), tmp_path / "model")


def test_a_damaged_checkpoint_is_named(tmp_path):
    folder = train(slide(), tmp_path / "model", time_limit=1e-3).folder
    (folder / "checkpoint.npz").write_bytes(b"PK not an archive")
    with pytest.raises(InputError, match="cannot resume from .*checkpoint.npz"):
        train(slide(), folder, resume=True)


def test_many_states_need_required_starts(tmp_path):
    text = """\
states: {a: [-1, 1], b: [-1, 1], c: [-1, 1], d: [-1, 1]}
inputs: {u: [-1, 1]}
dynamics: {a: b, b: c, c: d, d: u}
spec: always[0,1] (a <= 0.5)
"""
    with pytest.raises(InputError, match="needs `must_cover`"):
        train(parse_problem(text), tmp_path / "model")
