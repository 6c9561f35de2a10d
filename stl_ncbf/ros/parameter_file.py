"""Reads what a ROS parameter file sets for one node. Needs no rclpy."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import yaml

from stl_ncbf.errors import InputError

_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}


def parameters_for(path: Path, node: str) -> dict[str, Any]:
    """The parameters of the node with the full name `node`. Later sections win, as in rclpy."""
    try:
        return _collect(yaml.safe_load(path.read_bytes()), "", node)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not a ROS parameter file: {error}") from None
    except (AttributeError, RecursionError):
        raise InputError(
            f"{path}: not a ROS parameter file: expected node names, each with ros__parameters"
        ) from None


def _collect(tree: Any, pattern: str, node: str) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, branch in tree.items():
        if key != "ros__parameters":
            parts = key.strip("/").split("/")
            tail = "".join(_WILDCARDS.get(part, "/" + re.escape(part)) for part in parts)
            values |= _collect(branch, pattern + tail, node)
        elif re.fullmatch(pattern, node):
            values.update(branch.items())
    return values
