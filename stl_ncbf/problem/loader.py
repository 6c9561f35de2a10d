"""From a problem file to a validated `Problem`."""

from __future__ import annotations

import math
import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from stl_ncbf.errors import InputError
from stl_ncbf.expressions.text import TextError, decode, quoted, tidy
from stl_ncbf.expressions.tree import Expression, calls, variables
from stl_ncbf.problem import fields, optional_keys
from stl_ncbf.problem.angles import is_periodic
from stl_ncbf.problem.bisection import describe
from stl_ncbf.problem.definedness import undefined_parts
from stl_ncbf.problem.definitions import definitions
from stl_ncbf.problem.document import Node, read_document
from stl_ncbf.problem.fields import MAX_MAGNITUDE, Constants, Entry
from stl_ncbf.problem.mission_end import Endless, bounded
from stl_ncbf.problem.nav2_map import DESCRIPTION, Map, load_map
from stl_ncbf.problem.problem import TIME, Box, Problem
from stl_ncbf.stl.clauses import clauses
from stl_ncbf.stl.formula import Formula, Predicate, horizon, walk
from stl_ncbf.stl.parser import parse_expression, parse_formula

MAX_FILE_BYTES = 256 * 1024
MAX_VARIABLES = 32
"""States, and likewise inputs."""

_REQUIRED = {
    "states": "states: {x: [-1, 1]}",
    "inputs": "inputs: {u: [-1, 1]}",
    "dynamics": "dynamics: {x: u}",
    "spec": "spec: always[0,10] (abs(x) <= 0.5)",
}
_OPTIONAL = ("map", "parameters", "definitions", "must_cover", "assumptions", "windows", "training")
_KEYS = ("name", *_REQUIRED, *_OPTIONAL)
ANGLE = "angle"


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """The problem in a file. Raises an `InputError` that shows the line of any fault."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        folder = os.path.isdir(path)
        reason = "it is a folder" if folder else getattr(error, "strerror", None) or error
        hint = "name the problem's YAML file; `stl-ncbf init` writes one to start from"
        raise InputError(f"cannot read the problem file {path}: {reason}\nhint: {hint}") from None
    _check_size(len(data), str(path))
    return parse_problem(decode(data), str(path))


def parse_problem(text: str, origin: str = "<text>") -> Problem:
    """The problem in a file's text. Messages name the file `origin`, and a map is beside it."""
    return read_problem(text, origin, lambda name: load_map(Path(origin).parent / name))


def portable_files(problem: Problem) -> tuple[str, dict[str, bytes]]:
    """The problem's text, and the files beside it with which it can be moved anywhere."""
    if not problem.map:
        return problem.source, {}
    node = fields.entries(read_document(problem.source, "<text>"), "a problem file")["map"].value
    old = problem.source[node.start : node.end]
    anchor = "".join(re.findall(r"^&\S+\s+", old))
    new = anchor + DESCRIPTION + old[len(old.rstrip()) :]
    return problem.source[: node.start] + new + problem.source[node.end :], problem.map.files


def read_problem(text: str, origin: str, open_map: Callable[[Path], Map | None]) -> Problem:
    _check_size(len(text.encode(errors="replace")), origin)
    source = tidy(text)
    root = read_document(source, origin)
    given = fields.entries(root, "a problem file", _KEYS)
    nothing = Node(root.document, root.start, root.start, "text")
    blocks = {key: given[key].value if key in given else nothing for key in _KEYS}
    for key, example in _REQUIRED.items():
        if blocks[key].is_empty or not (blocks[key].text or blocks[key].children):
            place, fault = (given[key].key, "empty") if key in given else (nothing, "missing")
            hint = f"add it, as in `{example}`; `stl-ncbf init` writes a whole file"
            raise place.error(f"`{key}` is {fault}", hint)

    time = () if TIME in _declared(blocks) else (TIME,)
    constants = optional_keys.parameters(blocks["parameters"])
    states, domain, angles = _variables(blocks["states"], "state", constants)
    inputs, limits, _ = _variables(blocks["inputs"], "input", constants)
    assumed = optional_keys.assumptions(blocks["assumptions"], states, inputs, constants)
    names = (*states, *inputs, *assumed.uncertain, *time)
    floor = named_map(blocks["map"], open_map)
    known = definitions(blocks["definitions"], names, constants, floor.grid if floor else None)
    rates = _rates(given["dynamics"], states)
    dynamics: tuple[Expression, ...] = tuple(
        fields.parsed(rate, partial(parse_expression, known=known), names, constants)
        for rate in rates
    )
    if blocks["spec"].kind == "list":
        hint = "join its clauses with `and`, on indented lines under `spec: >`"
        raise blocks["spec"].error("`spec` must be one formula, but is a list", hint)
    parse = partial(parse_formula, known=known)
    spec = fields.parsed(
        blocks["spec"], parse, (*states, *time), constants, inputs, assumed.uncertain
    )
    spec = _with_an_end(spec, blocks["spec"])
    problem = Problem(
        name=_name(blocks["name"]),
        states=states,
        domain=domain,
        inputs=inputs,
        limits=limits,
        dynamics=dynamics,
        spec=spec,
        must_cover=optional_keys.must_cover(
            blocks["must_cover"], states, domain, angles, constants
        ),
        assumptions=assumed,
        windows=optional_keys.windows(blocks["windows"], clauses(spec), constants),
        training=optional_keys.training(blocks["training"], constants),
        source=source,
        angles=angles,
        map=floor,
    )
    _check_reads(problem, rates, blocks["spec"])
    _check_defined(problem, dict(zip(states, rates, strict=True)), blocks["spec"])
    return problem


