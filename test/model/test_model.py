import json
import os
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from stl_ncbf.errors import InputError
from stl_ncbf.model.model import load_model

# Every later version must open this folder. Never write it again.
FORMAT_1 = Path(__file__).with_name("format_1")


@pytest.fixture(scope="module")
def model():
    return load_model(FORMAT_1)


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "copy")


def test_format_1_opens(model):
    assert model.certificate.certified
    assert model.certificate.format_version == 1
    assert model.mismatched == ()
    assert model.problem.states == ("x", "y")
    assert [(one.start, one.end) for one in model.obligations] == [(0, 3), (2.5, 3)]


@pytest.mark.parametrize("shape", [(), (0,), (1,), (3, 4), (40_000,)])
def test_values_are_the_closed_form(model, shape):
    random = np.random.default_rng(0)
    state, time = random.uniform(-2, 2, (*shape, 2)), random.uniform(0, 3, shape)
    barrier, command = model.barrier(state, time), model.command(state, time)
    assert (barrier.shape, command.shape) == (shape, (*shape, 2))
    assert barrier.dtype == command.dtype == np.float64
    np.testing.assert_allclose(barrier, (1.2 - time / 4) ** 2 - (state**2).sum(-1), atol=1e-5)
    np.testing.assert_allclose(command, np.clip(-2 * state, -1, 1), atol=1e-6)


def test_state_and_time_broadcast(model):
    assert model.barrier([0, 0], [0, 2]) == pytest.approx([1.44, 0.49])
    assert model.barrier([[0, 0], [1, 0]], 0) == pytest.approx([1.44, 0.44])


def test_single_results_do_not_share_a_buffer_even_between_threads(model):
    states = np.random.default_rng(1).uniform(-0.5, 0.5, (2000, 2))
    with ThreadPoolExecutor(4) as pool:
        singles = list(pool.map(lambda state: model.command(state, 0.5), states))
    np.testing.assert_array_equal(singles, model.command(states, 0.5))


def test_a_state_of_the_wrong_length_is_named(model):
    with pytest.raises(InputError, match=r"got shape \(3,\), expected \(\.\.\., 2\)"):
        model.barrier([0, 0, 0], 0.0)


def test_admits_needs_the_margin_and_a_finite_state(model):
    states = [[0, 0], [1.1, 0], [1.15, 0], [3, 0], [np.nan, 0], [np.inf, 0]]
    assert model.barrier(states[2], 0) > 0
    assert model.admits(states).tolist() == [True, True, False, False, False, False]
    assert model.admits(states[0])


def test_admits_needs_the_domain(copy):
    problem = copy / "problem.yaml"
    problem.write_text(problem.read_text().replace("x: [-2, 2]", "x: [-2, 0.8]"))
    assert load_model(copy).admits([[0.7, 0], [0.9, 0]]).tolist() == [True, False]


def test_a_used_model_can_be_sent_to_another_process(model):
    value = model.barrier([0.1, 0.2], 1.0)
    assert pickle.loads(pickle.dumps(model)).barrier([0.1, 0.2], 1.0) == value


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="counts threads through /proc")
def test_loading_runs_no_graph_and_running_starts_no_thread():
    script = f"""
import os, sys
from stl_ncbf.model.model import load_model
model = load_model({str(FORMAT_1)!r})
assert "onnxruntime" not in sys.modules
model.barrier([0, 0], 0.0)
assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"
before = len(os.listdir("/proc/self/task"))
model.command([0, 0], 0.0)
assert len(os.listdir("/proc/self/task")) == before
"""
    environment = {name: one for name, one in os.environ.items() if not name.startswith("ORT_")}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


def test_an_altered_file_loads_and_is_named(copy):
    with (copy / "problem.yaml").open("a") as file:
        file.write("# edited\n")
    assert load_model(copy).mismatched == ("problem.yaml",)


def test_a_certificate_without_digests_matches_nothing(copy):
    path = copy / "certificate.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"sha256": {}}))
    assert len(load_model(copy).mismatched) == 3


@pytest.mark.parametrize("name", sorted(path.name for path in FORMAT_1.iterdir()))
def test_a_missing_empty_or_cut_file_is_named(copy, name):
    data = (copy / name).read_bytes()
    for part in (data[: len(data) // 3], b"", b"\xff\x00junk" * 9):
        (copy / name).write_bytes(part)
        with pytest.raises(InputError, match=name):
            load_model(copy)
    (copy / name).unlink()
    with pytest.raises(InputError, match=f"incomplete model folder: no {name}"):
        load_model(copy)


def test_a_newer_format_is_refused_before_its_files_are_missed(tmp_path):
    (tmp_path / "certificate.json").write_text('{"format_version": 4}')
    with pytest.raises(InputError, match="format 4 is newer.*Upgrade"):
        load_model(tmp_path)


def test_an_oversize_network_is_refused_unread(copy):
    os.truncate(copy / "barrier.onnx", 2**32)
    with pytest.raises(InputError, match="barrier.onnx has 4,294,967,296 bytes; the limit"):
        load_model(copy)


def test_swapped_graphs_are_refused(copy):
    shutil.copy(copy / "controller.onnx", copy / "barrier.onnx")
    with pytest.raises(InputError, match=r"got command float32 \[batch, 2\]; expected barrier"):
        load_model(copy)
