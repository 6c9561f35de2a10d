"""Finds the data that ships with the package."""

from __future__ import annotations

from pathlib import Path

from stl_ncbf.errors import InputError


def share() -> Path:
    """The folder that holds `models/`, `config/` and `launch/`.

    That is the checkout itself, or `share/stl_ncbf` under the prefix that pip or colcon installed
    this copy of the code into.
    """
    package = Path(__file__).resolve().parent
    if (package.parent / "resource" / "stl_ncbf").is_file():
        return package.parent
    for prefix in package.parents:
        if (prefix / "share" / "stl_ncbf" / "package.xml").is_file():
            return prefix / "share" / "stl_ncbf"
    raise InputError(f"found no share/stl_ncbf above {package}. Install the package again.")
