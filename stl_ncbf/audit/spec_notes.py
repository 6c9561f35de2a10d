"""What a user should know beside a spec's verdict: what was missing, and what was not looked at."""

from __future__ import annotations

import math
from collections.abc import Iterator

from stl_ncbf.audit.bound_signals import BoundSignals
from stl_ncbf.audit.result import Coverage
from stl_ncbf.bags.signals import holes, inexact
from stl_ncbf.expressions.text import quoted
from stl_ncbf.expressions.tree import Variable
from stl_ncbf.stl.clauses import clauses
from stl_ncbf.stl.comparison import Flag, TextIs
from stl_ncbf.stl.formula import Formula, Future, Past, children, horizon, reads, walk
from stl_ncbf.stl.monitor.judge import judge_on
from stl_ncbf.stl.monitor.recording import Recording, looks_back, stretches
from stl_ncbf.stl.monitor.verdict import Judgement, Verdict
from stl_ncbf.stl.recording_parser import INSTANT

MAX_TEXTS_NAMED = 10


def coverage(spec: Formula, recording: Recording, begin: float) -> Coverage:
    """`begin` is when the recording does."""
    judged: list[tuple[float, float]] = []
    for part, first, last in sorted(stretches(spec), key=lambda each: each[1]):
        signals = [recording.signals[name] for name in reads(part)]
        exists = max((float(each.times[0]) for each in signals if len(each.times)), default=0.0)
        first = max(first, begin, min(exists, 0.0))
        last = (
            min(last, recording.end)
            if last < math.inf
            else min(recording.ends.values(), default=recording.end)
        )
        if first > last:
            continue
        while judged and first <= judged[-1][1]:
            before = judged.pop()
            first, last = min(first, before[0]), max(last, before[1])
        judged.append((first + 0.0, last))
    return Coverage(begin, recording.end, tuple(judged))


def notes(
    spec: Formula, judgement: Judgement, recording: Recording, bound: BoundSignals
) -> Iterator[str]:
    undecided = judgement.verdict is Verdict.INCONCLUSIVE
    for name in recording.signals:
        yield from _of_signal(name, spec, undecided, recording, bound)
    for part in walk(spec):
        yield from _of_predicate(part, recording, bound)
    for clause, result in zip(clauses(spec), judgement.clauses, strict=True):
        yield from _of_the_ends(clause.number, clause.formula, result.verdict, recording)


def _of_signal(
    name: str, spec: Formula, undecided: bool, recording: Recording, bound: BoundSignals
) -> Iterator[str]:
    signal, field, end = recording.signals[name], bound.fields.get(name), horizon(spec)
    if end == math.inf:
        end = max(last for part, _, last in stretches(spec) if name in reads(part))
    if is_open := end == math.inf:
        end = max(recording.ends[name], 0.0)
    yield from holes(bound.label(name), signal, end, bool(field and field.is_range), not field)
    if not (undecided and len(signal.times)):
        return
    yield from inexact(bound.label(name), signal)
    if is_open and signal.times[0] > 0:
        later = round(bound.options.offset + float(signal.times[0]), 9)
        yield f"to judge from when {name} begins, give --offset {later}"
    runs_out = len(signal.knots) > len(signal.times) or signal.times[-1] < min(end, recording.end)
    if runs_out and field and field.is_discrete and signal.held and signal.max_gap < math.inf:
        yield f"if {field.topic} is published only on change, give it a max gap of inf"


def _of_predicate(part: Formula, recording: Recording, bound: BoundSignals) -> Iterator[str]:
    if isinstance(part, TextIs):
        for name in reads(part):
            if (seen := recording.signals[name].texts) and part.literal not in seen:
                listed = ", ".join(f'"{text[:60]}"' for text in seen[:MAX_TEXTS_NAMED])
                more = ", ..." * (len(seen) > MAX_TEXTS_NAMED)
                yield f'{bound.label(name)} is never "{part.literal}"; it is {listed}{more}'
    elif isinstance(part, Flag):
        field = bound.fields.get(part.margin.name) if isinstance(part.margin, Variable) else None
        if not (field and field.is_boolean) and all(
            len(recording.signals[n].times) for n in reads(part)
        ):
            yield f"{quoted(part.text)} reads a number as a flag: it is true where it is above 0"


def _of_the_ends(
    number: int, formula: Formula, verdict: Verdict, recording: Recording
) -> Iterator[str]:
    if looks_back(formula) and not horizon(formula):
        yield (
            f"clause {number} is judged at time zero, and looks only back from there; "
            "to ask it of every moment, write `always (...)` around it"
        )
    if verdict is not Verdict.INCONCLUSIVE:
        if any(isinstance(p, Past) and INSTANT < p.end < math.inf for p in walk(formula)):
            unknown_before = Recording(recording.signals, recording.end, open_past=True)
            if judge_on(unknown_before, number, formula).verdict is Verdict.INCONCLUSIVE:
                yield (
                    f"clause {number} is {verdict} only because a window that reaches back before "
                    "the recording is cut there; to leave those moments out, write `always[S,inf]`"
                )
    elif ahead := max(map(_lookahead, walk(formula))):
        yield (
            f"the recording ends at {recording.end:.9g} s, and clause {number} looks {ahead:g} s "
            "ahead; what is still open then cannot be decided"
        )


def _lookahead(part: Formula) -> float:
    """How far past the recording's end an operator with an open window may need to see."""
    if not (isinstance(part, Future) and part.end == math.inf):
        return 0.0
    return part.start + max(
        h if (h := horizon(each)) < math.inf else 0.0 for each in children(part)
    )
