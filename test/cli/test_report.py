import json
import subprocess
import sys

import pytest
from support.bags import mission_entries, write_bag
from support.models import disc_barrier, small_model

from stl_ncbf.cli.main import main
from stl_ncbf.model.model import load_model


def words(path):
    """The page up to its scripts."""
    return path.read_text(encoding="utf-8").partition("<script")[0]


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({"certified": False, "windows": {}, "start_margin": 99.0}, "Not certified"),
        ({"certified": False, "radius": float("nan"), "gain": float("nan")}, "Not certified"),
        ({"problem": {"assumptions": None}}, "Certified for continuous control only"),
    ],
)
def test_a_model_without_the_guarantee_is_marked(tmp_path, changes, verdict):
    folder = small_model(tmp_path / "model", files={"training.json": b"[1"}, **changes)
    assert main(["report", str(folder), "--out", str(tmp_path / "new" / "page.html")]) == 0
    page = words(tmp_path / "new" / "page.html")
    assert f'"verdict">{verdict}<' in page
    assert "training.json is damaged" in page


def test_an_altered_model_is_marked(tmp_path, monkeypatch, capsys):
    folder = small_model(tmp_path / "model")
    (folder / "barrier.onnx").write_bytes(disc_barrier(radius=1.9))
    monkeypatch.chdir(tmp_path)
    assert main(["report", "model", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"report": "report.html", "certified": False}
    page = words(tmp_path / "report.html")
    assert '"verdict">Not certified<' in page and "The hash of barrier.onnx" in page
    assert "The claim" not in page and "The certified set" not in page


def test_bad_input_leaves_an_old_page_alone(model_folder, tmp_path, capsys):
    (page := tmp_path / "page.html").write_text("old")
    assert main(["report", str(model_folder), "--bag", "absent", "--out", str(page)]) == 2
    assert main(["report", str(model_folder), "--out", str(tmp_path)]) == 2
    assert page.read_text() == "old"
    assert "is a folder" in capsys.readouterr().err
    (notes := tmp_path / "requirements.yaml").write_text("mine")
    assert main(["report", str(model_folder), "--out", str(notes)]) == 2
    assert notes.read_text() == "mine" and "is not a page" in capsys.readouterr().err


def test_a_bag_that_misses_the_mission(model_folder, tmp_path):
    entries = mission_entries(load_model(model_folder), [0.6, -0.5], until=1)
    bag, page = write_bag(tmp_path / "bag", entries), tmp_path / "page.html"
    assert (
        main(["report", str(model_folder), "--bag", str(bag), "--start", "5", "--out", str(page)])
        == 0
    )
    assert '"verdict">Inconclusive<' in words(page)


def test_it_needs_neither_torch_nor_onnx_nor_ros(model_folder, tmp_path):
    script = (
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['rclpy', 'torch', 'onnx', 'rosbags']))\n"
        "from stl_ncbf.cli.main import main\n"
        "sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", script, "report", model_folder, "--out", tmp_path / "a.html"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert '"verdict">Certified<' in words(tmp_path / "a.html")
