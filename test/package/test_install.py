"""What gets installed, and when. `.ci/try-install` tries a real installation."""

import importlib.metadata
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import stl_ncbf
from stl_ncbf import extras, resources
from stl_ncbf.errors import InputError

ROOT = Path(__file__).parents[2]
RUN = runpy.run_path(str(ROOT / "run"))

# An environment's interpreter that notes its arguments, so that nothing is installed.
NOTING_PYTHON = """#!/bin/sh
echo "$@" >> "$(dirname "$0")/calls"
[ "$2" != pip ] || { echo "pip's own words"; exit "${PIP_STATUS:-0}"; }
"""


@pytest.fixture
def run(tmp_path):
    """Calls ./run, and returns its result and the calls that it made to the interpreter."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/python").write_text(NOTING_PYTHON)
    (tmp_path / "bin/python").chmod(0o755)
    (tmp_path / "installed.txt").touch()

    def call(*arguments, **variables):
        calls = tmp_path / "bin/calls"
        calls.write_text("")
        environment = {"PATH": os.defpath, "STL_NCBF_VENV": str(tmp_path), **variables}
        command = [sys.executable, "-S", str(ROOT / "run"), *arguments]
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
        return result, calls.read_text().splitlines()

    return call


def test_run_installs_once_and_keeps_standard_output_clean(run):
    result, (install, verb) = run("demo", "--json")
    assert "ros-rclpy" in install and "rosbags" in install and "torch" not in install
    assert (verb, result.stdout) == ("-m stl_ncbf demo --json", "")
    assert run("simulate", "mecanum")[1] == ["-m stl_ncbf simulate mecanum"]


def test_run_puts_no_wheels_over_a_sourced_ros(run):
    _, (install, _) = run("test", ROS_VERSION="2", ROS_DISTRO="jazzy")
    assert "pytest" in install and "ros-rclpy" not in install and "-msgs" not in install


def test_run_shows_a_failed_install_and_tries_again(run):
    result, calls = run("verify", "mecanum", PIP_STATUS="1")
    assert (result.returncode, len(calls)) == (2, 1)
    assert "pip's own words" in result.stderr
    assert len(run("verify", "mecanum")[1]) == 2


def test_run_answers_help_with_the_standard_library_alone(run):
    result, calls = run("--help")
    assert (result.returncode, calls) == (0, [])
    assert "./run bench" in result.stdout and "check-bag" in result.stdout


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("check a.yaml", ""),
        ("train --help", ""),
        ("verify mujoco", "verify"),
        ("demo --plant=mujoco", "ros sim bags report mujoco"),
        ("verify m --scheduler tcp://127.0.0.1:8786", "verify dask"),
        ("demo --plant model", "ros sim bags report"),
        ("demo --plant mujoco --filter", "ros sim bags report mujoco verify"),
        ("report m", "report"),
        ("report m --bag b", "report bags"),
    ],
)
def test_run_picks_extras_by_verb_and_flag(line, expected):
    verb, *arguments = line.split()
    assert RUN["extras_for"](verb, arguments) == set(expected.split())


@pytest.mark.parametrize(
    ("installed", "command"),
    [(True, r"pip install 'stl_ncbf\[train\]'$"), (False, "pip install torch==")],
)
def test_a_missing_extra_names_its_install_command(monkeypatch, installed, command):
    monkeypatch.setattr(extras, "find_spec", lambda module: None if module == "torch" else module)
    monkeypatch.setattr(importlib.metadata, "distributions", lambda name: [name] * installed)
    extras.require("verify")
    with pytest.raises(InputError, match=f"this needs torch. Install with: {command}"):
        extras.require("verify", "train")


def test_shipped_data_is_found_in_a_checkout_and_under_a_prefix(tmp_path, monkeypatch):
    assert (resources.share() / "config/problems/mecanum.yaml").is_file()
    module = tmp_path / "lib/python3.12/site-packages/stl_ncbf/resources.py"
    monkeypatch.setattr(resources, "__file__", str(module))
    with pytest.raises(InputError, match="Install the package again"):
        resources.share()
    (tmp_path / "share/stl_ncbf").mkdir(parents=True)
    shutil.copy(ROOT / "package.xml", tmp_path / "share/stl_ncbf")
    assert resources.share() == tmp_path / "share/stl_ncbf"


def test_the_manifest_has_the_packages_version():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == stl_ncbf.__version__


def test_bench_lists_its_topics_for_an_unknown_one():
    command = [sys.executable, "-m", "benchmarks", "nothing"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 2
    assert "topics:" in result.stderr
