import ast
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import stl_ncbf

MANUAL = (Path(__file__).parents[2] / "docs/api.md").read_text(encoding="utf-8")
TYPED = {
    alias.asname or alias.name: (node.module, alias.name)
    for node in ast.walk(ast.parse(Path(stl_ncbf.__file__).read_text(encoding="utf-8")))
    if isinstance(node, ast.ImportFrom) and node.module.startswith("stl_ncbf.")
    for alias in node.names
}


@pytest.mark.parametrize("name", sorted({*stl_ncbf.__all__, *TYPED}))
def test_a_public_name_is_documented_and_is_what_type_checkers_see(name):
    module, original = TYPED[name]
    assert name in stl_ncbf.__all__
    assert getattr(stl_ncbf, name) is getattr(import_module(module), original)
    assert re.search(rf"`{name}[`(]", MANUAL)


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(stl_ncbf, "trian")


@pytest.mark.parametrize(
    ("module", "call"),
    [
        ("torch", "train(model.problem, 'out')"),
        ("onnx", "verify(model)"),
        ("scipy", "simulate(model, [0, 0])"),
        ("rosbags", "check_bag('bag', model)"),
        ("plotly", "write_report(model, 'report.html')"),
    ],
)
def test_a_missing_extra_is_an_input_error(model_folder, tmp_path, module, call):
    script = f"""
import os, sys, stl_ncbf
sys.modules[{module!r}] = None
model = stl_ncbf.load_model({str(model_folder)!r})
os.chdir({str(tmp_path)!r})
try:
    stl_ncbf.{call}
except stl_ncbf.InputError as error:
    print(error)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert re.search(f"needs .*{module}.*: pip install", result.stdout), result.stderr


@pytest.mark.parametrize("code", re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL), ids=len)
def test_the_manuals_examples_pass_their_own_assertions(code, model_folder):
    exec(code.replace('"mecanum"', repr(str(model_folder))), {})
