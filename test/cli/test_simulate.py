import json
import math

import pytest
from support.models import small_model

from stl_ncbf.cli.main import main


def simulate(capsys, *arguments):
    status = main(["simulate", *map(str, arguments), "--json"])
    return status, json.loads(capsys.readouterr().out)


def test_the_default_is_one_run_at_the_limits_of_the_assumptions(model_folder, capsys):
    status, result = simulate(capsys, model_folder)
    assert (status, result["verdict"], result["guarantee_applies"]) == (0, "satisfied", True)
    assert (result["runs"], result["start"], result["push"]) == (1, [0.6, -0.5], "random")
    assert result["imperfections"]["period"] + result["imperfections"]["delay"] == 0.1


@pytest.mark.parametrize(
    "start", [["-0.5,pi/4"], ["-0.5", "π/4"], ["[-0.5, pi / 4]"], ["(-1/2, pi/4)"]]
)
def test_a_start_is_read_as_people_type_it(model_folder, capsys, start):
    assert simulate(capsys, model_folder, "--start", *start)[1]["start"] == [-0.5, math.pi / 4]


def test_a_batch_begins_at_the_edge_and_is_repeatable(model_folder, capsys):
    status, result = simulate(capsys, model_folder, "--runs", 5, "--seed", 4)
    assert (status, result["counts"]["satisfied"], result["push"]) == (0, 5, "outward")
    assert math.hypot(*result["start"]) > 1.11
    assert result["guarantee_applies"]
    assert simulate(capsys, model_folder, "--runs", 5, "--seed", 4)[1] == result


def test_a_gain_too_high_for_the_hold_is_violated_and_the_cause_is_named(tmp_path, capsys):
    folder = small_model(tmp_path / "m", gain=50.0)
    assert main(["simulate", str(folder), "--period", "3", "--delay", "0"]) == 1
    text = capsys.readouterr().out
    assert "violated" in text
    assert "no guarantee: the loop exceeds the model's max_command_age" in text


@pytest.mark.parametrize(
    ("change", "flags", "warning"),
    [
        ({"certified": False}, [], "not certified"),
        ({"problem": {"assumptions": None}}, ["--period", "0.01"], "continuous control"),
        ({}, ["--start", "1.3,0"], "outside the certified set"),
    ],
)
def test_a_run_beyond_the_guarantee_says_so(tmp_path, capsys, change, flags, warning):
    status, result = simulate(capsys, small_model(tmp_path / "m", **change), *flags)
    assert (status, result["guarantee_applies"]) == (0, False)
    assert warning in result["warnings"][0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--start", "1"], "one for each of x, y"),
        (["--start", "0,5,0,5"], "got 4 values"),
        (["--start", "1,far"], "unknown name"),
        (["--runs", "0"], "--runs"),
        (["--seed", "-1"], "--seed"),
        (["--period", "nan"], "period"),
        (["--delay", "-1"], "delay"),
        (["--disturbance", "-1"], "disturbance"),
    ],
)
def test_bad_flags_exit_2(model_folder, capsys, flags, message):
    status, result = simulate(capsys, model_folder, *flags)
    assert status == 2
    assert message in result["error"]
