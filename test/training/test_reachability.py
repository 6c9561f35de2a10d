"""The bound that alone may call a task impossible."""

import random

import numpy as np
import pytest

from stl_ncbf.problem.judge import judge_run
from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.stl.monitor.verdict import Verdict
from stl_ncbf.training import reachability
from stl_ncbf.training.session import Impossible, Session

CART = """
states: {x: [98, 104], v: [-3, 3]}
inputs: {push: [-1, 1], lift: [0, 0.5]}
dynamics: {x: v, v: push + 0 * lift}
must_cover: [[100, 0]]
spec: """
SLIDE = "states: {x: [-10, 10]}\ninputs: {u: [-1, 1]}\n"
WHEEL = "states: {a: angle}\ninputs: {u: [0.9, 1]}\ndynamics: {a: u}\n"


def refusal(text):
    try:
        reachability.refuse_impossible(parse_problem(text), Session())
    except Impossible as error:
        return str(error)
    return ""


@pytest.fixture
def coarse(monkeypatch):
    monkeypatch.setattr(reachability, "STEPS", 16)


@pytest.mark.parametrize(
    ("spec", "clause"),
    [
        ("eventually[0,1.9] (x >= 102)", 1),
        ("always[0,3] (v <= 0.5) and eventually[0,3] (x >= 102)", 2),
        ("always[0,5] (abs(x - 101) > 0.3) and eventually[0,5] (x >= 102)", 2),
        ("always[1,3] (x <= 101) and always[2,4] (x >= 102)", 2),
        ("always[0,1] (x >= 101)", 1),
    ],
)
def test_an_impossible_clause_is_named_with_its_start(spec, clause):
    message = refusal(CART + spec)
    assert message.startswith(f"clause {clause}, ") and "from the start (100, 0)" in message


@pytest.mark.parametrize(
    "spec",
    [
        "eventually[0,2] (x >= 102)",
        "eventually[0,4] (abs(x - 100.5) <= 1e-6) and always[3.9,4] (x <= 100)",
        "(x <= 101) until[1,5] (x >= 100.9)",
        "always[0,1] (x >= 103) or always[0,1] (x <= 101)",
    ],
)
def test_a_task_that_is_barely_possible_is_not_refused(spec, coarse):
    assert refusal(CART + spec) == ""


@pytest.mark.parametrize(
    ("text", "possible", "impossible"),
    [
        (SLIDE + "dynamics: {x: u}\nspec: always[1,1] (x >= 0) and always[2,2] (x <= -?)", 1, 3),
        (SLIDE + "dynamics: {x: u * t}\nmust_cover: [[0]]\nspec: eventually[0,2] (x >= ?)", 2, 2.2),
        (SLIDE + "dynamics: {x: u}\nmust_cover: [[0]]\nspec: always[0,9] (x >= ? * t)", 1, 1.1),
        (WHEEL + "must_cover: [[3]]\nspec: eventually[0,?] (cos(a) >= 0.99)", 3.2, 3),
        (WHEEL + "spec: always[0,?] (cos(a) <= 0)", 3.4, 9),
    ],
    ids=["any start", "t in dynamics", "t in spec", "past the seam", "any angle"],
)
def test_the_line_between_possible_and_impossible(text, possible, impossible, coarse):
    assert refusal(text.replace("?", str(possible))) == ""
    assert refusal(text.replace("?", str(impossible)))


def test_a_pinned_window_is_blamed(coarse):
    text = CART + "eventually[0,4] (x >= 102)"
    assert refusal(text) == "" and "pinned" in refusal(text + "\nwindows: {1: [1, 1]}")


def formula(draw, depth):
    if not depth:
        return f"(x {draw.choice(['<=', '>='])} {draw.uniform(-1, 5):.2f})"
    start = draw.choice([0, 0.1, 0.7])
    window = f"[{start},{start + draw.choice([0, 0.2, 1.3]):.1f}]"
    first, second = formula(draw, depth - 1), formula(draw, draw.randrange(depth))
    forms = [f"always{window} {first}", f"eventually{window} {first}", f"not {first}"]
    forms += [f"{first} {word} {second}" for word in ("and", "or", f"until{window}")]
    return f"({draw.choice(forms)})"


def test_no_spec_that_a_run_satisfies_is_refused(coarse):
    """The input has so little range that the box is hardly more than the run."""
    draw, times, refused = random.Random(0), np.linspace(0, 8, 81), []
    head = "states: {x: [-9, 9]}\ninputs: {u: [0.9999, 1]}\ndynamics: {x: u}\nmust_cover: [[0]]\n"
    for _ in range(40):
        spec = formula(draw, 3)
        for sign in ("", "not"):
            text = f"{head}spec: always[0,0.1] {sign} {spec}"
            verdict = judge_run(parse_problem(text), times, times[:, None]).verdict
            refused.append(bool(refusal(text)))
            assert not (refused[-1] and verdict is Verdict.SATISFIED), text
    assert sum(refused) >= 15
