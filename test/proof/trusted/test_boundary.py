"""The trusted package is small, stands alone, and is what the guarantee page says it is."""

import ast
import re
from pathlib import Path

import stl_ncbf

PACKAGE = Path(stl_ncbf.__file__).parent
CORE = PACKAGE / "proof/trusted"
TRUSTED = sorted(CORE.rglob("[!_]*.py"))
MEANING = {
    "arrays",
    "errors",
    "expressions.functions",
    "expressions.grid",
    "expressions.interval",
    "expressions.tree",
    "model.builder",
    "problem.problem",
    "stl.formula",
    "stl.implication",
}
"""What gives the problem file its meaning, and what writes the graphs that a tube must have."""
LIBRARIES = {"numpy", "onnx", "google"}
PLAIN = {"__future__", "collections", "copy", "dataclasses", "functools", "heapq", "itertools"}
PLAIN |= {"fractions", "math", "operator", "typing"}
PAGE = (PACKAGE.parent / "docs/guarantee.md").read_text(encoding="utf-8")


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_it_imports_no_heuristic_and_nothing_random_or_timed():
    for path in TRUSTED:
        assert "random" not in path.read_text(encoding="utf-8"), path
        for name in imported(path):
            ours = name.removeprefix("stl_ncbf.")
            allowed = ours in MEANING or ours.startswith("proof.trusted")
            assert allowed or name.split(".")[0] in LIBRARIES | PLAIN, f"{path}: {name}"


def test_only_the_theorem_can_make_a_proof():
    text = (PACKAGE / "proof/prover.py").read_text(encoding="utf-8")
    assert re.findall(r"(.*)\n.*Outcome.PROVED", text) == [
        "        elif theorem and theorem.holds:"
    ]


def test_the_guarantee_page_lists_every_trusted_file():
    names = [path.relative_to(CORE).as_posix() for path in TRUSTED]
    names += [f"{name.replace('.', '/')}.py" for name in MEANING - {"arrays", "errors"}]
    assert [name for name in names if f"`{name}`" not in PAGE] == []


def test_the_functions_that_the_page_names_exist():
    named = re.findall(r"`(\w+\.py)::(\w+)", PAGE)
    assert len(named) >= 8
    for file, name in named:
        source = (CORE / file).read_text(encoding="utf-8")
        assert re.search(rf"(def|class) {name}\b", source), (file, name)
