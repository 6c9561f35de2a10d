"""Routes side by side: which model is kept, and what becomes of the second process."""

import json
import os
import select
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import pytest

from stl_ncbf.cli.main import main
from stl_ncbf.model.certificate import Certificate
from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.proof.verify import verify
from stl_ncbf.training import race
from stl_ncbf.training.maximal.route import MaximalRoute
from stl_ncbf.training.pipeline import LATE, Result
from stl_ncbf.training.session import Hopeless, Session
from stl_ncbf.training.trainer import train

LINE = """\
name: line
states: {x: [-2, 2]}
inputs: {u: [-1, 1]}
dynamics: {x: u}
spec: eventually[0,5] (abs(x - 1) <= 0.2)
must_cover: [[-1]]
"""
ALLOWED = race.PHASES_PER_SETBACK


def ending(route, certified, **fields):
    failure = "" if certified or "cut" in fields else f"{route} failed"
    return Result(Certificate(certified, "", route=route), {"a": b""}, failure, **fields)


def decided(wide, setbacks, narrow, phases, tube_first):
    """The tube ends before the maximal route begins, or else only when it is waited for."""

    def finish(*_):
        tube.result, tube.phases = narrow, phases
        ended.set()

    session, ended = Session(), threading.Event()
    tube = SimpleNamespace(result=None, phases=0, crash="", show=lambda: None, stop=lambda: None)
    tube.ended = SimpleNamespace(is_set=ended.is_set, wait=finish)
    if tube_first:
        finish()

    def maximal():
        for _ in range(setbacks):
            session.setback("of a setback")
        return wide

    return race.Referee(session, tube).decide(maximal), ended.is_set()


@pytest.mark.parametrize("tube_first", [False, True])
@pytest.mark.parametrize(
    ("wide", "setbacks", "narrow", "phases", "kept"),
    [
        (True, 0, True, 3, "maximal"),
        (True, 1, True, ALLOWED, "tube"),
        (True, 1, True, ALLOWED + 1, "maximal"),
        (True, 2, True, ALLOWED + 1, "tube"),
        (True, 1, False, 3, "maximal"),
        (False, 0, True, 9 * ALLOWED, "tube"),
    ],
)
def test_the_choice_is_the_same_whichever_ends_first(
    wide, setbacks, narrow, phases, kept, tube_first
):
    result, waited = decided(
        ending("maximal", wide), setbacks, ending("tube", narrow), phases, tube_first
    )
    assert result.certificate.certified and result.certificate.route == kept
    assert waited == (tube_first or setbacks > 0 or not wide)


def test_two_failures_are_both_explained_and_the_nearer_is_kept():
    wide, narrow = ending("maximal", False, counterexamples=2), ending("tube", False)
    kept = decided(wide, 0, narrow, 3, False)[0].certificate
    assert kept.route == "maximal"
    assert kept.claim == "NOT CERTIFIED: nothing was found. maximal failed; tube failed"


def test_the_time_limit_keeps_a_certified_tube_and_else_the_wider_networks():
    wide = ending("maximal", False, cut=LATE)
    result = decided(wide, 0, ending("tube", True), 3, True)[0]
    assert result.certificate.certified and result.note.endswith(f"was cut short: {LATE}")
    kept = decided(wide, 0, ending("tube", False), 3, True)[0].certificate
    assert (kept.route, kept.claim) == ("maximal", f"NOT CERTIFIED: {LATE}")


@pytest.fixture
def tubes(monkeypatch):
    """The tube processes that are started."""
    started, start = [], race.TubeProcess.start
    monkeypatch.setattr(race.TubeProcess, "start", lambda one: started.append(one) or start(one))
    yield started
    assert all(tube._process.poll() is not None for tube in started)


def test_sigterm_keeps_the_tube_that_a_script_without_torch_gets(
    tubes, tmp_path, monkeypatch, capsys
):
    def stall(route, *_):
        assert tubes[0].ended.wait(120)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(120)

    monkeypatch.setattr(MaximalRoute, "train", stall)
    (tmp_path / "both.yaml").write_text(LINE)
    assert main(["train", str(tmp_path / "both.yaml"), f"--out={tmp_path / 'both'}", "--json"]) == 0
    output, progress = capsys.readouterr()
    assert "cut short: training was interrupted" in json.loads(output)["note"]
    assert " tube    proving " in progress and "coverage" not in progress
    assert verify(tmp_path / "both").certified

    (tmp_path / "tube.yaml").write_text(LINE + "training: {route: tube}")
    script = "import sys, stl_ncbf; stl_ncbf.train('tube.yaml', 'tube'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "torch" not in loaded.split()
    for name in ("barrier.onnx", "controller.onnx"):
        assert (tmp_path / "tube" / name).read_bytes() == (tmp_path / "both" / name).read_bytes()


def test_a_crash_of_the_tube_is_reported(tubes, tmp_path, monkeypatch):
    def fail(route, *_):
        tubes[0]._process.kill()
        raise Hopeless("no luck")

    monkeypatch.setattr(MaximalRoute, "train", fail)
    claim = train(parse_problem(LINE), tmp_path / "model").certificate.claim
    assert claim.endswith("no luck; the tube route crashed: its process was killed by signal 9")


def test_the_tube_ends_with_a_parent_that_is_killed(tmp_path):
    """Both hold the pipe, which closes only when both are gone. The script has no main guard."""
    (tmp_path / "script.py").write_text(f"""
import time
from stl_ncbf import parse_problem
from stl_ncbf.training import tube_process
from stl_ncbf.training.display import Display
stall = "m.TubeRoute.train = lambda *_: (m.os.write(2, b'stalled'), m.threading.Event().wait(200))"
tube_process.PROGRAM = tube_process.PROGRAM.replace("m.serve", stall + "; m.serve")
tube_process.TubeProcess(parse_problem({LINE!r}), 0, Display(False)).start()
time.sleep(200)
""")
    with subprocess.Popen([sys.executable, tmp_path / "script.py"], stderr=subprocess.PIPE) as run:
        first = run.stderr.read(7)
        run.kill()
        assert first == b"stalled"
        assert select.select([run.stderr], [], [], 100)[0] and run.stderr.read() == b""
