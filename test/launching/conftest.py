"""Commands in a shell that has sourced the colcon workspace."""

import os
import re
import signal
import subprocess
import time
from contextlib import suppress

import pytest
from support.launching import PATIENCE
from support.workspace import workspace

from stl_ncbf.ros.loopback import confine_to_loopback


@pytest.fixture
def sourced(tmp_path):
    """Runs a command to its status and output. Presses Ctrl-C once the output matches `until`.

    Before that it calls `then`, with the command's environment.
    """

    def run(*command, until=None, then=lambda environment: None):
        variables, log = workspace()[1], tmp_path / "log"
        confine_to_loopback()
        environment = os.environ | variables | {"PYTHONUNBUFFERED": "1"}
        with log.open("w") as output:
            process = subprocess.Popen(
                command,
                cwd=tmp_path,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        try:
            deadline = time.monotonic() + PATIENCE
            while until and not re.search(until, log.read_text()):
                assert process.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.1)
            if until:
                then(environment)
                os.killpg(process.pid, signal.SIGINT)
            return process.wait(PATIENCE), log.read_text()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    return run


@pytest.fixture
def ros2_launch(sourced):
    pytest.importorskip("ros2launch")
    return lambda name, *arguments, **more: sourced(
        "ros2", "launch", "stl_ncbf", f"{name}.launch.py", *arguments, **more
    )
