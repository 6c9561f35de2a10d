"""From a series on the bag's clock to samples around a spec's horizon."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.bags.series import Series
from stl_ncbf.problem.judge import unwrapped
from stl_ncbf.stl.monitor.piecewise import covering
from stl_ncbf.stl.monitor.trace import MAX_SECONDS, BoundedSignal, Signal

MAX_NAMED = 3


def around(series: Series, zero: int, horizon: float, back: float = 0.0) -> tuple[Array, Series]:
    """The seconds since `zero`, and the messages, that span what there is of [-back, horizon]."""
    times = (series.stamps - zero) / 1e9
    span = covering(times, -back, horizon)
    first, last = np.searchsorted(times, [-MAX_SECONDS, MAX_SECONDS])
    rows = slice(max(span.start, first), min(span.stop, last))
    return times[rows], series[rows]


def prolonged(series: Series, gap: float, end: int) -> Series:
    """With its last message repeated `gap` seconds later, or at the stamp `end` if sooner."""
    last = int(series.stamps[-1])
    if end <= last:
        return series
    until = end if gap * 1e9 >= end - last else last + round(gap * 1e9)
    if until == last:
        return series
    longer = series[np.append(np.arange(len(series)), -1)]
    return replace(longer, stamps=np.append(series.stamps, until))


def as_signal(
    series: Series,
    zero: int,
    horizon: float,
    gap: float,
    is_angle: bool,
    back: float = 0.0,
    texts: tuple[str, ...] | None = None,
) -> Signal:
    """The series over [-back, horizon]. Its columns are a value, or the value's two bounds."""
    times, part = around(series, zero, horizon, back)
    lower, upper = part.values[:, 0], part.values[:, -1]
    if (lower < upper).any():
        exact = np.where(lower == upper, lower, np.nan)
        return BoundedSignal(times, exact, gap, series.held, lower=lower, upper=upper)
    return Signal(times, unwrapped(lower) if is_angle else lower, gap, series.held, texts=texts)


def holes(
    label: str, signal: Signal, horizon: float, is_range: bool = False, is_pose: bool = False
) -> list[str]:
    """In words, where in [0, horizon] the signal is not known, and why."""
    signal, invalid = signal.envelope[0], "is no measurement" if is_range else "is NaN or infinite"
    invalid = "lacks a transform" if is_pose else invalid
    if not len(signal.times) or signal.times[-1] < 0 or signal.times[0] > horizon:
        return [f"{label} has no message from 0 s to {horizon:g} s"]
    first, last = signal.times[0], signal.times[-1]
    notes = [f"{label} begins only at {first:.3f} s"] if first > 0 else []
    inner = [(max(a, first), min(b, last)) for a, b in signal.unknown(horizon)]
    inner = [(a, b) for a, b in inner if a < b]
    for start, end in inner[:MAX_NAMED]:
        values = signal.values[covering(signal.times, start, end)]
        finite = np.isfinite(values[:-1] if signal.held else values).all()
        cause = f"has a gap (over {signal.max_gap:.3g} s)" if finite else invalid
        notes.append(f"{label} {cause} between {start:.3f} s and {end:.3f} s")
    if len(inner) > MAX_NAMED:
        notes.append(f"{label} is unknown in {len(inner) - MAX_NAMED} more stretch(es)")
    if last < horizon - 5e-10:
        notes.append(f"{label} ends at {last:.9g} s, and the spec looks ahead to {horizon:g} s")
    return notes


def inexact(label: str, signal: Signal) -> list[str]:
    """In words, when a range is known only to be beyond one of its sensor's limits."""
    under, over = signal.envelope
    if not len(times := signal.times[under.values < over.values]):
        return []
    return [
        f"{label} is only known to be out of the sensor's range in {len(times)} message(s), "
        f"from {times[0]:.3f} s to {times[-1]:.3f} s"
    ]
