"""The optional blocks of a problem file."""

from __future__ import annotations

import dataclasses
from typing import Any

from stl_ncbf.errors import InputError
from stl_ncbf.expressions.text import quoted, suggest
from stl_ncbf.problem import fields
from stl_ncbf.problem.document import Node, read_document
from stl_ncbf.problem.fields import Constants, Entry
from stl_ncbf.problem.problem import Assumptions, Box
from stl_ncbf.problem.settings import CHOICES, TrainingSettings
from stl_ncbf.stl.clauses import Clause, Window

MAX_UNCERTAIN = 16


def parameters(node: Node) -> dict[str, float]:
    """The named constants, which may use each other in any order."""
    ordered = fields.in_order_of_use(node, "parameter")
    constants = dict.fromkeys(fields.entries(node, "`parameters`"), 0.0)
    for name, value in ordered.items():
        constants[name] = fields.number(value, constants)
    return constants


def unused(source: str, block: str) -> list[str]:
    """The names under a valid file's `parameters` or `definitions` that no value mentions."""
    blocks = fields.entries(read_document(source, "<text>"), "a problem file")
    if block not in blocks:
        return []
    used = set().union(
        *(fields.words(value) for key, (_, value) in blocks.items() if key not in ("name", "map"))
    )
    return [name for name in fields.entries(blocks[block].value, "") if name not in used]


def must_cover(
    node: Node, states: tuple[str, ...], domain: Box, angles: tuple[str, ...], constants: Constants
) -> tuple[Box, ...]:
    if node.is_empty:
        return ()
    example = f"write each start on its own line, as `- [{', '.join(states)}]`"
    if node.kind != "list":
        raise node.error("`must_cover` must be a list of starts", example)
    if len(states) == 1 and len(node.children) > 1:
        fields.refuse_split_number(node)
    pair = [item.kind for item in node.children] == ["text", "text"]
    if len(states) == 1 and pair and node.document.text[node.start] == "[":
        hint = "write `[[a], [b]]` for two points, or `[[[a, b]]]` for the range between them"
        raise node.error("these starts can be read in two ways", hint)
    starts = []
    for start in node.children:
        if start.kind == "text" and len(states) == 1:
            sides: tuple[Node, ...] = (start,)
        elif start.kind == "mapping":
            given = fields.entries(start, "a start", states)
            if missing := [name for name in states if name not in given]:
                hint = "give every state a number or a range `[lower, upper]`"
                raise start.error(f"this start has no value for `{missing[0]}`", hint)
            sides = tuple(given[name].value for name in states)
        else:
            box = "[[0, 1]" + ", 0" * (len(states) - 1) + "]"
            hint = f"{example}; a range has its own brackets, as in `- {box}`"
            sides = fields.items(start, len(states), "this start", hint)
        ranges = [_range(side, "this range", constants) for side in sides]
        for index, (lower, upper) in enumerate(ranges):
            low, high = domain.lower[index], domain.upper[index]
            if (lower < low or upper > high) and states[index] not in angles:
                reason = f"this start is outside the domain: `{states[index]}` must be in "
                hint = "move the start, or widen the bounds under `states`"
                raise sides[index].error(f"{reason}[{low:g}, {high:g}]", hint)
        starts.append(Box(*zip(*ranges, strict=True)))
    return tuple(starts)


def _range(node: Node, what: str, constants: Constants) -> tuple[float, float]:
    """A range, or one number for both its ends."""
    if node.kind == "list":
        return fields.bounds(node, what, constants)
    value = fields.number(node, constants)
    return value, value


def assumption_entries(node: Node) -> dict[str, Entry]:
    return fields.entries(node, "`assumptions`", [f.name for f in dataclasses.fields(Assumptions)])


def assumptions(
    node: Node, states: tuple[str, ...], inputs: tuple[str, ...], constants: Constants
) -> Assumptions:
    given = assumption_entries(node)

    def size(value: Node) -> float:
        if (result := fields.number(value, constants)) < 0:
            raise value.error("an assumption cannot be negative", "give the largest magnitude")
        return result

    def values(key: str, names: tuple[str, ...]) -> dict[str, Node]:
        """One for all the names, a list in their order, or a mapping of some."""
        if key not in given:
            return {}
        value = given[key].value
        if value.kind == "text":
            return dict.fromkeys(names, value)
        if value.kind == "list":
            hint = f"give one magnitude for each of {', '.join(names)}, or one number for all"
            return dict(zip(names, fields.items(value, len(names), f"`{key}`", hint), strict=True))
        named = fields.entries(value, f"`{key}`", names)
        return {name: named[name].value for name in names if name in named}

    def for_each_state(key: str) -> tuple[float, ...]:
        found = values(key, states)
        return tuple(size(found[name]) if name in found else 0.0 for name in states)

    def rate(value: Node) -> float:
        if not (result := size(value)):
            raise value.error("an input with a rate of 0 never moves", "leave it out for no limit")
        return result

    ranges = fields.entries(given["uncertain"].value, "`uncertain`") if "uncertain" in given else {}
    if len(ranges) > MAX_UNCERTAIN:
        raise given["uncertain"].key.error(f"more than {MAX_UNCERTAIN} names", "merge some")
    return Assumptions(
        size(given["max_command_age"].value) if "max_command_age" in given else 0.0,
        for_each_state("state_error"),
        for_each_state("disturbance"),
        {
            fields.declared_name(key): fields.limits(value, f"the range of `{name}`", constants)
            for name, (key, value) in ranges.items()
        },
        {name: lag for name, value in values("input_lag", inputs).items() if (lag := size(value))},
        {name: rate(value) for name, value in values("input_rate", inputs).items()},
    )


def windows(node: Node, clauses: tuple[Clause, ...], constants: Constants) -> dict[int, Window]:
    """The pinned windows, by clause number."""
    free = {str(clause.number): clause for clause in clauses if clause.choice is not None}
    pinned = {}
    for number, (key, value) in fields.entries(node, "`windows`").items():
        if number not in free:
            reason = f"{quoted(number)} is not the number of an `eventually` or `until` clause"
            choices = "; ".join(f"{n} for {quoted(clause.text)}" for n, clause in free.items())
            raise key.error(reason, f"use {choices}" if free else "the spec has none: remove it")
        pinned[int(number)] = window = _range(value, "this window", constants)
        try:
            free[number].within(window)
        except InputError as error:
            raise value.error(str(error), "move the window, or change the clause") from None
    return pinned


def training(node: Node, constants: Constants) -> TrainingSettings:
    types = {field.name: str(field.type) for field in dataclasses.fields(TrainingSettings)}
    chosen: dict[str, Any] = {}
    for name, (_, value) in fields.entries(node, "`training`", types).items():
        if value.is_empty:
            continue
        if name in CHOICES:
            chosen[name] = fields.text(value, f"`{name}`").strip().lower()
        elif types[name].startswith("int"):
            if not (count := fields.number(value, constants)).is_integer():
                raise value.error(f"`{name}` must be a whole number", f"write {round(count)}")
            chosen[name] = int(count)
        else:
            chosen[name] = fields.number(value, constants)
        try:
            TrainingSettings(**{name: chosen[name]})
        except InputError as error:
            hint = suggest(chosen[name], CHOICES[name]) if name in CHOICES else ""
            raise value.error(str(error), hint or "remove the line to use the default") from None
    return TrainingSettings(**chosen)
