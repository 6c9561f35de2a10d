"""Three-valued verdicts on traces."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from stl_ncbf.errors import InputError
from stl_ncbf.stl.clauses import clauses
from stl_ncbf.stl.formula import Formula, reads
from stl_ncbf.stl.monitor.recording import Recording, looks_back
from stl_ncbf.stl.monitor.robustness import Monitor
from stl_ncbf.stl.monitor.trace import Signal
from stl_ncbf.stl.monitor.verdict import ClauseResult, Judgement, Verdict

WORST_FIRST = (Verdict.VIOLATED, Verdict.INCONCLUSIVE, Verdict.SATISFIED)
SLICE = 50_000
"""About how many samples of a long trace are worked on at once."""
TIE = 1e-6
"""Nearer to zero than this, the Boolean semantics decides and not the robustness's sign."""


def judge(spec: Formula, signals: Mapping[str, Signal], end: float | None = None) -> Judgement:
    """Whether `spec` holds at time zero, whatever the signals do where they are not known.

    An operator with no window runs to `end`, which by default is that of the longest signal.
    """
    if missing := sorted(reads(spec) - set(signals)):
        raise InputError(f"the spec reads {', '.join(missing)}, but no such signal was given")
    recording = Recording(signals, end)
    return conjunction([judge_on(recording, one.number, one.formula) for one in clauses(spec)])


def judge_clause(number: int, formula: Formula, signals: Mapping[str, Signal]) -> ClauseResult:
    return judge_on(Recording(signals), number, formula)


def judge_on(recording: Recording, number: int, formula: Formula) -> ClauseResult:
    bound = recording.bind(formula)
    monitor = Monitor(bound, recording.signals, recording.unchanging_outside(formula), SLICE)
    worst = monitor.estimate(-math.inf)
    if worst.value == math.inf and reads(formula) and looks_back(formula):
        # No recorded value bears on it: a window lies wholly before the recording.
        unknown = Verdict.INCONCLUSIVE, None, -math.inf, math.inf
        return ClauseResult(*unknown, number, formula.text, None, None)
    best = worst if worst.complete else monitor.estimate(math.inf)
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
    verdict = min((result.verdict for result in results), key=WORST_FIRST.index)
    values = [result.robustness for result in results if result.robustness is not None]
    return Judgement(
        verdict,
        None if verdict is Verdict.INCONCLUSIVE else min(values),
        min(result.lower for result in results),
        min(result.upper for result in results),
        tuple(results),
    )
