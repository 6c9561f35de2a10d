"""Puts the topics of a bag on one clock."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.bags.reader import Bag
from stl_ncbf.bags.restarts import on_time, restarts
from stl_ncbf.bags.series import Series, usual_gap
from stl_ncbf.bags.simulated_clock import Tick, first_tick, placeable, read_clock
from stl_ncbf.stl.monitor.trace import MAX_SECONDS

SAME_CLOCK = 10**9
"""Times that stay within this many nanoseconds of each other are taken to be on one clock."""


class CommonClock:
    """The `series`, with increasing stamps on a common clock, by `time`: header or receive.

    If that clock restarts, what is kept is the stretch that holds the receive time `anchor`, or
    else the first.
    """

    def __init__(
        self, bag: Bag, series: Sequence[Series], time: str, anchor: int | None = None
    ) -> None:
        self._bag, self._anchor, self._by_receipt = bag, anchor, time == "receive"
        self._first_tick = first_tick(bag)
        self._restarts: list[Tick] = []
        """For each restart that ends a stretch: when it came, and the last stamp before it."""
        stamped = {}
        placed = []
        for index, each in enumerate(series):
            by_stamps = each.is_stamped and not self._by_receipt
            placed.append(placeable(bag, each, self._first_tick, by_stamps))
            if by_stamps:
                stamped[index] = self._unbroken(placed[index])
        longest = max(stamped.values(), key=len, default=None)
        self._reference = on_time(longest) if longest else None
        # A topic that is published on change need not show a restart itself.
        needs_clock = any(each.held or (each and i not in stamped) for i, each in enumerate(placed))
        self._clock = self._simulated_clock() if needs_clock else None
        timed = [stamped[i] if i in stamped else self._timed(each) for i, each in enumerate(placed)]
        if self._restarts:
            timed = [each[each.received < min(self._restarts).received] for each in timed]
        self.series = [each.in_order() for each in timed]

    def running(self, series: Series) -> Series:
        """The messages that came once the simulated clock ran. Only they may set time zero."""
        if self._first_tick is None:
            return series
        early = series.received < self._first_tick.received
        return series[~early] if early.any() else series

    def arrivals(self, series: Series) -> Array | None:
        """What the stamps' clock read as each stamped message came, if the bag can tell."""
        if self._clock is not None:
            return _read(self._clock, series)
        return series.received if _agree(series.received, series) else None

    @property
    def start(self) -> int:
        """When the simulated clock began, or 0."""
        if self._first_tick is None:
            return 0
        return self._first_tick.received if self._by_receipt else self._first_tick.stamp

    @property
    def beginning(self) -> int | None:
        """A time from which the recording is known to go on, if any message was read."""
        if not (first := min(filter(None, self.series), key=lambda s: s.stamps[0], default=None)):
            return None
        stamp = int(first.stamps[0])
        if self._first_tick is not None:
            return min(stamp, self.start) if stamp - self.start < MAX_SECONDS * 1e9 else stamp
        if not _agree(first.received, first):
            return stamp
        return stamp - max(int(first.received[0]) - (self._bag.first_receive_time() or stamp), 0)

    @cached_property
    def end(self) -> int:
        """A time up to which the recording is known to go on, whichever topics are read."""
        reference = self._reference
        if self._clock is not None:
            end = int(self._clock.stamps[-1])
        elif reference is None:
            end = self._bag.last_receive_time()
        elif _agree(reference.received, reference):
            lag = max(int(np.median(reference.received - reference.stamps)), 0)
            end = max(self._bag.last_receive_time() - lag, int(reference.stamps[-1]))
        else:
            end = int(reference.stamps[-1])
        return min([end, *(restart.stamp for restart in self._restarts)])

    @property
    def likely_end(self) -> int:
        """Later than `end` if the recorder went on after the stamps stopped, with no clock that
        tells how far those would have got. They are then taken to keep their pace."""
        reference = self._reference
        if not reference or self._restarts or _agree(reference.received, reference):
            return self.end
        if (clock := self._clock or self._simulated_clock()) is not None:
            return max(self.end, int(clock.stamps[-1]))
        pace = int(np.ptp(reference.stamps)) / max(int(np.ptp(reference.received)), 1)
        return self.end + round(
            pace * (self._bag.last_receive_time() - int(reference.received[-1]))
        )

    def _simulated_clock(self) -> Series | None:
        """The bag's simulated clock, if the stamps are on it and the receive times are not."""
        clock = None if self._by_receipt else read_clock(self._bag)
        if clock is None or np.array_equal(clock.received, clock.stamps):
            return None
        clock, reference = on_time(self._unbroken(clock)), self._reference
        return clock if reference is None or _agree(_read(clock, reference), reference) else None

    def _unbroken(self, series: Series) -> Series:
        """One stretch between restarts."""
        cuts, stamps = restarts(series), series.stamps
        stretches = list(pairwise([0, *cuts, len(series)]))
        chosen = 0 if self._anchor is None else int((series.received[cuts] <= self._anchor).sum())
        stretch = series[slice(*stretches[chosen])] if cuts else series
        if late := len(stretch) - len(on_time(stretch)):
            self._bag.warn(f"{series.topic}: {late} message(s) came out of order")
        if cuts:
            first, end = stretches[chosen]
            earliest, latest = stamps[first:end].min(), stamps[first:end].max()
            self._bag.warn(
                f"{series.topic}: the clock jumps back {len(cuts)} time(s); only the stretch from "
                f"{earliest / 1e9:.3f} s to {latest / 1e9:.3f} s is judged"
            )
            if end < len(series):
                came = max(series.received[end], series.received[end - 1] + 1)
                self._restarts.append(Tick(int(came), int(latest)))
        return stretch

    def _timed(self, series: Series) -> Series:
        """Stamps for a series without any: what the stamps' clock read as each message came."""
        if self._by_receipt or not len(series):
            return replace(series, stamps=series.received)
        reference = self._reference
        if (clock := self._clock) is not None:
            if reference is None:
                self._bag.warn(
                    f"{series.topic} has no stamps; its times are those of {clock.topic}"
                )
            series = self._within(series, clock)
            return replace(
                series, stamps=_read(clock, series) - _lead(series, self._first_tick or clock)
            )
        if reference is None or _agree(reference.received, reference):
            return self._unbroken(replace(series, stamps=series.received))
        self._bag.warn(
            f"{series.topic} has no stamps, and receive times are on another clock than the stamps "
            f"of {reference.topic}; its times are interpolated between those stamps"
        )
        series, origin = self._within(series, reference), reference[:1]
        elapsed = np.interp(
            series.received - origin.received,
            np.maximum.accumulate(reference.received) - origin.received,
            reference.stamps - origin.stamps,
        )
        stamps = origin.stamps + np.rint(elapsed).astype(np.int64)
        return replace(series, stamps=stamps - _lead(series, origin))

    def _within(self, series: Series, clock: Series) -> Series:
        """The messages that came while `clock` ran, give or take one of its steps.

        A held series also keeps the message whose value stands when the clock begins.
        """
        step = int(np.median(np.diff(clock.received))) if len(clock) > 1 else 0
        first, last = clock.received.min(), clock.received.max()
        early = series.received < first - step
        if series.held:
            early[np.flatnonzero(series.received < first)[-1:]] = False
        if early.any():
            self._bag.warn(
                f"{series.topic}: left out {early.sum()} message(s) received in the "
                f"{(first - series.received.min()) / 1e9:.3f} s before {clock.topic} began"
            )
        return series[~early & (series.received <= last + step)]


def clock_step(bag: Bag) -> float:
    """The seconds between ticks of the bag's simulated clock, or 0 if it has none."""
    clock = read_clock(bag)
    steps = np.diff(clock.stamps) if clock is not None else np.empty(0)
    return float(np.percentile(steps[steps > 0], 90)) / 1e9 if (steps > 0).any() else 0.0


def _agree(times: Array, reference: Series) -> bool:
    """Whether `times` keep close to the stamps, and keep their pace."""
    lag = times - reference.stamps
    quarter = len(lag) // 4 + 1
    early, late = float(np.median(lag[:quarter])), float(np.median(lag[-quarter:]))
    pace = usual_gap(reference.stamps) * 1e9
    return max(abs(early), abs(late)) <= SAME_CLOCK and abs(late - early) <= pace


def _lead(series: Series, clock: Series | Tick) -> Array:
    """How long before the clock began each message came, or 0."""
    return np.maximum(np.min(clock.received) - series.received, 0)


def _read(clock: Series, series: Series) -> Array:
    """The clock's latest value as each message of the series came."""
    latest = np.searchsorted(np.maximum.accumulate(clock.received), series.received, side="right")
    return clock.stamps[np.maximum(latest - 1, 0)]
