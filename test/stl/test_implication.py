"""The trusted check, against the monitor and against the textbook semantics."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from stl_ncbf.stl.clauses import clauses, conditions
from stl_ncbf.stl.formula import Always, And, Eventually, Not, Or, Until, horizon, margin
from stl_ncbf.stl.implication import Obligation, implies
from stl_ncbf.stl.monitor.judge import judge
from stl_ncbf.stl.monitor.trace import Signal
from stl_ncbf.stl.monitor.verdict import Verdict
from stl_ncbf.stl.parser import parse_spec
from stl_ncbf.stl.schedule import Schedule, obligations
from stl_ncbf.stl.unrolling import Unrolling

NAMES = ("p", "q", "r")


def parse(text):
    return parse_spec(text, NAMES)


def random_text(random, depth, unit=1.0):
    if depth == 0 or random.random() < 0.1:
        return f"{random.choice(NAMES)} {random.choice(['>', '<'])} 0"
    first, second = (f"({random_text(random, depth - 1, unit)})" for _ in range(2))
    start = random.integers(0, 3)
    window = f"[{start * unit}, {(start + random.integers(0, 4)) * unit}]"
    return random.choice(
        [
            f"not {first}",
            f"{first} and {second}",
            f"{first} or {second}",
            f"{first} implies {second}",
            f"always{window} {first}",
            f"eventually{window} {first}",
            f"{first} until{window} {second}",
            f"not ({first} until{window} {second})",
        ]
    )


def observed(spec, times, trace):
    """Every obligation that the trace meets from one sample to another, if it is linear between."""
    found = []
    for condition in conditions(spec):
        true = np.pad(margin(condition, trace) > 0, 1)
        firsts, lasts = np.flatnonzero(np.diff(true)).reshape(-1, 2).T
        found += [
            Obligation(1, "", times[a], times[b - 1], condition)
            for a, b in zip(firsts, lasts, strict=True)
        ]
    return found


def random_case(seed):
    """Signals change sign one at a time, so that conditions hold between samples too."""
    random = np.random.default_rng(seed)
    spec = parse(random_text(random, 3))
    times = np.arange(0, horizon(spec) + 1, 0.25)
    flips = random.integers(0, 3 * random.choice([2, 6]), len(times))
    signs = random.choice([-1.0, 1.0], 3)
    trace = {name: signs[i] * (-1.0) ** np.cumsum(flips == i) for i, name in enumerate(NAMES)}
    return spec, times, trace


def test_what_the_check_accepts_the_monitor_finds_satisfied():
    counts = {True: 0, False: 0, "missed": 0}
    for seed in range(400):
        spec, times, trace = random_case(seed)
        verdict = judge(spec, {name: Signal(times, trace[name]) for name in NAMES}).verdict
        accepted = implies(observed(spec, times, trace), spec)
        assert verdict is Verdict.SATISFIED or not accepted, (seed, spec.text)
        counts[accepted] += 1
        counts["missed"] += verdict is Verdict.SATISFIED and not accepted
    # It may miss only what happens between two samples.
    assert counts[True] > 120 and counts[False] > 120 and counts["missed"] < 12, counts


def textbook(spec, trace):
    """At quarter seconds, which is exact here for all that is known at the samples."""

    @cache
    def holds(formula, now):
        if isinstance(formula, Not):
            return not holds(formula.body, now)
        if isinstance(formula, And | Or):
            return (all if isinstance(formula, And) else any)(holds(f, now) for f in formula.parts)
        if not isinstance(formula, Always | Eventually | Until):
            return margin(formula, {name: trace[name][now] for name in NAMES}) > 0
        window = range(now + int(4 * formula.start), now + int(4 * formula.end) + 1)
        if isinstance(formula, Until):
            return any(
                holds(formula.right, t) and all(holds(formula.left, s) for s in range(now, t + 1))
                for t in window
            )
        return (all if isinstance(formula, Always) else any)(holds(formula.body, t) for t in window)

    return holds(spec, 0)


def test_what_the_check_accepts_holds_by_the_definitions():
    accepted = 0
    for seed in range(400, 1200):
        spec, times, trace = random_case(seed)
        if implies(observed(spec, times, trace), spec):
            accepted += 1
            assert textbook(spec, trace), (seed, spec.text)
    assert accepted > 240


@pytest.mark.parametrize("rounds", [0, 2])
def test_whatever_the_trainer_chooses_implies_the_spec(rounds):
    for seed in range(250):
        random = np.random.default_rng(seed)
        spec = parse(random_text(random, 3, unit=0.7))
        whole = Unrolling(clauses(spec), {}, rounds)
        taken = whole.taking(one for fork in whole.forks for one in fork if random.random() < 0.5)
        wishes = {key: random.uniform(-1, horizon(spec) + 1) for key in taken.ranges}
        schedule = Schedule.settle(taken, wishes)
        stored = obligations(spec, schedule.windows, schedule.listed)
        assert implies(stored, spec), (seed, spec.text)
        assert Schedule(schedule.windows, stored).listed == schedule.listed, (seed, spec.text)
        assert max(one.end for one in stored) <= horizon(spec) * (1 + 1e-15)


P, Q = "p > 0", "q > 0"
NOT_P, NOT_Q = "not (p > 0)", "not (q > 0)"
JUST_ENOUGH = [
    ("always[1,4] (p > 0)", [(P, 1, 2), (P, 2, 4)]),
    ("always[0,4] eventually[1,3] (p > 0)", [(P, 3, 3), (P, 5, 5)]),
    ("always[0,1] (p > 0) and always[0,2] (q > 0)", [(P, 0, 1), (Q, 0, 2)]),
    ("eventually[1,1] (p > 0 and eventually[2,2] (q > 0))", [(P, 1, 1), (Q, 3, 3)]),
    ("always[0,6] (p > 0 or eventually[2,2] (q > 0))", [(P, 0, 3), (Q, 5, 6), (P, 4, 6)]),
    ("(p > 0) until[2,2] (q > 0)", [(P, 0, 2), (Q, 2, 2)]),
    ("always[1,2] ((p > 0) until[1,2] (q > 0))", [(P, 1, 3), (Q, 3, 3)]),
    ("not ((p > 0) until[1,3] (q > 0))", [(NOT_Q, 1, 3)]),
    ("eventually[2,2] not (p > 0) or always[0,1] (q > 0)", [(NOT_P, 2, 2)]),
    ("not ((p > 0) until[0,3] (q > 0))", [(NOT_P, 0, 0)]),
    ("not (eventually[1,2] (p > 0) or always[3,3] (q > 0))", [(NOT_P, 1, 2), (NOT_Q, 3, 3)]),
]


def given(rows):
    return [Obligation(1, "", start, end, parse(text)) for text, start, end in rows]


@pytest.mark.parametrize(("text", "rows"), JUST_ENOUGH)
def test_no_obligation_can_be_cut_or_moved(text, rows):
    spec, required = parse(text), given(rows)
    assert implies(required, spec)
    for index, one in enumerate(required):
        others = required[:index] + required[index + 1 :]
        late = replace(one, start=one.start + 1e-9, end=max(one.end, one.start + 1e-9))
        early = replace(one, start=min(one.start, one.end - 1e-9), end=one.end - 1e-9)
        opposite = replace(one, condition=Not(one.condition))
        for changed in ([], [late], [early], [opposite]):
            assert not implies([*others, *changed], spec), changed


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("eventually[1,4] (p > 0)", [(P, 0, 0.9), (P, 4.1, 5)]),
        ("eventually[1,4] (p > 0)", [(P, 3, 2)]),
        ("eventually[1,4] (p > 0)", []),
        ("eventually[0,4] always[0,2] (p > 0)", [(P, 1, 2.9)]),
        ("(p > 0) until[1,3] (q > 0)", [(P, 0, 1), (P, 1.5, 4), (Q, 2, 2)]),
        ("(p > 0) until[1,3] (q > 0)", [(P, 0, 4), (Q, 0, 0.9), (Q, 3.1, 4)]),
        ("not ((p > 0) until[1,3] (q > 0))", [(NOT_P, 2, 2)]),
        ("not (always[0,1] (p > 0) and always[0,1] (q > 0))", [(P, 0, 1), (Q, 0, 1)]),
    ],
)
def test_obligations_that_fall_short(text, rows):
    assert not implies(given(rows), parse(text))


@pytest.mark.parametrize(
    ("rows", "enough"),
    [
        ([(NOT_Q, 1, 2), (NOT_P, 2, 2)], True),
        ([(NOT_Q, 1, 1.99), (NOT_P, 2, 2)], False),
        ([(NOT_Q, 1.01, 2), (NOT_P, 2, 2)], False),
        ([(NOT_P, 1, 1)], True),
        ([(NOT_P, 1.01, 4)], False),
    ],
)
def test_an_until_fails_once_its_left_side_does(rows, enough):
    assert implies(given(rows), parse("not ((p > 0) until[1,3] (q > 0))")) is enough
