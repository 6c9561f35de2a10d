"""Where in a bag a spec's time begins."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stl_ncbf.audit.bag_options import BagOptions
from stl_ncbf.bags.clocks import CommonClock
from stl_ncbf.bags.reader import Bag
from stl_ncbf.bags.series import Series

START_UP = 2.0
"""A topic whose first message comes more seconds than this after another's, or a gap, is late."""


class Track(NamedTuple):
    """A signal on the common clock."""

    series: Series
    gap: float
    """Its longest silence, in seconds, that is no gap."""


def time_zero(
    bag: Bag, timeline: CommonClock, tracks: Mapping[str, Track], options: BagOptions, whole: bool
) -> int:
    """By default the first moment at which every signal exists, once the simulated clock runs.

    A spec about the `whole` recording does not wait for a signal that is late.
    """
    recorded = {label: track for label, track in tracks.items() if track.series}
    firsts = {
        label: int(running.stamps[0])
        for label, each in recorded.items()
        if (running := timeline.running(each.series))
    }
    if not firsts:
        return options.time_zero(timeline.start)
    awaited = [label for label in firsts if not _stands(recorded[label], firsts[label])]
    if whole:
        earliest = min(firsts[label] for label in awaited or firsts)
        awaited = [
            label
            for label in awaited or firsts
            if firsts[label] - earliest <= min(_finite_gap(recorded[label]), START_UP) * 1e9
        ]
    latest = max(awaited or firsts, key=firsts.__getitem__)
    zero = firsts[latest]
    together = max(firsts.values()) if whole else zero
    if any(e.series.stamps[-1] < together and not _stands(e, together) for e in recorded.values()):
        bag.warn("the signals never exist together; if their clocks differ, try --time receive")
    if options.start is None:
        cause = latest if recorded[latest].series.stamps[0] == zero else f"{latest} and the clock"
        _warn_of_skip(bag, timeline, recorded, zero, cause)
    return options.time_zero(zero)


def _finite_gap(track: Track) -> float:
    return track.gap if track.gap < math.inf else track.series.gap_limit(None)


def _stands(track: Track, stamp: int) -> bool:
    """Whether the value of an earlier message is held until `stamp`."""
    before = int(np.searchsorted(track.series.stamps, stamp))
    if not (track.series.held and before):
        return False
    return bool(stamp - track.series.stamps[before - 1] <= track.gap * 1e9)


def _warn_of_skip(
    bag: Bag, timeline: CommonClock, recorded: Mapping[str, Track], zero: int, cause: str
) -> None:
    begins = {}
    for label, (series, _) in recorded.items():
        begins[label] = int(series.stamps[0])
        if series.held and len(timeline.running(series)) < len(series):
            begins[label] = max(begins[label], timeline.start)
    earliest = min(begins, key=begins.__getitem__)
    skipped = (zero - begins[earliest]) / 1e9
    if skipped > min(map(_finite_gap, recorded.values())):
        bag.warn(
            f"time zero waits for {cause}, so the first {skipped:.3f} s of {earliest} are skipped; "
            "to judge them too, give --start"
        )
