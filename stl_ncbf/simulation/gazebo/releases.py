"""The releases of Gazebo, which spell their commands and plugins in two ways."""

from __future__ import annotations

import os
import subprocess
from typing import NamedTuple

from stl_ncbf.errors import InputError


class Release(NamedTuple):
    name: str
    tool: str
    verb: str
    project: str
    """What its libraries, namespaces and message types begin with."""

    @property
    def is_installed(self) -> bool:
        """The tool alone proves nothing: Gazebo Classic has a `gz`, and SDFormat brings `ign`."""
        try:
            probe = [self.tool, self.verb, "--versions"]
            return not subprocess.run(probe, capture_output=True, timeout=60).returncode
        except (OSError, subprocess.TimeoutExpired):
            return False

    def control(self, world: str) -> tuple[str, ...]:
        """The command that pauses, steps or plays a world, up to its request."""
        types = f"{self.project}.msgs"
        return (
            *(self.tool, "service", "-s", f"/world/{world}/control", "--timeout", "5000"),
            *("--reqtype", f"{types}.WorldControl", "--reptype", f"{types}.Boolean", "--req"),
        )


HARMONIC = Release("harmonic", "gz", "sim", "gz")
FORTRESS = Release("fortress", "ign", "gazebo", "ignition")


def release_for(name: str) -> Release:
    """With no name, the one that is installed. Of both or neither, that of the sourced ROS 2."""
    releases = [HARMONIC, FORTRESS][:: -1 if os.environ.get("ROS_DISTRO") == "humble" else 1]
    if not name:
        return next((one for one in releases if one.is_installed), releases[0])
    for one in releases:
        if one.name == name.lower():
            return one
    raise InputError(f"gazebo: got {name!r}, expected {HARMONIC.name} or {FORTRESS.name}")
