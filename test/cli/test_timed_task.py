"""Every verb, on one task with a wind, a moving obstacle, repeated visits and a choice.

The wind is ten times the disturbance, so any part that took the wrong time would show.
"""

import contextlib
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

from stl_ncbf.cli.main import main

PROBLEM = """\
name: windy
states: {x: [-3, 3], y: [-2, 2]}
inputs: {vx: [-1.5, 1.5], vy: [-1.5, 1.5]}
dynamics: {x: vx + 0.3 * sin(t), y: (1 - 0.02 * t) * vy}
spec: >
  always (norm(x + 1.5 - 0.5 * t, y - 1) > 0.4)
  and always[0,2] eventually[0,3] (norm(x - 0.1 * t, y + 0.5) <= 0.5)
  and (eventually[4,5] (y > -0.6) or eventually[0,1] (y > 1.9))
must_cover: [[0, -1.2]]
assumptions: {max_command_age: 0.1, state_error: 0.02, disturbance: 0.03}
training: {route: tube}
"""


def verb(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        return main(list(map(str, arguments))), output.getvalue()


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("windy")
    (folder / "problem.yaml").write_text(PROBLEM)
    status, output = verb("train", folder / "problem.yaml", "--out", folder / "model")
    assert status == 0, output
    return folder / "model"


@pytest.fixture(scope="module")
def demo(model):
    pytest.importorskip("rclpy")
    flags = ["demo", model, "--filter", "--json", "--out", model.parent / "demo"]
    command, root = [sys.executable, "-m", "stl_ncbf", *flags], Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("check {model}/problem.yaml", "The problem is valid."),
        ("verify {model}", "one state at a time, x = "),
        ("simulate {model} --runs 8", "8 runs: 8 satisfied"),
        ("simulate {model} --start 0,-0.9", "certified set (the starts are an ellipsoid"),
        ("report {model} --out {model}/../page.html", "wrote"),
    ],
)
def test_without_ros(model, arguments, words):
    status, output = verb(*(part.format(model=model) for part in arguments.split()))
    assert status == 0 and words in output


def test_a_demo_with_a_hostile_driver(demo):
    assert (demo["verdict"], demo["assumptions"]) == ("satisfied", "held")
    assert demo["findings"]["controller"]["status"] == "held"
    figures = demo["findings"]["filter"]["figures"]
    assert figures["steps"]["blended"] > 50 and figures["unproved"] == 0
    page = Path(demo["report"]).read_text(encoding="utf-8")
    assert page.index("The <em>barrier</em> B") < page.index("has B of at least")
    for words in ("has no date", "one state at a time", "to avoid", "clause 3, not taken"):
        assert words in page


def test_the_bag_is_judged_again(model, demo):
    assert verb("check-bag", demo["bag"], "--model", model, "--strict")[0] == 0


def test_a_refused_start_is_told_where_to_go(model, capsys):
    pytest.importorskip("rclpy")
    assert main(["demo", str(model), "--start", "1,0", "--out", str(model.parent / "no")]) == 2
    assert "one state at a time, x = " in capsys.readouterr().err
