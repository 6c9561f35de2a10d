"""Puts the topics of a bag on one clock."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.monitor.bag.fields import nanoseconds
from stl_ncbf.monitor.bag.reader import Bag
from stl_ncbf.monitor.bag.series import Collector, Series, usual_gap

CLOCK = "rosgraph_msgs/msg/Clock"
SAME_CLOCK = 10**9
"""Times that stay within this many nanoseconds of each other are taken to be on one clock."""


def on_one_clock(
    bag: Bag, series: Sequence[Series], time: str, anchor: int | None = None
) -> list[Series]:
    """The series with increasing stamps on a common clock, by `time`: header or receive.

    If that clock restarts, what is kept is the stretch that holds the receive time `anchor`, or
    else the first.
    """
    if time == "receive":
        return [replace(each, stamps=each.received).in_order() for each in series]
    stamped = {i: _started(bag, each) for i, each in enumerate(series) if each.is_stamped}
    stamped = {i: _unbroken(bag, each, anchor) for i, each in stamped.items()}
    reference = max(stamped.values(), key=len, default=None)
    results = []
    for index, each in enumerate(series):
        if index not in stamped and len(each):
            each = _unbroken(bag, _translated(bag, each, reference), anchor)
        results.append(stamped.get(index, each).in_order())
    return results


def clock_step(bag: Bag) -> float:
    """The seconds between ticks of the bag's simulated clock, or 0 if it has none."""
    clock = _simulated_clock(bag)
    steps = np.diff(clock.stamps) if clock is not None else np.empty(0)
    return float(np.percentile(steps[steps > 0], 90)) / 1e9 if (steps > 0).any() else 0.0


def _started(bag: Bag, series: Series) -> Series:
    """Without the messages stamped zero, unless just the first is and the next follows on."""
    keep = series.stamps != 0
    if keep[1:].all() and len(series) > 2:
        keep[0] |= series.stamps[1] <= 2 * np.median(np.diff(series.stamps[1:]))
    if dropped := int((~keep).sum()):
        bag.warn(f"{series.topic}: left out {dropped} message(s) stamped before the clock started")
    return series[keep] if dropped else series


def _unbroken(bag: Bag, series: Series, anchor: int | None) -> Series:
    """One stretch between restarts: steps back that the next three messages do not undo."""
    stamps = series.stamps
    back = np.flatnonzero(np.diff(stamps) < 0)
    ahead = np.minimum(back[:, None] + np.arange(1, 5), len(stamps) - 1)
    far = stamps[back] - stamps[back + 1] > usual_gap(stamps) * 1e9
    cuts = back[far & (stamps[ahead].max(axis=1, initial=0) < stamps[back])] + 1
    if len(back) > len(cuts):
        bag.warn(f"{series.topic}: {len(back) - len(cuts)} message(s) came out of order")
    if not len(cuts):
        return series
    stretches = list(pairwise([0, *cuts, len(series)]))
    chosen = 0 if anchor is None else int((series.received[cuts] <= anchor).sum())
    first, end = stretches[chosen]
    bag.warn(
        f"{series.topic}: the clock jumps back {len(cuts)} time(s); only the stretch from "
        f"{stamps[first] / 1e9:.3f} s to {stamps[end - 1] / 1e9:.3f} s is judged"
    )
    return series[first:end]


def _translated(bag: Bag, series: Series, reference: Series | None) -> Series:
    """Stamps for a series without any: what the stamps' clock read as each message came."""
    clock = _simulated_clock(bag)
    if clock is not None and (reference is None or _agree(_read(clock, reference), reference)):
        if np.array_equal(clock.received, clock.stamps):
            return replace(series, stamps=series.received)
        if reference is None:
            bag.warn(f"{series.topic} has no stamps; its times are those of {clock.topic}")
        return _within(replace(series, stamps=_read(clock, series)), clock)
    if reference is None or _agree(reference.received, reference):
        return replace(series, stamps=series.received)
    bag.warn(
        f"{series.topic} has no stamps, and receive times are on another clock than the stamps of "
        f"{reference.topic}; its times are interpolated between those stamps"
    )
    series, origin = _within(series, reference), reference[:1]
    elapsed = np.interp(
        series.received - origin.received,
        np.maximum.accumulate(reference.received) - origin.received,
        reference.stamps - origin.stamps,
    )
    return replace(series, stamps=origin.stamps + np.rint(elapsed).astype(np.int64))


def _within(series: Series, clock: Series) -> Series:
    """The messages that came while `clock` ran, give or take one of its steps."""
    step = int(np.median(np.diff(clock.received))) if len(clock) > 1 else 0
    first, last = clock.received.min() - step, clock.received.max() + step
    return series[(series.received >= first) & (series.received <= last)]


def _agree(times: Array, reference: Series) -> bool:
    """Whether `times` keep close to the stamps, and keep their pace."""
    lag = times - reference.stamps
    quarter = len(lag) // 4 + 1
    early, late = float(np.median(lag[:quarter])), float(np.median(lag[-quarter:]))
    pace = usual_gap(reference.stamps) * 1e9
    return max(abs(early), abs(late)) <= SAME_CLOCK and abs(late - early) <= pace


def _read(clock: Series, series: Series) -> Array:
    """The clock's latest value as each message of the series came."""
    latest = np.searchsorted(np.maximum.accumulate(clock.received), series.received, side="right")
    return clock.stamps[np.maximum(latest - 1, 0)]


def _simulated_clock(bag: Bag) -> Series | None:
    topics = [topic for topic, kind in bag.types.items() if kind == CLOCK]
    if not topics:
        return None
    topic = min(topics, key=len)
    ticks = Collector(topic, 1)
    for _, received, message in bag.messages([topic]):
        if message is not None:
            ticks.add(received, nanoseconds(message.clock), [0.0])
    clock = ticks.finish()
    return clock if clock.is_stamped else None
