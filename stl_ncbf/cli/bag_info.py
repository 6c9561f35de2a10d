"""`stl-ncbf bag-info`."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from typing import Any

from stl_ncbf.cli.bag_flags import BAG_HELP, add_msg_path
from stl_ncbf.cli.output import add_json_flag, emit
from stl_ncbf.extras import require

EXAMPLE = """\
example:
  stl-ncbf bag-info run/bag

Give a field to check-bag as --signal NAME=TOPIC:FIELD. For a range such as ranges[0..359], give
one index, or min(ranges) or max(ranges[30:60]). Give a pose as NAME=tf:map/base_link:x."""
FREE_TEXT = 100
"""A string with more values than this is no set of states. Only the JSON lists them."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLE
    parser.add_argument("bag", metavar="BAG", help=BAG_HELP)
    add_json_flag(parser)
    add_msg_path(parser.add_argument)


def run(args: argparse.Namespace) -> int:
    require("bags")
    from stl_ncbf.bags.info import bag_info

    info = bag_info(args.bag, args.msg_path)
    emit(args, info, "\n".join(_lines(info)))
    return 0


def _lines(info: dict[str, Any]) -> Iterator[str]:
    when = f"from {info['start_ns'] / 1e9:.3f} s on a simulated clock, with no date"
    if info["date"]:
        when = f"on {info['date'][:10]} at {info['date'][11:19]} UTC"
    yield f"{info['bag']}: {info['count']:,} messages in {info['duration']:.3f} s, recorded {when}"
    for name, topic in info["topics"].items():
        yield from ("", f"{name} ({topic['type']})", f"  {_timing(topic, info['start_ns'])}")
        if stamps := topic["stamps"]:
            first, last = stamps["first_ns"] / 1e9, stamps["last_ns"] / 1e9
            yield f"  stamped from {first:.3f} s to {last:.3f} s{_pace(stamps)}"
        if topic["error"]:
            yield f"  cannot be decoded: {topic['error']}"
        yield from (f"    {_field(field)}" for field in topic["fields"])
        for path, constants in topic["constants"].items():
            listed = ", ".join(f"{word} = {_shown(value)}" for word, value in constants.items())
            yield f"  constants{f' of {path}' * bool(path)}: {listed}"
    if info["frames"]:
        yield from ("", "tf frames, as parent/child:")
    for link in info["frames"]:
        pace = "static" if link["static"] else f"{link['count']:,} transforms"
        pace += "" if link["static"] else _pace(link["stamps"] or link)
        yield f"  {link['parent']}/{link['child']} on {link['topic']}: {pace}"
    yield from (f"warning: {warning}" for warning in info["warnings"])


def _timing(topic: dict[str, Any], start: int) -> str:
    if not topic["count"]:
        return "no messages"
    first, last = ((topic[key] - start) / 1e9 for key in ("first_ns", "last_ns"))
    count = f"{topic['count']:,} message{'s' * (topic['count'] > 1)}"
    return f"{count} received from {first:.3f} s to {last:.3f} s{_pace(topic)}"


def _pace(times: dict[str, Any]) -> str:
    return (
        f", {times['rate']:.4g} Hz, worst gap {times['worst_gap']:.4g} s" if times["rate"] else ""
    )


def _field(field: dict[str, Any]) -> str:
    about = {"number": "", "list": ": always empty"}.get(field["type"], f": {field['type']}")
    if len(values := field.get("values", ())) > FREE_TEXT:
        about += f", with {len(values):,} different values, which --json lists"
    elif values:
        about += " " + ", ".join(map(_shown, values))
    return f"{field['path']}{about}"


def _shown(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
