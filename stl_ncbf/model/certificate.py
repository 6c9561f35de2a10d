"""`certificate.json`: what was proved, of which files."""

from __future__ import annotations

import json
import reprlib
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from stl_ncbf.errors import InputError
from stl_ncbf.stl.clauses import Windows
from stl_ncbf.stl.schedule import Listed
from stl_ncbf.strict_json import dumps

FORMAT_VERSION = 3
"""The newest that is read. `claim.format_needed` says what each adds."""


@dataclass(frozen=True)
class Certificate:
    certified: bool
    claim: str
    """The claim in words or, if not certified, why not."""
    sha256: dict[str, str] = field(default_factory=dict)
    """Hex digests of the problem, the graphs and any map, by file name."""
    assumptions: dict[str, Any] = field(default_factory=dict)
    """As in the problem file, with every state named."""
    windows: Windows = field(default_factory=dict)
    start_margin: float = 0.0
    """A mission may start where the measured state is in the domain and B(x, 0) reaches this."""
    history_rounds: int = 0
    """The flow condition at time t rests on the controller having been in charge for this many
    command ages before t. At 0 it holds after any inputs within the limits."""
    coverage: float = 0.0
    """The certified share of the starts that meet the spec at t = 0: an estimate from samples."""
    route: str = "maximal"
    """`maximal`, or `tube` if only a neighbourhood of `must_cover` was sought."""
    prover: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    versions: dict[str, str] = field(default_factory=dict)
    format_version: int = 1
    """The oldest that will do: see `claim.format_needed`."""
    obligations: tuple[Listed, ...] = ()
    """Which condition of which clause holds on which window. Stored folders may list none."""

    def to_json(self) -> str:
        content = {item.name: getattr(self, item.name) for item in fields(self)}
        content["windows"] = [
            {"clause": clause, "window": window} for clause, window in sorted(self.windows.items())
        ]
        content["obligations"] = [one._asdict() for one in self.obligations]
        return dumps({"format_version": self.format_version} | content) + "\n"

    @classmethod
    def from_json(cls, text: str | bytes) -> Certificate:
        """Raises `InputError` for damaged text or a newer format. Unknown keys are ignored."""
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid JSON: {error}") from None
        if not isinstance(content, dict):
            raise InputError("expected a JSON object")
        _check(content, "format_version")
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"format {content['format_version']} is newer than this stl_ncbf reads "
                f"({FORMAT_VERSION}). Upgrade stl_ncbf."
            )
        values = {key: content[key] for key in _EXPECTED if key in content}
        proved = _REQUIRED_IF_CERTIFIED if content.get("certified") is True else ()
        for key in (*_REQUIRED, *proved, *values):
            _check(content, key)
        values["windows"] = {entry["clause"]: _window(entry) for entry in values.get("windows", [])}
        values["obligations"] = tuple(
            Listed(entry["clause"], entry["condition"], _window(entry))
            for entry in values.get("obligations", [])
        )
        return cls(**values)


def _window(entry: dict[str, Any]) -> tuple[float, float]:
    return float(entry["window"][0]), float(entry["window"][1])


def _is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def _is_size(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value <= sys.float_info.max


def _is_text_table(value: Any) -> bool:
    return isinstance(value, dict) and all(isinstance(item, str) for item in value.values())


def _is_window(entry: Any) -> bool:
    if not isinstance(entry, dict) or not _is_count(entry.get("clause")):
        return False
    window = entry.get("window")
    return isinstance(window, list) and len(window) == 2 and all(map(_is_size, window))


def _are_windows(value: Any) -> bool:
    if not isinstance(value, list) or not all(map(_is_window, value)):
        return False
    return len({entry["clause"] for entry in value}) == len(value)


def _are_obligations(value: Any) -> bool:
    return isinstance(value, list) and all(
        _is_window(entry) and isinstance(entry.get("condition"), str) for entry in value
    )


_REQUIRED = ("certified", "claim", "sha256")
_REQUIRED_IF_CERTIFIED = (
    "assumptions",
    "windows",
    "start_margin",
    "history_rounds",
    "coverage",
    "route",
)
_EXPECTED: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "format_version": ("a whole number from 1", lambda value: _is_count(value) and value > 0),
    "certified": ("true or false", lambda value: isinstance(value, bool)),
    "claim": ("text", lambda value: isinstance(value, str)),
    "sha256": ("a digest for each file name", _is_text_table),
    "assumptions": ("an object", lambda value: isinstance(value, dict)),
    "windows": ('a list of {"clause": N, "window": [start, end]}, one a clause', _are_windows),
    "obligations": (
        'a list of {"clause": N, "condition": TEXT, "window": [start, end]}',
        _are_obligations,
    ),
    "start_margin": ("a finite number from 0", _is_size),
    "history_rounds": ("a whole number to 100", lambda value: _is_count(value) and value <= 100),
    "coverage": ("a finite number from 0", _is_size),
    "route": ("maximal or tube", lambda value: value in ("maximal", "tube")),
    "prover": ("an object", lambda value: isinstance(value, dict)),
    "seed": ("a whole number", lambda value: type(value) is int),
    "versions": ("a version for each library", _is_text_table),
}


def _check(content: dict[str, Any], key: str) -> None:
    expected, accepts = _EXPECTED[key]
    if key not in content:
        raise InputError(f"`{key}` is missing")
    if not accepts(content[key]):
        raise InputError(f"`{key}`: got {reprlib.repr(content[key])}, expected {expected}")
