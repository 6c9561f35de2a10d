"""Three-valued verdicts on traces."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stl_ncbf.errors import InputError
from stl_ncbf.expressions.tree import variables
from stl_ncbf.stl.clauses import clauses
from stl_ncbf.stl.formula import Always, Eventually, Formula, Predicate, horizon, walk
from stl_ncbf.stl.monitor.robustness import Monitor
from stl_ncbf.stl.monitor.trace import Signal
from stl_ncbf.stl.monitor.verdict import ClauseResult, Judgement, Verdict

_WORST_FIRST = (Verdict.VIOLATED, Verdict.INCONCLUSIVE, Verdict.SATISFIED)
SLICE = 50_000
"""About how many samples of a long trace are worked on at once."""
TIE = 1e-6
"""Nearer to zero than this, the Boolean semantics decides and not the robustness's sign."""


def judge(spec: Formula, signals: Mapping[str, Signal]) -> Judgement:
    """Whether `spec` holds at time zero, whatever the signals do where they are not known."""
    if missing := sorted(signal_names(spec) - set(signals)):
        raise InputError(f"the spec reads {', '.join(missing)}, but no such signal was given")
    return conjunction([judge_clause(one.number, one.formula, signals) for one in clauses(spec)])


def signal_names(spec: Formula) -> set[str]:
    """The names that the spec reads."""
    margins = (part.margin for part in walk(spec) if isinstance(part, Predicate))
    return {name for margin in margins for name in variables(margin)}


def judge_clause(number: int, formula: Formula, signals: Mapping[str, Signal]) -> ClauseResult:
    results = [_judge_slice(number, part, signals) for part in _slices(formula, signals)]
    pick = max if isinstance(formula, Eventually) else min
    shown = pick(results, key=lambda r: (_WORST_FIRST.index(r.verdict), r.robustness or 0.0))
    if shown.verdict is Verdict.INCONCLUSIVE:
        seen = pick(results, key=lambda result: result.lower if pick is max else result.upper)
        shown = (
            replace(shown, time=seen.time, predicate=seen.predicate) if len(results) > 1 else shown
        )
    return replace(
        shown, lower=pick(r.lower for r in results), upper=pick(r.upper for r in results)
    )


def _slices(formula: Formula, signals: Mapping[str, Signal]) -> list[Formula]:
    """A long outer window in parts, none shorter than what its body looks ahead, to save memory."""
    if not isinstance(formula, Always | Eventually) or not (names := signal_names(formula)):
        return [formula]
    times = max((signals[name].times for name in names), key=len)
    step = SLICE + int(np.searchsorted(times, horizon(formula.body)))
    cuts = [time for time in times[step::step].tolist() if formula.start < time < formula.end]
    edges = pairwise([formula.start, *cuts, formula.end])
    return [replace(formula, start=start, end=end) for start, end in edges]


def _judge_slice(number: int, formula: Formula, signals: Mapping[str, Signal]) -> ClauseResult:
    monitor = Monitor(formula, signals)
    worst = monitor.estimate(-math.inf)
    best = worst if monitor.complete else monitor.estimate(math.inf)
    lower, upper = worst.value - worst.error, best.value + best.error
    robustness: float | None
    if lower > TIE or (worst.value + worst.error >= -TIE and monitor.truth(-math.inf)):
        verdict, shown, robustness = Verdict.SATISFIED, worst, max(worst.value, 0.0)
        lower, upper = max(lower, 0.0), max(upper, 0.0)
    elif upper < -TIE or (best.value - best.error <= TIE and not monitor.truth(math.inf)):
        verdict, shown, robustness = Verdict.VIOLATED, best, min(best.value, 0.0)
        lower, upper = min(lower, 0.0), min(upper, 0.0)
    else:
        verdict, shown, robustness = (
            Verdict.INCONCLUSIVE,
            worst if best.time is None else best,
            None,
        )
    return ClauseResult(
        verdict, robustness, lower, upper, number, formula.text, shown.time, shown.predicate
    )


def conjunction(results: Sequence[ClauseResult]) -> Judgement:
    verdict = min((result.verdict for result in results), key=_WORST_FIRST.index)
    values = [result.robustness for result in results if result.robustness is not None]
    return Judgement(
        verdict,
        None if verdict is Verdict.INCONCLUSIVE else min(values),
        min(result.lower for result in results),
        min(result.upper for result in results),
        tuple(results),
    )
