"""A file of requirements, in `check-bag` and in `report`."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from support.bags import WALL, ns, odometry, scalar, text, write_bag

from stl_ncbf import BagOptions, check_requirements, check_spec
from stl_ncbf.audit.requirements import load_requirements
from stl_ncbf.bags.reader import Bag
from stl_ncbf.cli.main import main
from stl_ncbf.expressions.parser import Definitions
from stl_ncbf.stl.recording_parser import RecordingParser

FILE = """\
signals:
  x: /odom:pose.pose.position.x
  b: /battery:data
  s: {source: "/state:data", max_gap: inf}
  unused: /nowhere:data
requirements:
  in <b>bounds</b>: always (x <= 11)
  docks slowly: >
    always (s == "</script>" implies
      x <= 5)
  charged: always[0,30] (b > 0)
"""


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    times = np.arange(2501) / 250
    entries = [
        ("/odom", ns(t, WALL), odometry(ns(t, WALL), 10.5 if t == 1.236 else t)) for t in times
    ]
    entries += [("/battery", ns(t, WALL), scalar(1)) for t in range(6, 11)]
    entries += [
        ("/state", ns(t, WALL), text(s)) for t, s in ((0, "idle"), (0.1, "a"), (4, "</script>"))
    ]
    return str(write_bag(tmp_path_factory.mktemp("run") / "bag", entries))


@pytest.fixture
def file(tmp_path):
    (tmp_path / "needs.yaml").write_text(FILE)
    return tmp_path / "needs.yaml"


def test_one_pass_into_one_junit_file(bag, file, tmp_path, capsys, monkeypatch):
    passes, messages = [], Bag.messages
    monkeypatch.setattr(
        Bag, "messages", lambda self, topics: passes.append(topics) or messages(self, topics)
    )
    junit = tmp_path / "out" / "bag.xml"
    assert main(["check-bag", bag, "--requirements", str(file), "--junit", str(junit)]) == 1
    assert [topics for topics in passes if any(topics)] == [{"/odom", "/battery", "/state"}]
    assert capsys.readouterr().out.startswith("violated: 1 violated, 1 inconclusive, 1 satisfied")
    cases = ElementTree.parse(junit).findall("testsuite/testcase")
    assert [(case.get("name"), case[0].tag) for case in cases] == [
        ("in <b>bounds</b>", "system-out"),
        ("docks slowly", "failure"),
        ("charged", "error"),
    ]


def test_each_is_judged_as_if_alone(bag, file):
    checks = check_requirements(bag, file).requirements
    assert checks["charged"] == check_spec(bag, "always[0,30] (b > 0)", {"b": "/battery:data"})
    assert (checks["in <b>bounds</b>"].robustness, checks["docks slowly"].warnings) == (0.5, ())


def test_the_json_and_a_signals_own_reading(bag, file, capsys):
    file.write_text(FILE.replace("/battery:data", "\n    source: /battery:data\n    reading: held"))
    assert main(["check-bag", bag, "--requirements", str(file), "--json", "--max-gap", "3"]) == 1
    each = json.loads(capsys.readouterr().out)["requirements"]
    assert each["charged"]["signals"]["b"]["reading"] == "held"
    assert [one["max_gap"] for one in each["docks slowly"]["signals"].values()] == [3, None]


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("requirements:", "requirement:", 6, "did you mean `requirements`?"),
        ("x <= 5", "y <= 5", 10, "unknown name `y`"),
        ("charged", "docks slowly", 11, "repeated key"),
        ("always (x <= 11)", "", 7, "is empty"),
        ("always (x <= 11)", "[a, b]", 7, "must be a single value"),
        ("always (x <= 11)", "s > 0", 7, "s is text"),
        ("/battery:", "/batery:", 3, "Did you mean /battery?"),
        ("position.x", "position.q", 2, "no numeric field"),
        ("/battery:data", "tf:map/odom:x", 3, "no /tf"),
        ("/nowhere:data", "", 5, "has no source"),
        ("max_gap: inf", "max_gap: 0", 4, "above 0"),
        ("max_gap: inf", "reading: hold", 4, "did you mean `held`?"),
        ("max_gap: inf", "reading: interpolated", 4, "it is text"),
        ("signals:", "map: none.yaml\nsignals:", 1, "no such file"),
        ("  b:", "  not:", 3, "already has a meaning"),
    ],
)
def test_a_fault_has_its_line(tmp_path, file, capsys, old, new, line, words):
    entries = [("/odom", 1, odometry(1)), ("/battery", 1, scalar(1)), ("/state", 1, text("a"))]
    file.write_text(FILE.replace(old, new))
    assert (
        main(["check-bag", str(write_bag(tmp_path / "b", entries)), "--requirements", str(file)])
        == 2
    )
    error = capsys.readouterr().err
    assert f"needs.yaml:{line}:" in error and words in error


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check-bag", "b", "--requirements", "r", "--signal", "x=/a:b"], "has `signals`"),
        (["check-bag", "b", "--requirements", "r", "--strict"], "goes with --model"),
        (["check-bag", "b", "--model", "m", "--map", "m"], "has its own"),
        (["check-bag", "b", "--requirements", "nowhere.yaml"], "no such file"),
        (["report"], "either a MODEL or"),
        (["report", "m", "--requirements", "r"], "either a MODEL or"),
        (["report", "--requirements", "r"], "as --bag"),
    ],
)
def test_bad_flags(capsys, arguments, words):
    assert main(arguments) == 2
    assert words in capsys.readouterr().err


def test_the_report(bag, file, tmp_path):
    out = tmp_path / "page.html"
    assert main(["report", "--requirements", str(file), "--bag", bag, "--out", str(out)]) == 0
    words, _, rest = out.read_text().partition('<script type="application/json" id="figure-data">')
    assert "on 2023-11-14 at 22:13:20 UTC" in words
    assert "in &lt;b&gt;bounds" in words and "<b>" not in words and "</script>" not in words
    figures = json.loads(rest.partition("</script>")[0])
    (x,) = figures["figure-1"][0]["data"]
    assert len(x["y"]) < 2000 and max(x["y"]) == 10.5
    assert figures["figure-2"][0]["layout"]["yaxis2"]["ticktext"][-1] == "&lt;/script&gt;"


def test_the_manuals_file_loads(tmp_path):
    root = Path(__file__).parents[2]
    (example,) = re.findall(r"```yaml\n(.*?)```", (root / "docs/bags.md").read_text("utf-8"), re.S)
    (tmp_path / "r.yaml").write_text(example)
    options = BagOptions(map=root / "config/maps/two_rooms.yaml")
    loaded = load_requirements(tmp_path / "r.yaml", options)
    for node in loaded.formulas.values():
        RecordingParser(node.text, loaded.bindings, {}, Definitions(grid=loaded.grid)).spec()
    assert len(loaded.formulas) > 2
