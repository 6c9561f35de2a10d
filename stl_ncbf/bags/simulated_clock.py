"""A bag's `/clock`, and the messages that came before it began."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.bags.fields import nanoseconds
from stl_ncbf.bags.reader import Bag
from stl_ncbf.bags.series import Collector, Series, usual_gap

CLOCK = "rosgraph_msgs/msg/Clock"
_CLOCKS: WeakKeyDictionary[Bag, Series] = WeakKeyDictionary()


class Tick(NamedTuple):
    received: int
    stamp: int


def read_clock(bag: Bag) -> Series | None:
    """The simulated clock, with its readings as stamps. None if the bag has none that runs."""
    if bag not in _CLOCKS:
        collector = Collector(_topic(bag), 0)
        for tick in _ticks(bag):
            collector.add(tick.received, tick.stamp, ())
        _CLOCKS[bag] = collector.finish()
    return _CLOCKS[bag] if _CLOCKS[bag].is_stamped else None


def first_tick(bag: Bag) -> Tick | None:
    """The tick with which the simulated clock began to run."""
    at_zero = None
    for tick in _ticks(bag):
        if tick.stamp:
            # A recorder on simulated time logs all that comes before this tick at 0, and it too.
            return at_zero or Tick(tick.received or tick.stamp, tick.stamp)
        at_zero = tick
    return None


def placeable(bag: Bag, series: Series, tick: Tick | None, by_stamps: bool) -> Series:
    """Without the messages whose times mean nothing, as the clock had not begun."""
    # Several messages at time 0, and then others, show a standing clock even if it is not recorded.
    early = series.received == 0
    early &= 1 < early.sum() < len(series)
    if tick is not None:
        early |= series.received < tick.received
    if not by_stamps:
        return _without_receive_time(bag, series, early & (series.received == 0), tick)
    if early.any():
        series = _kept(bag, series, _leading_on(series, early), "received")
    # A first stamp of zero is a true one if the next follows on.
    keep = series.stamps != 0
    if keep[1:].all() and len(series) > 2:
        keep[0] |= series.stamps[1] <= 2 * np.median(np.diff(series.stamps[1:]))
    return _kept(bag, series, keep, "stamped")


def _leading_on(series: Series, early: Array) -> Array:
    """Which messages are not early, or have stamps that lead on to those of the later ones."""
    steps = np.diff(series.stamps[: np.flatnonzero(early)[-1] + 2])
    longest = np.inf if series.held else usual_gap(series.stamps) * 1e9
    last_break = np.flatnonzero((steps <= 0) | (steps > longest)).max(initial=-1)
    return ~early | (np.arange(len(series)) > last_break)


def _without_receive_time(bag: Bag, series: Series, lacking: Array, tick: Tick | None) -> Series:
    """Drops those messages, but for the one whose value is held when the clock begins."""
    if series.held and tick is not None and lacking.any():
        last, received = np.flatnonzero(lacking)[-1], series.received.copy()
        lacking[last], received[last] = False, tick.received - 1
        series = replace(series, received=received)
    return _kept(bag, series, ~lacking, "received")


def _kept(bag: Bag, series: Series, keep: Array, verb: str) -> Series:
    if dropped := int((~keep).sum()):
        bag.warn(f"{series.topic}: left out {dropped} message(s) {verb} before the clock started")
    return series[keep] if dropped else series


def _topic(bag: Bag) -> str:
    topics = [topic for topic, kind in bag.types.items() if kind == CLOCK]
    return min(bag.preferring_recorded(topics), key=len, default="")


def _ticks(bag: Bag) -> Iterator[Tick]:
    for _, received, message in bag.messages([_topic(bag)]):
        if message is not None:
            yield Tick(received, nanoseconds(message.clock))
