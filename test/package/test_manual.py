"""The README's example, the links, and the colcon install."""

import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import pytest

from stl_ncbf.control.controller_options import Options
from stl_ncbf.extras import EXTRAS, RUNTIME
from stl_ncbf.model.model import load_model
from stl_ncbf.problem.loader import load_problem, parse_problem
from stl_ncbf.ros.parameter_file import parameters_for

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_the_readmes_problem_is_the_shipped_one():
    problem = parse_problem(blocks(PAGES[0], "yaml")[0], str(ROOT / "config/problems/readme.yaml"))
    assert problem == load_problem(ROOT / "config/problems/turtlebot.yaml")
    assert problem.spec == load_model("turtlebot").problem.spec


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


def test_the_colcon_install_has_all_that_a_robot_needs():
    manifest = ElementTree.parse(ROOT / "package.xml")
    keys = {one.text for one in manifest.iter("exec_depend")}
    assert {"ros2bag", "rosbag2_storage_default_plugins", "tf2_msgs"} <= keys
    pip = next(
        one for one in blocks(ROOT / "docs/install.md", "sh") if "rosdep" in one
    ).splitlines()[0]
    provided = {re.sub("^python3-|-pip$", "", key) for key in keys} | set(shlex.split(pip))
    needed = set(RUNTIME).union(*(EXTRAS[one] for one in ("verify", "sim", "bags", "report")))
    assert {name.lower() for name in needed} - provided == set()


def test_the_lifecycle_example_is_a_parameter_file(tmp_path):
    (text,) = blocks(ROOT / "docs/nav2.md", "yaml")
    (tmp_path / "file.yaml").write_text(text)
    assert not Options(**parameters_for(tmp_path / "file.yaml", "/r1/controller")).autostart
