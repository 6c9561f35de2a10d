import json

import pytest
import yaml
from support.bags import write_bag
from support.drives import DIFFERENTIAL, Base, record, repeated, steps

from stl_ncbf.cli.main import main
from stl_ncbf.problem.loader import load_problem
from stl_ncbf.resources import share


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    commands = repeated(steps(3, (0.2, 0, 1.5), 12), 12)
    entries = record(Base(localizer="tf"), commands, 12)[0]
    return str(write_bag(tmp_path_factory.mktemp("drive") / "bag", entries))


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "base.yaml"
    path.write_text("name: </script><b>mine" + DIFFERENTIAL)
    return path


def test_the_json_pastes_into_what_init_wrote(bag, file, capsys):
    file.unlink()
    floor = str(share() / "config/maps/two_rooms.yaml")
    assert main(["init", str(file), "--robot", "differential", "--map", floor]) == 0
    capsys.readouterr()
    assert main(["calibrate", bag, "--problem", str(file), "--margin", "0.2", "--json"]) == 0
    result, text = json.loads(capsys.readouterr().out), file.read_text()
    block = yaml.safe_dump({"assumptions": result["assumptions"]})
    file.write_text(text[: text.index("\nassumptions:") + 1] + block)
    assert load_problem(file).lags == pytest.approx([0.18, 0.18], abs=0.002)
    assert result["held"] and result["page"] == "calibration.html"
    assert result["figures"]["correction.x"]["support"] == "measured"


def test_the_page_keeps_text_as_text_and_replaces_only_its_own_kind(bag, file, capsys):
    page, arguments = file.with_name("calibration.html"), ["calibrate", bag, "--problem", str(file)]
    for _ in range(2):
        assert main(arguments) == 0
        assert "the fit is drawn in calibration.html" in capsys.readouterr().out
    assert "<b>mine" not in page.read_text() and "&lt;b&gt;mine" in page.read_text()
    page.write_text(other := '<!DOCTYPE html>\n<meta name="generator" content="stl_ncbf 0.1.0">')
    assert main(arguments) == 2
    assert "not a page by calibrate" in capsys.readouterr().err and page.read_text() == other


def test_a_page_that_cannot_be_written_does_not_cost_the_figures(bag, file, capsys):
    assert main(["calibrate", bag, "--problem", str(file), "--out", f"{file}/fit.html"]) == 0
    printed = capsys.readouterr().out
    assert "\nassumptions:\n" in printed and "cannot draw the fit" in printed


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--margin", "10"], "expected a share from 0 to 1"),
        (["--command-topic", "/odom"], "expected geometry_msgs/msg/Twist"),
        (["--localization", "pose"], "record amcl_pose too"),
        (["--offset", "100"], "0 usable state"),
    ],
)
def test_bad_flags(bag, file, capsys, flags, words):
    assert main(["calibrate", bag, "--problem", str(file), *flags]) == 2
    assert words in capsys.readouterr().err
