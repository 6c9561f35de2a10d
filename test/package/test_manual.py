"""The README and the tutorial, followed as a reader would."""

import re
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from stl_ncbf.model.model import load_model
from stl_ncbf.problem.loader import parse_problem

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.skipif(not find_spec("rclpy"), reason="needs rclpy")
def test_every_command_of_the_tutorial(tmp_path):
    page = ROOT / "docs" / "tutorial.md"
    (tmp_path / "dock.yaml").write_text(blocks(page, "yaml")[0])
    expected = {
        "check": "norm(x - 0.7, y) <= 0.25",
        "train": "certified: ",
        "verify": "certified: proved",
    }
    for line in "".join(blocks(page, "sh")).splitlines():
        program, verb, *arguments = shlex.split(line)
        assert program == "stl-ncbf"
        command = [sys.executable, "-m", "stl_ncbf", verb, *arguments]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, f"{line}\n{result.stdout}\n{result.stderr}"
        assert expected.get(verb, "satisfied") in result.stdout
    assert (tmp_path / "run1" / "report.html").exists()
    assert load_model(tmp_path / "dock").certificate.route == "maximal"


def test_the_readmes_problem_is_the_shipped_one():
    assert parse_problem(blocks(PAGES[0], "yaml")[0]) == load_model("mecanum").problem


def test_the_readme_lists_every_page():
    text = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings]
            assert anchor in slugs, f"{path}#{anchor}"
