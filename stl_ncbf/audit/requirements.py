"""A file of named requirements with their signals, judged in one pass over a bag."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from stl_ncbf.audit.bag_options import BagOptions
from stl_ncbf.audit.bound_signals import Binding, BoundSignals
from stl_ncbf.audit.result import RequirementsCheck
from stl_ncbf.audit.spec_check import Judged, judge_spec
from stl_ncbf.bags.reader import Bag, open_bag
from stl_ncbf.bags.sources import SignalError
from stl_ncbf.errors import InputError
from stl_ncbf.expressions.grid import OccupancyGrid
from stl_ncbf.expressions.text import decode, quoted, suggest, tidy
from stl_ncbf.problem import fields
from stl_ncbf.problem.document import Node, read_document
from stl_ncbf.problem.loader import named_map
from stl_ncbf.problem.nav2_map import load_map, read_file
from stl_ncbf.stl.formula import Formula

MAX_FILE_BYTES = 256 * 1024
_REQUIRED = {
    "signals": "v: /odom:twist.twist.linear.x",
    "requirements": "speed limit: always (abs(v) <= 0.5)",
}
_READINGS = {"held": True, "interpolated": False}


@dataclass(frozen=True)
class Requirements:
    bindings: dict[str, Binding]
    sources: dict[str, Node]
    formulas: dict[str, Node]
    """Unparsed, since they may use the constants of a bag's messages."""
    grid: OccupancyGrid | None


def check_requirements(
    bag_path: str | Path, requirements_path: str | Path, options: BagOptions | None = None
) -> RequirementsCheck:
    """Judges a bag against each requirement of a file, as `check_spec` would."""
    options = options or BagOptions()
    file = load_requirements(Path(requirements_path), options)
    with open_bag(bag_path, options.msg_paths) as bag:
        checks = {name: each.check for name, each in judge_each(str(bag_path), bag, file, options)}
    return RequirementsCheck(str(bag_path), str(requirements_path), checks)


def judge_each(
    bag_name: str, bag: Bag, file: Requirements, options: BagOptions
) -> Iterator[tuple[str, Judged]]:
    try:
        bound = BoundSignals(bag, file.bindings, options)
        specs = {name: _parsed(node, bound, file.grid) for name, node in file.formulas.items()}
        bound.read(specs.values())
        for name, spec in specs.items():
            yield name, _judged(bag_name, bound, spec, file.formulas[name])
    except SignalError as error:
        raise _at(file.sources[error.name], error) from None


def _parsed(node: Node, bound: BoundSignals, grid: OccupancyGrid | None) -> Formula:
    return fields.parsed(node, lambda text, *_: bound.parse(text, grid), (), {})


def _judged(bag_name: str, bound: BoundSignals, spec: Formula, node: Node) -> Judged:
    try:
        return judge_spec(bag_name, bound, spec)
    except SignalError:
        raise
    except InputError as error:
        raise _at(node, error) from None


def _at(node: Node, error: InputError) -> InputError:
    """An error of any number of lines, after the place of its cause."""
    place = node.error("", "")
    return InputError(f"{place.origin}:{place.line}:{place.column}: {error}")


def load_requirements(path: Path, options: BagOptions) -> Requirements:
    """Raises an `InputError` that shows the line of any fault."""
    root = read_document(tidy(decode(read_file(path, MAX_FILE_BYTES))), str(path))
    given = fields.entries(root, "a file of requirements", (*_REQUIRED, "map"))
    blocks = {}
    for key, example in _REQUIRED.items():
        blocks[key] = fields.entries(given[key].value, f"`{key}`") if key in given else {}
        if not blocks[key]:
            nothing = Node(root.document, root.start, root.start, "text")
            place, fault = (given[key].key, "empty") if key in given else (nothing, "missing")
            raise place.error(f"`{key}` is {fault}", f"add it, with lines such as `{example}`")
    bindings, sources, formulas = {}, {}, {}
    for signal in blocks["signals"].values():
        name = fields.declared_name(signal.key)
        bindings[name], sources[name] = _binding(signal)
    for name_node, value in blocks["requirements"].values():
        name = " ".join(name_node.text.split())
        if not name or name in formulas:
            raise name_node.error("a requirement needs a name of its own", "give it one")
        if value.is_empty:
            raise name_node.error(f"{quoted(name)} is empty", "give it a formula")
        formulas[name] = value
    grid = load_map(Path(options.map)).grid if options.map else None
    if grid is None and "map" in given:
        floor = named_map(given["map"].value, lambda name: load_map(path.parent / name))
        grid = floor.grid if floor else None
    return Requirements(bindings, sources, formulas, grid)


def _binding(signal: fields.Entry) -> tuple[Binding, Node]:
    given = {"source": signal.value}
    if signal.value.kind == "mapping":
        keys = ("source", "reading", "max_gap")
        entries = fields.entries(signal.value, f"the signal `{signal.key.text}`", keys)
        given = {key: entry.value for key, entry in entries.items()}
    if "source" not in given or given["source"].is_empty:
        hint = "give its TOPIC:FIELD, such as /odom:pose.pose.position.x"
        raise signal.key.error(f"the signal `{signal.key.text}` has no source", hint)
    held = gap = None
    if node := given.get("reading"):
        if (word := fields.text(node, "`reading`").strip().lower()) not in _READINGS:
            raise node.error(f"unknown reading {quoted(word)}", suggest(word, _READINGS))
        held = _READINGS[word]
    if node := given.get("max_gap"):
        endless = fields.text(node, "`max_gap`").strip().lower() in ("inf", ".inf", "infinity", "∞")
        if (gap := math.inf if endless else fields.number(node, {})) <= 0:
            raise node.error(f"`max_gap` is {gap:g}", "give seconds above 0, or inf")
    return Binding(fields.text(given["source"], "a source").strip(), held, gap), given["source"]
