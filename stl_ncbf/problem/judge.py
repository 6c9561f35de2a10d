"""The verdict on one run of a problem."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.errors import InputError
from stl_ncbf.expressions.tree import Call, Constant, Variable
from stl_ncbf.problem.problem import Problem
from stl_ncbf.stl.formula import Always, And, Formula, Predicate
from stl_ncbf.stl.monitor.judge import conjunction, judge, judge_clause
from stl_ncbf.stl.monitor.trace import Signal
from stl_ncbf.stl.monitor.verdict import Judgement, Verdict


def judge_run(
    problem: Problem, times: Array, states: Array, max_gap: float = math.inf
) -> Judgement:
    """Judges `states` [k, n] at `times` [k] against the spec and against leaving the domain.

    The domain enters the overall robustness only if it is violated. An angle goes the short way
    from each state to the next.
    """
    states = np.asarray(states, float)
    if states.shape != (expected := (len(times), len(problem.states))):
        raise InputError(f"states: got shape {states.shape}, expected {expected}")
    columns = problem.named(states, times)
    columns |= {name: unwrapped(columns[name]) for name in problem.angles}
    signals = {name: Signal(times, values, max_gap) for name, values in columns.items()}
    spec = judge(problem.spec, signals)
    if problem.is_angle.all():
        return spec
    domain = judge_clause(0, _in_domain(problem), signals)
    if domain.verdict is Verdict.SATISFIED:
        return replace(spec, clauses=(*spec.clauses, domain))
    return conjunction([*spec.clauses, domain])


def unwrapped(angles: Array) -> Array:
    """Angles without the jumps of a whole turn, starting from the first."""
    result, finite = angles.copy(), np.isfinite(angles)
    result[finite] = np.unwrap(angles[finite])
    return result


def _in_domain(problem: Problem) -> Formula:
    sides, texts = [], []
    for name, low, high in zip(
        problem.states, problem.domain.lower, problem.domain.upper, strict=True
    ):
        if name in problem.angles:
            continue
        state = Variable(name)
        sides.append(Predicate(Call("sub", (state, Constant(low))), text=f"{name} >= {low:g}"))
        sides.append(Predicate(Call("sub", (Constant(high), state)), text=f"{name} <= {high:g}"))
        texts.append(f"{low:g} <= {name} <= {high:g}")
    text = f"always[0,{problem.horizon:g}] ({' and '.join(texts)})"
    return Always(0.0, problem.horizon, And(tuple(sides)), text=text)
