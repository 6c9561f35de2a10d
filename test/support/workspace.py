"""This package as `colcon build` installs it."""

import atexit
import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@functools.cache
def workspace():
    """The package's install prefix, and the variables that sourcing the workspace gives."""
    pytest.importorskip("colcon_ros")
    folder = Path(tempfile.mkdtemp(prefix="stl_ncbf_workspace_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    # The checkout must not stand in for what colcon failed to install.
    paths = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    others = os.pathsep.join(path for path in paths if path and Path(path).resolve() != ROOT)

    def run(*command):
        environment = os.environ | {"PYTHONPATH": others}
        result = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    run(sys.executable, "-m", "colcon", "build", "--paths", ROOT)
    dump = "import json, os; print(json.dumps(dict(os.environ)))"
    sourced = json.loads(
        run("sh", "-c", '. install/local_setup.sh && "$0" -c "$1"', sys.executable, dump)
    )
    variables = {name: sourced[name] for name in ("PYTHONPATH", "AMENT_PREFIX_PATH")}
    return folder / "install" / "stl_ncbf", variables | {"ROS_LOG_DIR": str(folder / "ros_log")}