def _check_size(size: int, origin: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{origin}: larger than {MAX_FILE_BYTES // 1024} KiB, the limit for a problem file\n"
            "hint: check that this is the right file"
        )


def _name(node: Node) -> str:
    name = unicodedata.normalize("NFC", " ".join(fields.text(node, "`name`").split()))
    if len(name) > 200 or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise node.error("this cannot be a name", "use up to 200 printable characters")
    return name or "problem"


def named_map(node: Node, open_map: Callable[[Path], Map | None]) -> Map | None:
    if node.is_empty:
        return None
    try:
        return open_map(Path(os.path.expanduser(fields.text(node, "`map`").strip())))
    except TextError:
        raise
    except InputError as error:
        hint = "name the YAML file of a Nav2 map, relative to this file, with its image beside it"
        raise node.error(f"cannot use this map: {error}", hint) from None


def _declared(blocks: Mapping[str, Node]) -> dict[str, str]:
    """The block of each name, which must have only one."""
    declared: dict[str, str] = {}
    lists = {block: blocks[block] for block in ("states", "inputs", "parameters", "definitions")}
    if uncertain := optional_keys.assumption_entries(blocks["assumptions"]).get("uncertain"):
        lists["uncertain"] = uncertain.value
    for block, node in lists.items():
        for name, (key, _) in fields.entries(node, f"`{block}`").items():
            fields.declared_name(key)
            if declared.setdefault(name, block) != block:
                reason = f"`{key.text}` is under both `{declared[name]}` and `{block}`"
                raise key.error(reason, "rename one of the two")
    return declared


def _variables(
    node: Node, kind: str, constants: Constants
) -> tuple[tuple[str, ...], Box, tuple[str, ...]]:
    """The names, their ranges, and those that are angles."""
    names: list[str] = []
    ranges, angles = [], []
    for key, value in fields.entries(node, f"`{kind}s`").values():
        if len(names) == MAX_VARIABLES:
            raise key.error(f"more than {MAX_VARIABLES} {kind}s", "use a smaller model")
        names.append(fields.declared_name(key))
        if kind == "state" and value.text.strip().lower() == ANGLE:
            angles.append(names[-1])
            ranges.append((-math.pi, math.pi))
            continue
        what = f"the range of `{names[-1]}`"
        lower, upper = fields.limits(value, what, constants)
        if lower == upper:
            raise value.error(f"{what} has no width", "widen it, or make this a parameter")
        ranges.append((lower, upper))
    return tuple(names), Box(*zip(*ranges, strict=True)), tuple(angles)


def _rates(dynamics: Entry, states: tuple[str, ...]) -> list[Node]:
    """Each state's derivative, unparsed."""
    given = fields.entries(dynamics.value, "`dynamics`", states)
    for name in states:
        if name not in given or given[name].value.is_empty:
            hint = f"give its time derivative, as `{name}: ...`; write 0 if it is constant"
            raise given.get(name, dynamics).key.error(f"the state `{name}` has no dynamics", hint)
    return [given[name].value for name in states]


def _with_an_end(spec: Formula, node: Node) -> Formula:
    try:
        spec = bounded(spec)
    except Endless as error:
        raise _error_in(node, error.part, error.reason, error.hint) from None
    if horizon(spec) == 0:
        hint = "say for how long it must hold, as in `always[0,10] (...)`"
        raise _error_in(node, spec, "the spec ends at time 0", hint)
    if horizon(spec) > MAX_MAGNITUDE:
        raise _error_in(node, spec, "the spec never ends", "end its windows with the mission")
    return spec


def _check_reads(problem: Problem, rates: list[Node], spec: Node) -> None:
    """What a definition may have carried to where it cannot stand, and the angles' period."""

    def aperiodic(expression: Expression) -> tuple[str, str] | None:
        for angle in problem.angles:
            if not is_periodic(expression, angle):
                hint = f"use it only inside sin, cos or tan, as in `cos({angle} - 1) >= cos(0.2)`"
                return f"must have period 2π in the angle `{angle}`", hint
        return None

    for name, rate, node in zip(problem.states, problem.dynamics, rates, strict=True):
        if any(call.grid for call in calls(rate)):
            raise node.error("`clearance` cannot be part of the dynamics", "use it in the spec")
        if fault := aperiodic(rate):
            raise node.error(f"the derivative of `{name}` {fault[0]}", fault[1])
    for part in walk(problem.spec):
        if isinstance(part, Predicate):
            if others := sorted(variables(part.margin) - set(problem.coordinates)):
                reason = f"{quoted(part.text)} reads `{others[0]}`, through a definition"
                raise _error_in(spec, part, reason, "a predicate can only use states")
            if fault := aperiodic(part.margin):
                raise _error_in(spec, part, f"{quoted(part.text)} {fault[0]}", fault[1])


def _check_defined(problem: Problem, rates: Mapping[str, Node], spec: Node) -> None:
    for part, hazard, point in undefined_parts(problem):
        if point is not None:
            fault = f"is undefined inside the domain: it {hazard.fault} at {describe(point)}"
            if isinstance(part, str):
                raise rates[part].error(f"the derivative of `{part}` {fault}", hazard.hint)
            raise _error_in(spec, part, f"{quoted(part.text)} {fault}", hazard.hint)


def _error_in(node: Node, part: Formula, reason: str, hint: str) -> TextError:
    """An error that marks `part` of the spec in `node`."""
    words = part.text
    while not (found := re.search(r"\s+".join(map(re.escape, words.split())), node.text)):
        if not words.startswith("not ("):
            return node.error(reason, hint)
        words = words[len("not (") : -1]  # a negation that was pushed inwards
    return node.error_at(reason, hint, *found.span())
