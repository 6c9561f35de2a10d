"""What a bag holds: its topics with their rates and fields, and its tf frames."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.bags.dates import date_of
from stl_ncbf.bags.fields import stamp_of
from stl_ncbf.bags.outline import Outline
from stl_ncbf.bags.reader import Bag, open_bag
from stl_ncbf.bags.series import Collector, Series
from stl_ncbf.bags.tf import TF_TYPES
from stl_ncbf.control.frames import frame_name
from stl_ncbf.errors import InputError

Json = dict[str, Any]


def bag_info(path: str | Path, msg_paths: Sequence[Path] = ()) -> Json:
    """The result of `bag-info --json`."""
    with open_bag(path, msg_paths) as bag:
        faults = {topic: fault for topic in bag.types if (fault := _fault(bag, topic))}
        times = {topic: Collector(topic, 0) for topic in bag.types}
        outlines = {topic: Outline() for topic in bag.types}
        links: dict[tuple[str, str, str], Collector] = {}
        for topic, received, message in bag.messages(set(bag.types) - set(faults), faults):
            times[topic].add(received, stamp_of(message), ())
            if message is not None:
                outlines[topic].add(message)
                for each in message.transforms if bag.types[topic] in TF_TYPES else ():
                    key = topic, frame_name(each.header.frame_id), frame_name(each.child_frame_id)
                    links.setdefault(key, Collector(topic, 0)).add(received, stamp_of(each), ())
        series = {topic: collector.finish() for topic, collector in times.items()}
        topics = {
            topic: {"type": kind, "error": faults.get(topic)}
            | _timing(series[topic])
            | _fields(bag, topic, None if topic in faults else outlines[topic])
            for topic, kind in bag.types.items()
        }
    first = min((int(each.received.min()) for each in series.values() if each), default=0)
    last = max((int(each.received.max()) for each in series.values() if each), default=0)
    date = date_of(first)
    frames = [
        {"parent": parent, "child": child, "topic": topic, "static": topic.endswith("_static")}
        | _timing(collector.finish())
        for (topic, parent, child), collector in sorted(links.items())
    ]
    return {
        "bag": str(path),
        "date": date and date.isoformat(),
        "start_ns": first,
        "duration": (last - first) / 1e9,
        "count": sum(map(len, series.values())),
        "topics": topics,
        "frames": frames,
        "warnings": bag.warnings,
    }


def _fault(bag: Bag, topic: str) -> str | None:
    """Why the topic's type cannot be decoded."""
    try:
        bag.constants(topic)
    except InputError as error:
        return str(error).removeprefix(f"{topic}: ")
    return None


def _timing(series: Series) -> Json:
    """By the receive times, and by the stamps if there are any."""
    stamps = series.stamps[series.stamps != 0]
    by_stamps = _pace(stamps) if len(stamps) else None
    return {"count": len(series)} | _pace(series.received) | {"stamps": by_stamps}


def _pace(times: Array) -> Json:
    times = np.sort(times)
    first, last = (int(times[0]), int(times[-1])) if len(times) else (None, None)
    length = int(np.ptp(times)) / 1e9 if len(times) else 0.0
    return {
        "first_ns": first,
        "last_ns": last,
        "rate": (len(times) - 1) / length if length else None,
        "worst_gap": int(np.diff(times).max()) / 1e9 if len(times) > 1 else None,
    }


def _fields(bag: Bag, topic: str, outline: Outline | None) -> Json:
    """`constants` are by the path of the message that defines them."""
    if outline is None:
        return {"fields": [], "constants": {}}
    fields: list[Json] = []
    constants = {"": bag.constants(topic)}
    for path, entry in outline.entries():
        fields.append({"path": path, "type": entry.kind})
        if entry.kind == "string":
            fields[-1] |= {"values": dict(entry.values.most_common())}
        steps = re.sub(r"\[.*?\]", "", path).split(".")[:-1]
        for depth in range(1, len(steps) + 1):
            if (inner := ".".join(steps[:depth])) not in constants:
                outer = bag.constants(topic, steps[: depth - 1]).items()
                constants[inner] = dict(
                    each
                    for each in bag.constants(topic, steps[:depth]).items()
                    if each not in outer
                )
    return {"fields": fields, "constants": {path: own for path, own in constants.items() if own}}
