"""From a series on the bag's clock to samples around a spec's horizon."""

from __future__ import annotations

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.monitor.bag.series import Series
from stl_ncbf.monitor.piecewise import covering
from stl_ncbf.monitor.trace import MAX_SECONDS, Signal

MAX_NAMED = 3


def around(series: Series, zero: int, horizon: float) -> tuple[Array, Series]:
    """The seconds since `zero`, and the messages, that span as much of [0, horizon] as there is."""
    times = (series.stamps - zero) / 1e9
    span = covering(times, 0.0, horizon)
    first, last = np.searchsorted(times, [-MAX_SECONDS, MAX_SECONDS])
    rows = slice(max(span.start, first), min(span.stop, last))
    return times[rows], series[rows]


def unwrapped(angles: Array) -> Array:
    """Angles without the jumps of a whole turn, starting from the first."""
    result, finite = angles.copy(), np.isfinite(angles)
    result[finite] = np.unwrap(angles[finite])
    return result


def holes(label: str, signal: Signal, horizon: float) -> list[str]:
    """In words, where in [0, horizon] the signal is not known, and why."""
    if not len(signal.times) or signal.times[-1] < 0 or signal.times[0] > horizon:
        return [f"{label} has no message from 0 s to {horizon:g} s"]
    first, last = signal.times[0], signal.times[-1]
    notes = [f"{label} begins only at {first:.3f} s"] if first > 0 else []
    inner = [(max(a, first), min(b, last)) for a, b in signal.unknown(horizon)]
    inner = [(a, b) for a, b in inner if a < b]
    for start, end in inner[:MAX_NAMED]:
        finite = np.isfinite(signal.values[covering(signal.times, start, end)]).all()
        cause = f"has a gap (over {signal.max_gap:.3g} s)" if finite else "is NaN or infinite"
        notes.append(f"{label} {cause} between {start:.3f} s and {end:.3f} s")
    if len(inner) > MAX_NAMED:
        notes.append(f"{label} is unknown in {len(inner) - MAX_NAMED} more stretch(es)")
    if last < horizon - 5e-10:
        notes.append(f"{label} ends at {last:.9g} s, and the spec looks ahead to {horizon:g} s")
    return notes
