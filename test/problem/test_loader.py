import math
from pathlib import Path

import numpy as np
import pytest
from support.problems import CLEAN, edited, marked, refusal, with_spec

from stl_ncbf.errors import InputError
from stl_ncbf.problem.loader import load_problem, parse_problem
from stl_ncbf.problem.problem import Assumptions, Box
from stl_ncbf.problem.settings import TrainingSettings

PROBLEMS = Path(__file__).parents[2] / "config" / "problems"
VISIT = with_spec("always[0,9] (x < 1) and eventually[5,8] (y > 1)")


def test_the_pendulum_means_what_it_says():
    problem = load_problem(PROBLEMS / "pendulum.yaml")
    assert (problem.states, problem.inputs) == (("theta", "omega"), ("torque",))
    assert problem.domain == Box((-0.15, -2.15), (math.pi / 2 + 0.15, 2.15))
    assert problem.horizon == 16
    rate = problem.derivative(np.array([0.5, 1.0]), np.array([2.0]))
    assert rate == pytest.approx([1.0, 1.9 / 0.125 - 19.6 * math.sin(0.5)])


SAME = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252 comment": edited("A base", "Größe … à").encode("cp1252"),
    "cp932 comment": edited("A base", "表の台車").encode("cp932"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "trailing blanks": CLEAN.replace("\n", " \t\n"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "document marks": f"---\n{CLEAN}...\n",
    "exponent": edited("0.001", "1e-3"),
    "quoted": edited("[-2, 2]", "['-2', \"2\"]"),
    "capitals": CLEAN.replace("always", "Always").replace(" and ", " AND "),
    "paper": edited("<= pi/2", "≤ π/2").replace("-", "−").replace("  − ", "  - "),
    "alias": edited("x: [-2, 2]\n  y: [-2, 2]", "x: &side [-2, 2]\n  y: *side"),
    "block list": edited("x: [-2, 2]", "x:\n    - -2\n    - 2"),
    "dynamics in another order": edited("  x: vx\n  y: vy", "  y: vy\n  x: vx"),
    "parameters in any order": edited("radius: 0.3", "radius: width / 2\n  width: 0.6"),
    "start by name": edited("[-1, -1]", "{y: -1, x: -1}"),
    "one error for all": edited("{x: 0.005, y: 0.005}", "0.005"),
    "errors as a list": edited("{x: 0.005, y: 0.005}", "[0.005, 0.005]"),
    "empty blocks": CLEAN + "training:\nwindows: {}\n",
}


@pytest.mark.parametrize("case", SAME)
def test_same_problem_as_the_clean_file(case, tmp_path):
    data = SAME[case]
    path = tmp_path / "rover.yaml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    problem = load_problem(path)
    assert problem == parse_problem(CLEAN)
    path.write_bytes(problem.source.encode())
    again = load_problem(path)
    assert (again, again.source) == (problem, problem.source)


@pytest.mark.parametrize("name", ["on", "no", "y", "null", "θ", "x₁", "F", "G", "U", "s", "exp"])
def test_names(name):
    problem = parse_problem(
        f"states:\n  {name}: [-1, 1]\ninputs:\n  off: [0, 1]\ndynamics:\n  {name}: off - {name}\n"
        f"spec: G[0,1] ({name} < 1)\nassumptions:\n  disturbance: {{{name}: 0.5}}"
    )
    assert (problem.states, problem.assumptions.disturbance) == ((name,), (0.5,))
    assert problem.derivative(np.array([0.25]), np.array([1.0])) == [0.75]


def test_optional_blocks():
    problem = parse_problem(
        VISIT + "must_cover: [[[-1, 0], 0.5], {y: [0, radius], x: 0}]\n"
        "assumptions: {disturbance: {y: 0.1}}\nwindows: {2: [6, 7]}\n"
        "training: {activation: SiLU, steps: 1e3, lmi_weight: 0.5}"
    )
    assert problem.must_cover == (Box((-1, 0.5), (0, 0.5)), Box((0, 0), (0, 0.3)))
    assert problem.assumptions == Assumptions(0, (0, 0), (0, 0.1))
    assert problem.windows == {2: (6, 7)}
    assert problem.training == TrainingSettings(activation="silu", steps=1000, lmi_weight=0.5)
    assert type(problem.training.steps) is int
    assert parse_problem(VISIT + "windows: {2: 6.5}").windows == {2: (6.5, 6.5)}


def test_a_whole_message():
    assert str(refusal(edited("<= radius", "<= raduis"))) == (
        "rover.yaml:16:40: unknown name `raduis`\n"
        "  16 |   and always[12,15] (norm(x - 1, y) <= raduis)\n"
        "     |                                        ^^^^^^\n"
        "hint: did you mean `radius`?"
    )


ONE_STATE = "states: {x: [-1, 1]}\ninputs: {u: [-1, 1]}\ndynamics: {x: u}\nspec: G[0,1] x < 1\n"
REFUSED = [
    (edited("dynamics", "dinamics"), 11, "dinamics", "did you mean `dynamics`?"),
    (edited("state_error", "state_eror"), 21, "state_eror", "did you mean `state_error`?"),
    (CLEAN + "name: other", 22, "name", "also on line 2"),
    (edited("y: vy", "x: vy"), 13, "x", "repeated key"),
    (edited("y: vy", "y: vz"), 13, "vz", "unknown name"),
    (edited("y: vy", 'y: "vy + vz"'), 13, "vz", "unknown name"),
    (edited("  y: vy\n", ""), 11, "dynamics", "`y` has no dynamics"),
    (edited("y: vy", "y:"), 13, "y", "`y` has no dynamics"),
    (edited("y: vy", "y: vy\n  z: 0"), 14, "z", "use one of x, y"),
    (edited("x - 1", "vx - 1"), 16, "vx", "is an input"),
    (edited("[-2, 2]", "[2, -2]"), 4, "[2, -2]", "reversed"),
    (edited("[-2, 2]", "[2, 2]"), 4, "[2, 2]", "no width"),
    (edited("[-2, 2]", "[-.inf, 2]"), 4, "-.inf", "not finite"),
    (edited("[-2, 2]", "[-2, 1e40]"), 4, "[-2, 1e40]", "beyond"),
    (edited("[-2, 2]", "-2, 2"), 4, "-2, 2", "[lower, upper]"),
    (edited("[-2, 2]", "[-max(1, 2), 2]"), 4, "-max(1", "quote the whole item"),
    (edited("[-2, 2]", "[-2, 2"), 4, "[", "close the bracket"),
    (edited("[12,15]", "[15,12]"), 16, "[15,12]", "reversed"),
    (edited("always[12,15]", "eventually"), 16, "eventually", "no window"),
    (edited("[12,15]", "[12,5,15]"), 16, "[12,5,15]", "several ways"),
    (edited("0.3", "0,3"), 10, "0,3", "with a point"),
    (edited("[-0.2, 0.2]", "[-0,2, 0,2]"), 7, "-0,2", "with a point"),
    (edited("[-0.2, 0.2]", "[-0,2; 0,2]"), 7, "-0,2; 0", "with a point"),
    (edited("x: 0.005", "x: 0,005"), 21, "0,005", "with a point"),
    (edited("[-1, -1]", "[-1,5, -1]"), 18, "-1,5", "with a point"),
    (edited("  y: vy", "\ty: vy"), 13, "→", "use spaces"),
    (edited("  and always", "\tand always"), 16, "→", "use spaces"),
    (edited("[-1, -1]", "[-1, -1, 0]"), 18, "[-1, -1, 0]", "3 values, expected 2"),
    (edited("[-1, -1]", "[-1, -3]"), 18, "-3", "outside the domain"),
    (edited("[-1, -1]", "[[1, 3], 0]"), 18, "[1, 3]", "outside the domain"),
    (edited("[-1, -1]", "{x: 1}"), 18, "{x: 1}", "no value for `y`"),
    (ONE_STATE + "must_cover: [0, 0.5]", 5, "[0, 0.5]", "two ways"),
    (edited("0.001", "-0.001"), 20, "-0.001", "negative"),
    (edited("0.001", "10 ms"), 20, "ms", "no unit"),
    (edited("radius: 0.3", "radius: 2 * radius"), 10, "2 * radius", "defined by itself"),
    (edited("radius: 0.3", "x: 0.3"), 10, "x", "both `states` and `parameters`"),
    (edited("radius: 0.3", "pi: 3"), 10, "pi", "already has a meaning"),
    (edited("radius: 0.3", "a-b: 3"), 10, "a-b", "cannot be a name"),
    (edited("rover", "r\ufffdver"), 2, "\ufffd", "save the file as UTF-8"),
    (edited("rover", "r\x1bver"), 2, "\ufffd", "control character"),
    (ONE_STATE.replace("G[0,1] x < 1", "! F[0,1] x > 1"), 4, "! F[0,1] x > 1", "as a tag"),
    (ONE_STATE.replace("G[0,1] x < 1", "\n- G[0,1] x < 1"), 5, "- G[0,1] x < 1", "with `and`"),
    (with_spec("x < 1"), 15, "x < 1", "ends at time 0"),
    (with_spec("G (x < 1) and G (y < 1)"), 15, "G (x < 1) and G (y < 1)", "never ends"),
    (with_spec("G[0,1] x < 1 and G F[0,2] x > 0"), 15, "G F[0,2] x > 0", "beyond the end"),
    (
        with_spec("G[0,9] x < 1 and F[0,2] (y > 0 and G x > 0)"),
        15,
        "F[0,2] (y > 0 and G x > 0)",
        "unclear",
    ),
    (VISIT + "windows: {1: 3}", 16, "1", "use 2 for `eventually[5,8] (y > 1)`"),
    (VISIT + "windows: {2: [7, 9]}", 16, "[7, 9]", "inside [5, 8]"),
    (CLEAN + "training: {activation: tan}", 22, "tan", "did you mean `tanh`?"),
    (CLEAN + "training: {width: 1000}", 22, "1000", "got 1000"),
    (CLEAN + "training: {width: 2.5}", 22, "2.5", "whole number"),
    (CLEAN + "---\nname: other", 23, "name: other", "second YAML document"),
    ("```yaml\n" + CLEAN, 1, "`", "code fence"),
    ("", 1, "", "`states` is missing"),
    ("- 1", 1, "- 1", "must be a mapping"),
]


@pytest.mark.parametrize(("text", "line", "fault", "words"), REFUSED, ids=[c[3] for c in REFUSED])
def test_refusal(text, line, fault, words):
    error = refusal(text)
    assert str(error).startswith(f"rover.yaml:{line}:")
    assert marked(error) == fault
    assert words in str(error)


def test_a_file_that_cannot_be_read(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        load_problem(tmp_path / "absent.yaml")
    with pytest.raises(InputError, match="is a folder"):
        load_problem(tmp_path)


LIMITS = {
    "256 KiB": CLEAN + "#" * 300_000,
    "16 levels": "a: " + "[" * 5000,
    "10,000 values": "a0: &a0 [1, 1]\n"
    + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
    "100,000 characters": f"a: &a {'1+' * 5000}1\nb: [{'*a, ' * 20}]",
    "200 aliases": f"a: &a 1\nb: [{'*a, ' * 201}]",
    "alias of nothing": "a: &a [*a]",
    "32 states": edited("states:\n", "states:\n" + "".join(f"  s{i}: [0, 1]\n" for i in range(31))),
    "500 parameters": edited("  radius", "".join(f"  p{i}: 1\n" for i in range(500)) + "  radius"),
}


@pytest.mark.parametrize("words", LIMITS)
def test_limits(words):
    with pytest.raises(InputError, match=words):
        parse_problem(LIMITS[words])
