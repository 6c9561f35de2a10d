"""The three outcomes, as the command line gives them."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.graphs import with_weight
from support.models import PROBLEM, linear_controller, small_model

from stl_ncbf.cli import verify as verb
from stl_ncbf.cli.main import main
from stl_ncbf.model.model import load_model

PLACE = r"condition fails at x = \S+, y = \S+, t = \S+:"


@pytest.fixture
def run(capsys):
    def ran(folder, *flags):
        status, output = main(["verify", str(folder), *flags]), capsys.readouterr().out
        return status, json.loads(output) if "--json" in flags else output

    return ran


@pytest.fixture
def copy(model_folder, tmp_path):
    return shutil.copytree(model_folder, tmp_path / "copy")


def test_proved_exits_0_without_torch(model_folder):
    script = (
        "import sys; from stl_ncbf.cli.main import main; status = main(sys.argv[1:]);"
        "assert not {'torch', 'distributed', 'cvxpy'} & set(sys.modules); sys.exit(status)"
    )
    command = [sys.executable, "-c", script, "verify", str(model_folder)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0 and done.stdout.startswith("certified: proved"), done.stderr


def test_a_corrupted_controller_names_the_state_the_time_and_the_condition(run, copy):
    (copy / "controller.onnx").write_bytes(linear_controller(load_model(copy).problem, -2.0))
    status, output = run(copy)
    assert status == 1 and "NOT certified: refuted" in output
    assert re.search(f"the flow {PLACE}", output) and "controller.onnx changed" in output


def test_an_added_obstacle_names_the_state_the_time_and_the_clause(run, copy):
    text = (copy / "problem.yaml").read_text()
    obstacle = "norm(x, y) <= 1.5 and norm(x - 0.5, y) > 0.05"
    (copy / "problem.yaml").write_text(text.replace("norm(x, y) <= 1.5", obstacle))
    status, result = run(copy, "--json")
    assert (status, result["outcome"], result["certified"]) == (1, "refuted", False)
    assert re.search(f"the containment {PLACE}.* clause 1", result["reason"])
    assert result["witness"]["state"] == pytest.approx([0.5, 0], abs=0.05)
    assert result["mismatched"] == ["problem.yaml"]


def test_a_nan_is_undecided_and_exits_1(run, copy):
    (copy / "barrier.onnx").write_bytes(with_weight((copy / "barrier.onnx").read_bytes(), "nan"))
    status, result = run(copy, "--json")
    assert (status, result["outcome"]) == (1, "undecided")


def test_a_time_out_is_undecided_and_exits_1(run, model_folder):
    status, output = run(model_folder, "--time-limit", "1e-9")
    assert status == 1 and "undecided" in output and "time limit" in output


@pytest.mark.parametrize("limit", ["0", "-1", "nan", "inf"])
def test_a_bad_time_limit_exits_2(run, model_folder, limit):
    assert run(model_folder, "--time-limit", limit)[0] == 2


def test_a_harmless_edit_is_proved_but_not_certified(run, copy):
    (copy / "problem.yaml").write_text((copy / "problem.yaml").read_text() + "# a remark\n")
    status, result = run(copy, "--json")
    assert (status, result["outcome"], result["certified"]) == (1, "proved", False)


@pytest.mark.parametrize(
    ("fields", "status", "reason"),
    [
        ({"certified": False}, 1, "the certificate says"),
        ({"assumptions": PROBLEM["assumptions"] | {"max_command_age": 5}}, 1, "other assumptions"),
        ({"windows": {2: (3.0, 4.0)}}, 2, "needs a window inside"),
        ({"windows": {}}, 2, "needs a window inside"),
    ],
)
def test_the_certificate_is_not_taken_on_trust(run, tmp_path, fields, status, reason):
    result = run(small_model(tmp_path / "model", **fields), "--json")
    assert result[0] == status and reason in str(result[1])


def test_progress_goes_to_standard_error(model_folder, monkeypatch, capsys):
    monkeypatch.setattr(verb, "PROGRESS_PERIOD", 0.0)
    assert main(["verify", str(model_folder), "--json"]) == 0
    captured = capsys.readouterr()
    assert json.loads(captured.out)["certified"] and "flow condition" in captured.err
