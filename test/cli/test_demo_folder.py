import pytest

from stl_ncbf.cli.demo_folder import check_folder, new_bag
from stl_ncbf.errors import InputError


def record(out, text):
    with new_bag(out) as bag:
        bag.mkdir()
        (bag / f"{bag.name}.mcap").write_text(text)
        (bag / "metadata.yaml").write_text(f"relative_file_paths: [{bag.name}.mcap]")


def contents(out):
    return {str(p.relative_to(out)): p.read_text() for p in out.rglob("*") if p.is_file()}


def test_a_rerun_replaces_its_own_files_and_no_others(tmp_path):
    out = tmp_path / "new" / "out"
    record(out, "first")
    for name in ("notes.txt", "bag/notes.txt"):
        (out / name).write_text("mine")
    (out / "report.html").write_text("stl_ncbf: about the first run")
    record(out, "second")
    assert contents(out) == {
        "notes.txt": "mine",
        "bag/notes.txt": "mine",
        "bag/stl_ncbf_demo.mcap": "second",
        "bag/metadata.yaml": "relative_file_paths: [stl_ncbf_demo.mcap]",
    }


def test_a_failed_run_leaves_the_earlier_one(tmp_path):
    record(tmp_path, "first")
    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt), new_bag(tmp_path):
        raise KeyboardInterrupt
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("out", "is a file"),
        ("out/bag", "is a file"),
        ("out/bag/robot_0.db3", "not a demo's"),
        ("out/bag/robot_0.mcap.zstd", "not a demo's"),
        ("out/bag/metadata.yaml", "not a demo's"),
        ("out/report.html", "not one of this tool's"),
    ],
)
def test_the_work_of_others_is_not_overwritten(tmp_path, name, message):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("precious")
    with pytest.raises(InputError, match=message):
        check_folder(tmp_path / "out")


def test_a_folder_that_cannot_be_made_is_refused_before_the_run(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(InputError, match="cannot write"):
        check_folder(tmp_path / "file" / "out")
