"""Judges any recording against any spec."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from stl_ncbf.errors import InputError
from stl_ncbf.monitor.bag.clocks import on_one_clock
from stl_ncbf.monitor.bag.fields import Field
from stl_ncbf.monitor.bag.reader import Bag, open_bag
from stl_ncbf.monitor.bag.series import Collector, Series, usual_gap
from stl_ncbf.monitor.bag.signals import around, holes, unwrapped
from stl_ncbf.monitor.judge import judge, signal_names
from stl_ncbf.monitor.options import BagOptions
from stl_ncbf.monitor.result import BagCheck
from stl_ncbf.monitor.trace import Signal
from stl_ncbf.problem.formula import horizon
from stl_ncbf.problem.parser import parse_spec


def check_spec(
    bag_path: str | Path,
    spec_text: str,
    signals: Mapping[str, str],
    options: BagOptions | None = None,
) -> BagCheck:
    """Judges a bag against a spec over `signals`, which maps each name to `TOPIC:FIELD`."""
    options = options or BagOptions()
    spec = parse_spec(spec_text, signals)
    end, used = horizon(spec), signal_names(spec)
    with open_bag(bag_path, options.msg_paths) as bag:
        sources = {name: _source(bag, name, text) for name, text in signals.items()}
        recorded = on_one_clock(bag, _read(bag, list(sources.values())), options.time)
        firsts = [int(series.stamps[0]) for series in recorded if len(series)]
        zero = options.time_zero(max(firsts, default=0))
        if any(len(series) and series.stamps[-1] < max(firsts) for series in recorded):
            bag.warn("the signals never exist together; if their clocks differ, try --time receive")
        trace = {}
        for (name, (topic, field)), series in zip(sources.items(), recorded, strict=True):
            times, part = around(series, zero, end)
            values = unwrapped(part.values[:, 0]) if field.is_angle else part.values[:, 0]
            trace[name] = Signal(times, values, options.max_gap or usual_gap(series.stamps))
            for note in holes(f"{name} ({topic})", trace[name], end) if name in used else ():
                bag.warn(note)
    return BagCheck(str(bag_path), judge(spec, trace), zero, tuple(bag.warnings))


def _source(bag: Bag, name: str, text: str) -> tuple[str, Field]:
    topic, _, path = (part.strip() for part in text.partition(":"))
    if not topic or not path:
        raise InputError(
            f"signal {name}: got {text!r}, expected TOPIC:FIELD, such as "
            f"/odom:pose.pose.position.x. {bag.listing()}"
        )
    return bag.topic(topic), Field(topic, path)


def _read(bag: Bag, sources: list[tuple[str, Field]]) -> list[Series]:
    collectors = [Collector(topic, 1) for topic, _ in sources]
    by_topic: dict[str, list[tuple[Field, Collector]]] = {}
    for (topic, field), collector in zip(sources, collectors, strict=True):
        by_topic.setdefault(topic, []).append((field, collector))
    for topic, received, message in bag.messages(by_topic):
        for field, collector in by_topic[topic]:
            if message is None:
                collector.add_unknown(received)
            elif reading := field.read(message):
                collector.add(received, reading[0], reading[1:])
    for _, field in sources:
        field.require_found()
    return [collector.finish() for collector in collectors]
