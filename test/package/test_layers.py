"""Imports point up the table of layers, and each layer keeps to its libraries."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import stl_ncbf
from stl_ncbf.extras import EXTRAS, RUNTIME

PACKAGE = Path(stl_ncbf.__file__).parent
LAYERS = [
    "expressions",
    "stl",
    "problem",
    "model",
    "proof",
    "training",
    "control",
    "simulation",
    "monitor",
    "bags",
    "audit",
    "calibration",
    "ros",
    "launching",
    "report",
    "cli",
]
RELEASED_PATHS = {PACKAGE / "control/simulation.py", PACKAGE / "control/starts.py"}
HOMES = {"torch": {"training"}, "rclpy": {"ros"}, "cvxpy": {"proof", "training"}}
# These come with onnx, Jinja2 and rosbags, or with a later Python.
COMPANIONS = {"google", "markupsafe", "lz4", "backports", "compression"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_every_package_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_up(layer):
    below = LAYERS[LAYERS.index(layer) + 1 :]
    faults = [
        f"{path.relative_to(PACKAGE)} imports {'.'.join(name)}"
        for path in (PACKAGE / layer).rglob("*.py")
        if path not in RELEASED_PATHS
        for name in imports(path)
        if (name[0] == "stl_ncbf" and set(name[1:2]) & set(below))
        or layer not in HOMES.get(name[0], LAYERS)
    ]
    assert faults == []


def test_every_imported_library_is_declared():
    manifest = (PACKAGE.parent / "package.xml").read_text()
    known = {"stl_ncbf", *COMPANIONS, *sys.stdlib_module_names, *RUNTIME}.union(
        *(table for extra, table in EXTRAS.items() if extra != "test")
    )
    used = {name[0] for path in PACKAGE.rglob("*.py") for name in imports(path)}
    assert {name for name in used - known if f"<exec_depend>{name}<" not in manifest} == set()


@pytest.mark.parametrize("module", ["stl_ncbf.control.mission", "stl_ncbf.ros.controller"])
def test_the_runtime_needs_no_extra(module):
    if ".ros." in module:
        pytest.importorskip("rclpy")
    absent = sorted(EXTRAS["test"].keys())
    script = f"""
import sys
sys.modules.update(dict.fromkeys({absent}))
import {module}, stl_ncbf
model = stl_ncbf.load_model({str(PACKAGE.parent / "test/model/format_1")!r})
assert model.admits([0, 0]) and model.command([0.25, 0], 0.0)[0] == -0.5
"""
    subprocess.run([sys.executable, "-c", script], check=True)
