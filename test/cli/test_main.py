import json
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from stl_ncbf import __version__
from stl_ncbf.cli.main import VERBS, main
from stl_ncbf.cli.output import add_json_flag, emit
from stl_ncbf.errors import InputError

HEAVY = {"torch", "onnx", "onnxruntime", "scipy", "rclpy", "rosbags", "plotly", "cvxpy", "mujoco"}


@pytest.fixture
def verb(monkeypatch):
    """Makes `check` run the given function."""

    def configure(parser):
        parser.add_argument("--start")
        add_json_flag(parser)

    def install(run):
        module = SimpleNamespace(configure=configure, run=run)
        monkeypatch.setitem(sys.modules, "stl_ncbf.cli.check", module)

    return install


def help_and_imports(*arguments):
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); "
    script += "from stl_ncbf.cli.main import main; main()"
    command = [sys.executable, "-c", script, *arguments, "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    return result.stdout, set(result.stderr.split())


def test_the_overview_lists_every_verb_without_loading_numpy():
    text, modules = help_and_imports()
    assert all(f"\n  {verb} " in text for verb in VERBS)
    assert not modules & (HEAVY | {"numpy", "yaml"})


@pytest.mark.parametrize("name", VERBS)
def test_a_verbs_help_has_an_example_and_needs_no_extra(name):
    text, modules = help_and_imports(name)
    assert f"stl-ncbf {name}" in text.lower().partition("\nexample")[2]
    assert not modules & HEAVY


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"stl-ncbf {__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [([], "VERB"), (["trian"], "train"), (["verify"], "MODEL"), (["verify", "a", "--b"], "--b")],
)
def test_a_bad_command_line_exits_2_and_points_to_the_help(arguments, message, capsys):
    assert main(arguments) == 2
    output = capsys.readouterr()
    assert output.out == ""
    assert message in output.err and "--help" in output.err


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (InputError("no \x1b[2Jgood"), 2, "good"),
        (PermissionError(13, "Permission denied", "out"), 2, "Permission denied: 'out'"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_a_failure_is_one_message_and_one_json_object(verb, capsys, error, status, message):
    def run(args):
        raise error

    verb(run)
    assert main(["check", "--json"]) == status
    output = capsys.readouterr()
    assert message in json.loads(output.out)["error"]
    assert message in output.err and "\x1b" not in output.err


def test_results_are_strict_json_or_harmless_text(verb, capsys):
    result = {"a": np.array([1.5, np.nan]), "b": -np.inf, "c": np.bool_(True)}
    verb(lambda args: emit(args, result, "one\ntwo\x1b[2J") or 3)
    assert main(["check", "--json"]) == 3
    assert json.loads(capsys.readouterr().out) == {"a": [1.5, None], "b": None, "c": True}
    main(["check"])
    assert capsys.readouterr().out == "one\ntwo\ufffd[2J\n"


@pytest.mark.parametrize("start", ["-1,-1", "-.5", "-1e-3,2", "-pi/2,0"])
def test_a_value_may_begin_with_a_minus(verb, start):
    verb(lambda args: 0 if args.start == start else 1)
    assert main(["check", "--start", start]) == 0
