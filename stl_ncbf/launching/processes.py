"""The kinds of process that a launch starts."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

PACKAGE = "stl_ncbf"


@dataclass(frozen=True)
class NodeProcess:
    """A node that is named after its executable."""

    package: str
    executable: str
    parameters: dict[str, Any]
    """These override the parameter file's."""
    parameter_file: Path | None = None
    remappings: dict[str, str] = field(default_factory=dict)
    arguments: tuple[str, ...] = ()
    required: bool = True
    """Whether its exit ends the launch."""


@dataclass(frozen=True)
class Program:
    package: str
    """The ROS package that provides it."""
    command: tuple[str, ...]
    required: bool = True
    is_found: bool = False
    """Whether the command is known to work, so that the package need not be there."""


Process = NodeProcess | Program
