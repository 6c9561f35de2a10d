"""A calibration, in words and as JSON."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stl_ncbf.calibration.figures import Figure, Support
from stl_ncbf.calibration.fit import Fit
from stl_ncbf.problem.problem import Problem


@dataclass(frozen=True)
class Calibration:
    bag: str
    problem: Problem
    """With the new assumptions. Its `source` is still the file's text."""
    margin: float
    figures: dict[str, Figure]
    held: bool
    """Whether the controller's motion check passes on this drive, under the new assumptions."""
    drive_next: tuple[str, ...]
    hints: tuple[str, ...]
    warnings: tuple[str, ...]
    fit: Fit = field(repr=False, compare=False)

    @property
    def assumptions(self) -> dict[str, Any]:
        """In the shape of a problem file's block."""
        found, states = self.problem.assumptions, self.problem.states
        block = {
            "max_command_age": found.max_command_age,
            "state_error": dict(zip(states, found.state_error, strict=True)),
            "disturbance": dict(zip(states, found.disturbance, strict=True)),
            "uncertain": {name: list(ends) for name, ends in found.uncertain.items()},
            "input_lag": dict(found.input_lag),
            "input_rate": dict(found.input_rate),
        }
        return {key: value for key, value in block.items() if value}

    @property
    def is_conclusive(self) -> bool:
        """Whether the robot was seen to respond, and the block fits the drive."""
        return self.held and self.figures["dead_time"].support is not Support.NONE

    @property
    def block(self) -> str:
        """The YAML to paste. Whatever is not plainly measured says so in a comment."""
        found = self.assumptions
        age = f"  max_command_age: {_yaml(found.pop('max_command_age'))}"
        lines = ["assumptions:", age + self._comment("max_command_age")]
        for key in ("state_error", "disturbance", "uncertain", "input_lag", "input_rate"):
            values = found.get(key, {})
            lines += [f"  {key}:"] * bool(values)
            for name, value in values.items():
                lines.append(f"    {name}: {_yaml(value)}{self._comment(f'{key}.{name}')}")
            if key.startswith("input"):
                missing = [name for name in self.problem.inputs if name not in values]
                lines += [f"  # {key} of {name} is not measured, and left out" for name in missing]
        return "\n".join(lines)

    @property
    def summary(self) -> str:
        drive = self.fit.drive
        fitted = np.diff(drive.times)[self.fit.usable].sum()
        return (
            f"{drive.times[-1] - drive.times[0]:.1f} s of {drive.state_topic} and "
            f"{drive.command_topic}, of which {fitted:.1f} s are fitted"
        )

    @property
    def verdict(self) -> str:
        check = "passes" if self.held else "does NOT pass"
        return (
            f"The margin is {100 * self.margin:g}%. With this block, the drive {check} the "
            "controller's motion check. It describes this drive, and proves nothing of the next."
        )

    def describe(self) -> str:
        width = max(map(len, self.figures))
        lines = [f"{self.problem.name}: {self.summary}", ""]
        for key, figure in self.figures.items():
            lines.append(_wrapped(f"  {key:<{width}}  {figure!s:>16}  ", figure.basis))
        lines += ["", self.block, "", _wrapped("", self.verdict)]
        for label, items in (
            ("drive next", self.drive_next),
            ("hint", self.hints),
            ("warning", self.warnings),
        ):
            lines += [_wrapped(f"{label}: ", item) for item in items]
        return "\n".join(lines)

    def as_dict(self) -> dict[str, Any]:
        return {
            "bag": self.bag,
            "problem": self.problem.name,
            "state_topic": self.fit.drive.state_topic,
            "command_topic": self.fit.drive.command_topic,
            "assumptions": self.assumptions,
            "margin": self.margin,
            "held": self.held,
            "figures": {
                key: {"support": each.support.value, "value": each.value, "basis": each.basis}
                for key, each in self.figures.items()
            },
            "drive_next": list(self.drive_next),
            "hints": list(self.hints),
            "warnings": list(self.warnings),
        }

    def _comment(self, key: str) -> str:
        support = self.figures[key].support
        if support is Support.MEASURED:
            return ""
        if support is Support.NONE:
            return "  # not measured: the file's own"
        if support is Support.AT_MOST or key.startswith("input"):
            return "  # a bound: the drive shows only that it is no worse"
        return "  # not measured: the least that fits this drive"


def _yaml(value: float | list[float]) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    return np.format_float_positional(value, trim="-")


def _wrapped(label: str, words: str) -> str:
    return textwrap.fill(
        words,
        max(100, len(label) + 40),
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_long_words=False,
        break_on_hyphens=False,
    )
