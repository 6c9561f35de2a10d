import json
import subprocess
import sys
from pathlib import Path

import pytest
from support.problems import CLEAN, edited, with_spec

from stl_ncbf.cli.main import main
from stl_ncbf.problem.advice import advise
from stl_ncbf.problem.loader import load_problem

ROOT = Path(__file__).parents[2]


@pytest.fixture
def check(tmp_path, capsys):
    def run(text, *flags):
        (tmp_path / "rover.yaml").write_text(text, encoding="utf-8")
        return main(["check", str(tmp_path / "rover.yaml"), *flags]), *capsys.readouterr()

    return run


def test_timeline(check):
    spec = "G[0,30] (x < 1) & F[5,10] (y > 1) & F[9,20] G[0,3] (y < 0) & (x < 0) U[4,8] (y > 0)"
    status, out, _ = check(with_spec(spec + " & F[20,30] (y > 1)") + "windows: {5: 25}")
    assert status == 0
    assert out.split("\n\n")[1].splitlines()[:7] == [
        "clause  0 s                       30 s",
        "     1  ##############################  from 0 to 30 s: x < 1",
        "     2  .....?????....................  once within [5, 10]: y > 1",
        "     3  .........??????????????.......  for 3 s within [9, 23]: y < 0",
        "     4  ####????......................  from 0 s until a time in [4, 8]: x < 0",
        "     4  ....????......................  once within [4, 8]: y > 0",
        "     5  .........................#....  at 25 s (pinned): y > 1",
    ]


def test_json(check):
    status, out, _ = check(edited("y: vy", "y: vx"), "--json")
    result = json.loads(out)
    assert (status, result["valid"], result["horizon"]) == (0, True, 15)
    assert result["states"] == {"x": [-2, 2], "y": [-2, 2]}
    assert [clause["number"] for clause in result["clauses"]] == [1, 2]
    assert result["warnings"] == ["the input `vy` does not appear in the dynamics"]


def test_a_fault_is_one_message_and_status_2(check):
    status, out, err = check(edited("states", "sates"))
    assert (status, out) == (2, "")
    assert "rover.yaml:3:1: unknown key `sates`" in err


def test_check_imports_nothing_heavy(tmp_path):
    (tmp_path / "rover.yaml").write_text(CLEAN)
    script = (
        "import sys; from stl_ncbf.cli.main import main; assert main(sys.argv[1:]) == 0;"
        "assert not {'torch', 'onnx', 'onnxruntime', 'scipy'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", script, "check", str(tmp_path / "rover.yaml")]
    assert subprocess.run(command, cwd=ROOT, capture_output=True).returncode == 0


def test_init_writes_a_sound_file_and_never_replaces_one(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == 0
    assert advise(load_problem("problem.yaml")) == []
    Path("problem.yaml").write_text("mine")
    assert main(["init", "."]) == 2
    assert "already exists" in capsys.readouterr().err
    assert Path("problem.yaml").read_text() == "mine"
    assert main(["init", "robots/rover.yaml", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"path": "robots/rover.yaml"}
