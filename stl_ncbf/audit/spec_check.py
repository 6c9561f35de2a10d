"""Judges any recording against any spec."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from stl_ncbf.audit.bag_options import BagOptions
from stl_ncbf.audit.bound_signals import Binding, BoundSignals
from stl_ncbf.audit.result import BagCheck, SignalReading
from stl_ncbf.audit.spec_notes import coverage, notes
from stl_ncbf.audit.time_zero import time_zero
from stl_ncbf.bags.reader import open_bag
from stl_ncbf.bags.signals import as_signal, prolonged
from stl_ncbf.problem.nav2_map import load_map
from stl_ncbf.stl.formula import Formula, horizon
from stl_ncbf.stl.monitor.judge import judge
from stl_ncbf.stl.monitor.recording import Recording, stretches
from stl_ncbf.stl.monitor.trace import MAX_SECONDS, Signal

LOOK_PAST = 1e-6
"""Seconds for which a value is held past the horizon, which is a rounded sum of windows."""


class Judged(NamedTuple):
    check: BagCheck
    trace: dict[str, Signal]
    """The signals, over the time that the spec looks at."""


def check_spec(
    bag_path: str | Path,
    spec_text: str,
    signals: Mapping[str, str],
    options: BagOptions | None = None,
) -> BagCheck:
    """Judges a bag against a spec over `signals`, which maps each name to `TOPIC:FIELD`."""
    options = options or BagOptions()
    grid = load_map(Path(options.map)).grid if options.map else None
    with open_bag(bag_path, options.msg_paths) as bag:
        bound = BoundSignals(bag, {name: Binding(text) for name, text in signals.items()}, options)
        spec = bound.parse(spec_text, grid)
        bound.read([spec])
        return judge_spec(str(bag_path), bound, spec).check


def judge_spec(bag_name: str, bound: BoundSignals, spec: Formula) -> Judged:
    """For one of the specs that `bound` has read. What is odd about it alone stays its own."""
    bag, common = bound.bag, len(bound.bag.warnings)
    zero, begin, recording = _recording(bound, spec)
    judgement = judge(spec, recording.signals, recording.end)
    for note in notes(spec, judgement, recording, bound):
        bag.warn(note)
    warnings = tuple(bag.warnings)
    del bag.warnings[common:]
    readings = tuple(
        SignalReading(name, *bound.sources[name], signal.held, signal.max_gap)
        for name, signal in recording.signals.items()
    )
    covered = coverage(spec, recording, begin)
    check = BagCheck(bag_name, judgement, zero, warnings, signals=readings, coverage=covered)
    return Judged(check, dict(recording.signals))


def _recording(bound: BoundSignals, spec: Formula) -> tuple[int, float, Recording]:
    """Time zero, the seconds from it at which the recording begins, and the spec's signals."""
    timeline, tracks = bound.tracks(bound.names(spec))
    ahead, back = horizon(spec), -min((first for _, first, _ in stretches(spec)), default=0.0)
    labelled = {bound.label(name): track for name, track in tracks.items()}
    zero = time_zero(bound.bag, timeline, labelled, bound.options, whole=ahead == math.inf)
    end = max([timeline.likely_end, *(int(each.stamps[-1]) for each, _ in tracks.values() if each)])
    if (beginning := timeline.beginning) is None:
        beginning = end = zero
    needed = zero + round(min(ahead + LOOK_PAST, MAX_SECONDS - 1) * 1e9)
    trace: dict[str, Signal] = {}
    for name, (series, gap) in tracks.items():
        if series.held and len(series) and series.stamps[-1] < needed:
            series = prolonged(series, gap, min(end if ahead == math.inf else timeline.end, needed))
        seen = bound.fields[name].texts if name in bound.fields else None
        texts = None if seen is None else tuple(seen)
        signal = as_signal(series, zero, ahead, gap, bound.is_angle(name), max(back, 0.0), texts)
        signal.share_times(trace.values())
        trace[name] = signal
    return zero, (beginning - zero) / 1e9, Recording(trace, (end - zero) / 1e9)
