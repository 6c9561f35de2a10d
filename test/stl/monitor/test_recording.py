"""The past, open windows and text: chosen cases, and random formulas against RTAMT."""

import math

import numpy as np
import pytest

from stl_ncbf.errors import InputError
from stl_ncbf.stl.monitor.judge import judge
from stl_ncbf.stl.monitor.trace import Signal
from stl_ncbf.stl.parser import parse_spec

SAMPLES = 14
LINEAR, CURVED = ("x", "y", "(x - y)"), ("abs(x)", "sqrt(abs(y))", "exp(x)", "pow(y,2)")


def flag(*changes):
    """False from 0, turned over at each of `changes`, until 10."""
    values = np.arange(len(changes) + 1) % 2
    return Signal([0, *changes, 10], [*values, values[-1]], held=True)


SIGNALS = {
    "ask": flag(2, 3),
    "answer": flag(3, 4),
    "last": flag(9),
    "beat": flag(1, 1.5, 4, 4.5, 7, 7.5),
    "s": Signal([0, 2, 5, 10], ["idle", "docking", "docked", "docked"]),
    "x": Signal([0, 5, 10], [0, 5, 0]),
    "early": Signal([-3, -2, 10], [9, 0, 0], held=True),
    "slow": Signal(np.arange(10) + 0.5 - 1, np.ones(10)),
    "dead": Signal(np.arange(21) / 10, np.ones(21)),
    "holed": Signal([0, 1, 2, 3, 10], [1, 1, math.nan, 1, 1]),
}


def check(text, signals=SIGNALS):
    return judge(parse_spec(text, signals), signals)


@pytest.mark.parametrize(
    ("text", "verdict", "robustness"),
    [
        ("always (x <= 6)", "satisfied", 1),
        ("always (x <= 4)", "violated", -1),
        ("always[6,inf] (x <= 6)", "satisfied", 2),
        ("always[11,inf] (x <= 6)", "inconclusive", None),
        ("eventually (x >= 6)", "violated", -1),
        ("eventually[11,inf] (x >= 6)", "inconclusive", None),
        ("not always (x <= 6)", "violated", -1),
        ("(x <= 6) until last", "satisfied", 1),
        ("(x <= 6) until (x >= 7)", "violated", -2),
        ("(x <= 6) unless (x >= 7)", "satisfied", 1),
        ("always (holed > 0)", "inconclusive", None),
        ("eventually (holed > 5)", "inconclusive", None),
        ("always (dead > 0)", "inconclusive", None),
        ("always (dead > 0 or x < 6)", "satisfied", 1),
        # The next sample of `slow` was not yet due, and `last` counts after it all the same.
        ("always (slow > 0)", "satisfied", 1),
        ("always (slow > 0 and not last)", "violated", -1),
        ("always (x > -1 implies eventually (slow > 0))", "satisfied", 1),
        # A body that looks ahead.
        ("always (ask implies eventually[0,1] answer)", "satisfied", 0),
        ("always (ask implies eventually[0,0.5] answer)", "violated", 0),
        ("always (last implies eventually[0,2] answer)", "inconclusive", None),
        ("always (last implies eventually answer)", "violated", 0),
        ("always (eventually[0,3] beat)", "satisfied", 1),
        ("always (eventually[0,2] beat)", "violated", 0),
        ("always (eventually[0,11] (x > 9))", "inconclusive", None),
        ("always (always[0,11] not last)", "violated", -1),
        ("eventually (always[0,1] last)", "satisfied", 1),
        ("eventually (always[0,1.5] last)", "violated", 0),
        # No empty window makes these true.
        ("eventually[0,20] (always (x > 9))", "inconclusive", None),
        ("eventually (always[2,inf] (x > 9))", "violated", -9),
        ("eventually (always (eventually[0,2] (x > 9)))", "violated", -7),
        ("historically[1,2] (x > 9)", "inconclusive", None),
        # The past.
        ("always (answer implies once[0,1.5] ask)", "satisfied", 0),
        ("always (answer implies once[0,0.5] ask)", "violated", 0),
        ("always (ask implies once answer)", "violated", 0),
        ("always[6,6] historically[0,20] (x <= 7)", "satisfied", 2),
        ("always[9,9] once[2,3] (x >= 0)", "satisfied", 4),
        ("eventually[0,100] once[50,50] (x >= 4)", "satisfied", 1),
        ("always[0,100] once[0,1] (x >= -1)", "inconclusive", None),
        ("once (early > 8)", "satisfied", 1),
        ("once[0,1] (early > 8)", "violated", -8),
        ("always[5,5] once (holed > 5)", "inconclusive", None),
        ("always[3,3.9] (answer since ask)", "satisfied", 1),
        ("always[3,4] (answer since ask)", "violated", 0),
        ("always[3.5,3.5] (answer since[0,0.5] ask)", "violated", 0),
        ("always (rise(answer) iff fall(ask))", "satisfied", 0),
        ("always (rise(x > 4) implies eventually[0,1] (x >= 5))", "satisfied", 0),
        ("always (rise(x > 4) implies eventually[0,0.9] (x >= 5))", "violated", 0),
        ("eventually fall(last)", "violated", 0),
        ("always[2,3.5] (ask xor answer)", "satisfied", 0),
        # Text.
        ('always (s == "docked" implies once (s == "docking"))', "satisfied", 0.5),
        ('(s != "docked") until (s == "docking")', "satisfied", 0.5),
        ('eventually (s == "lost")', "violated", -0.5),
    ],
)
def test_chosen_cases(text, verdict, robustness):
    result = check(text)
    assert (result.verdict, result.robustness) == (verdict, pytest.approx(robustness, abs=1e-8))


