"""Reads ROS parameter files, and checks that they reach their nodes. Needs no rclpy."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from stl_ncbf.errors import InputError
from stl_ncbf.files import folder_until_exit

_PARAMETERS = "ros__parameters"
_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}
_EXPONENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+")
_NULL = "tag:yaml.org,2002:null"
# ROS parses with libyaml, which allows tabs where PyYAML's own parser does not.
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Values(yaml.constructor.SafeConstructor):
    """Takes 1e-3 for a number, as ROS does."""

    def construct_scalar(self, node: Any) -> Any:
        text = super().construct_scalar(node)
        is_number = node.tag.endswith(":str") and not node.style and _EXPONENT.fullmatch(str(text))
        return float(text) if is_number else text


class ParameterFile:
    """A `node` is a full name such as /r1/controller. Its `executable` is its name by default."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reading():
            self._text = path.read_bytes()
            self._sections = [one for tree in self._documents() for one in _sections(tree)]

    def parameters(self, node: str) -> dict[str, Any]:
        """Later sections win, as in rclpy. A null sets nothing, and an empty list unsets."""
        found: dict[str, Any] = {}
        with self._reading():
            for key, section in self._sections:
                if _matches(key, node):
                    values = _Values().construct_document(section)
                    found |= {name: value for name, value in values.items() if value is not None}
        return {name: value for name, value in found.items() if value != []}

    def concerns(self, node: str, executable: str) -> bool:
        """Whether a section matches the node, or would but for its namespace or a new name."""
        names = (_name(node), executable)
        return any(_matches(key, node) or _name(key) in names for key, _ in self._sections)

    def check(self, node: str, executable: str, others: Collection[str] = ()) -> None:
        """Raises if ROS would pass over what is meant for the node. `others` share the file."""
        keys, name = [key for key, _ in self._sections], _name(node)
        named = [key for key in keys if _name(key) in (name, executable)]
        if not any(_matches(key, node) for key in named):
            missed = named
        elif node not in keys:  # Sections for other robots are fine, but a bare name says no robot.
            missed = [key for key in named if key == f"/{name}" and not _matches(key, node)]
        else:
            missed = []
        if missed:
            raise InputError(
                f"{self.path}: ROS would ignore {_listed(missed)}, since the node is {node}. "
                f"Key its section '{node}:', or '/**/{name}:' for any namespace."
            )
        if not any(_matches(key, one) for key in keys for one in (node, *others)):
            raise InputError(
                f"{self.path}: no section matches {' or '.join((node, *others))}; the file has "
                f"{_listed(keys) or 'none'}. Key one '{node}:', or '/**/{name}:' for any namespace."
            )

    def for_ros(self, overridden: Collection[str] = ()) -> Path:
        """The file or, kept until exit, a copy without its nulls and the `overridden` parameters.

        `ros2 param dump` writes null for what is unset, and ROS reads that back as text. ROS also
        lets a file beat a later one, if its value has another type or its section comes last.
        """
        documents, changed = self._documents(), False
        for document in documents:
            for _, values in _sections(document):
                kept = [
                    (name, value)
                    for name, value in values.value
                    if value.tag != _NULL and str(name.value) not in overridden
                ]
                changed, values.value = changed or kept != values.value, kept
        if not changed:
            return self.path
        copy = folder_until_exit() / self.path.name
        # Values keep their spelling, since ROS and PyYAML give some of them different types.
        copy.write_bytes(yaml.serialize_all(documents, allow_unicode=True, encoding="utf-8"))
        return copy

    def _documents(self) -> list[yaml.Node]:
        return list(yaml.compose_all(self._text, _LOADER))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        except (yaml.YAMLError, ValueError, RecursionError) as error:
            raise InputError(f"{self.path}: not a ROS parameter file: {error}") from None


def parameters_for(path: Path, node: str) -> dict[str, Any]:
    """What the file sets for the node with the full name `node`."""
    return ParameterFile(path).parameters(node)


def as_arguments(parameters: Mapping[str, Any]) -> list[str]:
    """Words for after `--ros-args`. ROS reads a value as YAML, and JSON's quotes keep any text."""
    rules = (f"{key}:={json.dumps(value, ensure_ascii=False)}" for key, value in parameters.items())
    return [word for rule in rules for word in ("-p", rule)]


def _sections(tree: yaml.Node, key: str = "") -> Iterator[tuple[str, yaml.MappingNode]]:
    """Each section's parameters, with its nested keys joined into one absolute name."""
    expected = f"expected node names, each with {_PARAMETERS}"
    if not isinstance(tree, yaml.MappingNode):
        raise ValueError(expected)
    for name, branch in tree.value:
        if not isinstance(name, yaml.ScalarNode):
            raise ValueError(expected)
        if name.value != _PARAMETERS:
            yield from _sections(branch, f"{key}/{name.value.strip('/')}".rstrip("/"))
        elif key and isinstance(branch, yaml.MappingNode):
            for parameter, value in branch.value:
                if value.tag == _NULL and not value.value:
                    raise ValueError(f"{parameter.value!r} has no value")
            yield key, branch
        else:
            raise ValueError(expected)


def _matches(key: str, node: str) -> bool:
    parts = (_WILDCARDS.get(part, "/" + re.escape(part)) for part in key.split("/")[1:])
    return bool(re.fullmatch("".join(parts), node))


def _name(key: str) -> str:
    return key.rpartition("/")[2]


def _listed(keys: list[str]) -> str:
    return ", ".join(map(repr, dict.fromkeys(keys)))
