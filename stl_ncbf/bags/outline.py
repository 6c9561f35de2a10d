"""The fields that a topic's messages have, named as `--signal` takes them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Any

import numpy as np

from stl_ncbf.bags.fields import ANGLES, QUATERNION, entry_names


@dataclass
class Entry:
    kind: str
    """`number`, `integer`, `boolean`, `string`, `angle`, or `list` if it was always empty."""
    values: Counter[str] = field(default_factory=Counter)
    """Of a string."""


class Outline:
    def __init__(self) -> None:
        self._entries: dict[str, Entry] = {}
        """`[]` stands for the index of a list whose entries have no names."""
        self._longest: dict[str, int] = {}
        self._settled: set[str] = set()
        """Paths under which no other message can show anything new."""

    def add(self, value: Any, path: str = "", parent: Any = None) -> bool:
        """Returns whether the path is settled."""
        if path in self._settled:
            return True
        if isinstance(value, str):
            (self._entries.get(path) or self._note(path, "string")).values[value] += 1
            return False
        if isinstance(value, list | np.ndarray):
            self._add_list(value, path, parent)
            return False
        if hasattr(value, "__msgtype__"):
            dot = f"{path}." if path else ""
            parts = [self.add(getattr(value, n), dot + n, value) for n in _names(value.__class__)]
            for angle in ANGLES * (value.__msgtype__ == QUATERNION):
                self._note(dot + angle, "angle")
            if not all(parts):
                return False
        else:
            kind = np.asarray(value).dtype.kind
            self._note(path, {"b": "boolean", "f": "number"}.get(kind, "integer"))
        self._settled.add(path)
        return True

    def _add_list(self, items: Any, path: str, parent: Any) -> None:
        self._longest[path] = max(self._longest.get(path, 0), len(items))
        if (names := entry_names(items, parent)) and names is not items and all(names):
            for name, item in zip(names, items, strict=False):
                self.add(item, f"{path}[{name}]")
            return
        for item in items:
            if self.add(item, f"{path}[]"):
                break

    def _note(self, path: str, kind: str) -> Entry:
        return self._entries.setdefault(path, Entry(kind))

    def entries(self) -> Iterator[tuple[str, Entry]]:
        """Each path, with an index as the range that it has had."""
        for path, entry in self._entries.items():
            yield self._with_ranges(path), entry
        for path in (path for path, length in self._longest.items() if not length):
            yield self._with_ranges(path), Entry("list")

    def _with_ranges(self, path: str) -> str:
        outer, mark, rest = path.rpartition("[]")
        if not mark or outer not in self._longest:
            return path
        return f"{self._with_ranges(outer)}[0..{self._longest[outer] - 1}]{rest}"


@cache
def _names(kind: Any) -> list[str]:
    """A message's fields, less its constants, a header's stamp and what stands in for none."""
    hidden = ("stamp", "seq") if kind.__msgtype__ == "std_msgs/msg/Header" else ()
    names = (each.name for each in fields(kind) if each.default is MISSING)
    return [name for name in names if name not in (*hidden, "structure_needs_at_least_one_member")]