@pytest.mark.parametrize(
    ("text", "time", "predicate"),
    [
        ("always[9,9] historically (x <= 4)", 5, "x <= 4"),
        ("always[9,9] (x <= 4 since[6,8] ask)", 5, "x <= 4"),
        ("always[9,9] (x <= 9 since x >= 4.5)", 5, "x >= 4.5"),
        ('always (s != "docking")', 2, 's != "docking"'),
    ],
)
def test_the_moment_that_decides(text, time, predicate):
    clause = check(text).clauses[0]
    assert (clause.time, clause.predicate) == (time, predicate)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("s > 0", "s is text"),
        ("always s", "s is text"),
        ('x == "idle"', "a number with text"),
        ("always once[0,1e9] ask", "over 5 days"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        check(text)


def formula(random, depth, ahead=True, terms=(*LINEAR, *CURVED)):
    """Our words and RTAMT's, which differ only as the manual says.

    Nothing under an open window looks a fixed time `ahead`, as RTAMT would cut that window short.
    """
    if depth == 0:
        term = random.choice(terms)
        sign = random.choice(["<=", ">=", "<", ">", "==", "!==", ""])
        return (f"{term} {sign} {random.random():.2f}" if sign else term,) * 2
    temporal = ["always", "eventually", "until", "unless", "once", "historically", "since"]
    kind = random.choice(["not", "and", "or", "implies", "iff", "xor", *temporal, *temporal])
    window = "[{},{}]".format(*np.sort(random.integers(0, 4, 2)))
    is_future = kind in temporal[:4]
    if kind not in temporal or random.random() < 0.4 or (is_future and not ahead):
        window, ahead = "", ahead and not is_future
    (a, b), (c, d) = ([f"({t})" for t in formula(random, depth - 1, ahead, terms)] for _ in "lr")
    if kind in ("iff", "xor"):
        d = d if kind == "iff" else f"(not {d})"
        return f"{a} {kind} {c}", f"({b} and {d}) or ((not {b}) and (not {d}))"
    if kind == "unless" and not window:  # RTAMT fails on this.
        return f"{a} unless ({a} and {c})", f"(always {b}) or ({b} until ({b} and {d}))"
    if kind in ("until", "unless", "since"):
        return f"{a} {kind}{window} ({a} and {c})", f"{b} {kind}{window} ({b} and {d})"
    if kind in ("and", "or", "implies"):
        return f"{a} {kind} {c}", f"{b} {kind} {d}"
    return f"{kind}{window} {a}", f"{kind}{window} {b}"


def both(random, ours, theirs):
    """Our judgement of held signals at 0, and RTAMT's robustness at each sample."""
    spec = pytest.importorskip("rtamt").StlDiscreteTimeOfflineSpecification()
    columns = {name: random.normal(size=SAMPLES).tolist() for name in "xy"}
    for name in columns:
        spec.declare_var(name, "float")
    spec.spec = theirs
    spec.parse()
    signals = {name: Signal(range(SAMPLES), each, held=True) for name, each in columns.items()}
    expected = spec.evaluate({"time": list(range(SAMPLES)), **columns})
    return check(ours, signals), [value for _, value in expected]


@pytest.mark.parametrize("seed", range(10))
def test_every_operator_equals_rtamt_on_held_signals(seed):
    random = np.random.default_rng(seed)
    for _ in range(10):
        (ours, theirs), now = formula(random, random.integers(1, 4)), random.integers(4)
        result, expected = both(random, f"always[{now},{now}] ({ours})", theirs)
        if expected[now] == math.inf:
            assert result.verdict == "inconclusive", ours
        else:
            assert result.robustness == pytest.approx(expected[now], abs=1e-12), ours


@pytest.mark.parametrize("edge", ["rise", "fall"])
def test_edges_have_rtamts_verdicts_after_the_first_sample(edge):
    random, verdicts = np.random.default_rng(0), set()
    for _ in range(12):
        texts = zip(formula(random, 1), formula(random, 0), strict=True)
        result, expected = both(
            random, *(f"eventually[1,9] ({edge}({p}) and ({q}))" for p, q in texts)
        )
        assert result.verdict == ("satisfied" if expected[0] > 0 else "violated")
        verdicts.add(result.verdict)
    assert len(verdicts) == 2


def random_signals(random, held):
    times = [np.cumsum(random.uniform(0.2, 0.8, 40)).round(1) - 1 for _ in "xy"]
    return {
        n: Signal(t, random.normal(size=40), held=held) for n, t in zip("xy", times, strict=True)
    }


@pytest.mark.parametrize("seed", range(16))
def test_working_in_parts_changes_nothing(seed, monkeypatch):
    random = np.random.default_rng(seed)
    signals, (body, _) = random_signals(random, seed % 2), formula(random, 2, terms=LINEAR)
    outer = ("always", "eventually[1,9]", "x > -2 until", "always[9,9] once[0,8]")[seed // 4]
    signals["x"].values[random.integers(40)] = math.nan
    whole = check(f"{outer} ({body})", signals)
    monkeypatch.setattr("stl_ncbf.stl.monitor.judge.SLICE", 16)
    monkeypatch.setattr("stl_ncbf.stl.monitor.piecewise.KNOTS", 30)
    parts = check(f"{outer} ({body})", signals)
    assert parts.verdict == whole.verdict
    assert (parts.lower, parts.upper) == pytest.approx((whole.lower, whole.upper), abs=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_bounds_hold_whatever_is_missing(seed):
    random = np.random.default_rng(seed)
    signals, (body, _) = random_signals(random, seed % 2), formula(random, 2, terms=LINEAR)
    text = f"{('always', 'eventually')[seed % 4 // 2]} ({body})"
    whole = check(text, signals)
    holes = random.random(40) < 0.1
    x = signals["x"]
    part = check(
        text, signals | {"x": Signal(x.times, np.where(holes, np.nan, x.values), held=x.held)}
    )
    assert part.lower - 1e-8 <= whole.lower and whole.upper <= part.upper + 1e-8
    assert part.verdict in (whole.verdict, "inconclusive")


def test_a_later_slice_is_refined_where_it_sets_the_result(monkeypatch):
    """Round a circle in fine steps, and then in one long step."""
    angles = np.append(np.arange(300) / 100, 2.99 + 0.1)
    signals = {"x": np.cos(angles), "y": np.sin(angles)}
    signals = {name: Signal(np.arange(301), values) for name, values in signals.items()}
    monkeypatch.setattr("stl_ncbf.stl.monitor.judge.SLICE", 50)
    result = check("always (norm(x, y) >= 0.9)", signals)
    assert (result.lower, result.upper) == pytest.approx((math.cos(0.05) - 0.9,) * 2, abs=1e-8)
