"""Nodes as child processes that never outlive their parent. Needs no rclpy."""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import stl_ncbf
from stl_ncbf.errors import InputError
from stl_ncbf.ros.parameter_file import as_arguments

GRACE = 10.0
"""Seconds that a node gets to exit before it is killed."""
_PR_SET_PDEATHSIG = 1


class NodeFailure(RuntimeError):
    """A node ended, or fell silent, before its work was done."""


class Child:
    """`python -m stl_ncbf.ros.NAME`. Use it as a context manager, from the main thread."""

    def __init__(
        self, name: str, parameters: Mapping[str, Any], parameter_file: Path | None = None
    ) -> None:
        self.name = name
        self.lines: list[str] = []
        """The output that has been read so far."""
        command = [sys.executable, "-m", f"stl_ncbf.ros.{name}", "--ros-args"]
        command += ["--disable-external-lib-logs"]
        command += ["--params-file", str(parameter_file)] if parameter_file else []
        command += as_arguments(parameters)
        self._output, self._read = tempfile.TemporaryFile(), 0  # noqa: SIM115
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._output,
            # `-m` imports from here first: this copy of the package, and none of the user's files.
            cwd=Path(stl_ncbf.__file__).parent.parent,
            env=os.environ | {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "{message}"},
            preexec_fn=_die_with_parent(),
        )

    def __enter__(self) -> Child:
        return self

    def __exit__(self, *_: object) -> None:
        with self._output:
            self.stop()
            self.new_lines()

    def new_lines(self) -> list[str]:
        """The whole lines that the node has written since the last call."""
        data = os.pread(self._output.fileno(), 1 << 20, self._read)
        data = data[: data.rfind(b"\n") + 1]
        self._read += len(data)
        lines = data.decode(errors="replace").splitlines()
        self.lines += lines
        return lines

    def check(self, may_finish: bool = False) -> None:
        """Raises if the node has exited, unless it may and did so with status 0."""
        status = self.process.poll()
        if status is None or (status == 0 and may_finish):
            return
        self.new_lines()
        if status == 2 and self.lines:
            raise InputError(f"{self.name}: {self.lines[-1].removeprefix('error: ')}")
        ending = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        raise NodeFailure("\n".join([f"{self.name} {ending}", *self.lines[-5:]]))

    def stop(self) -> None:
        try:
            self.process.terminate()
            self.process.wait(GRACE)
        except subprocess.TimeoutExpired:
            pass
        finally:
            self.process.kill()
            self.process.wait()


def _die_with_parent() -> Callable[[], None] | None:
    """What a child runs first on Linux, so that it ends even if its parent is killed outright."""
    if sys.platform != "linux":
        return None
    prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

    def arrange() -> None:
        prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent:
            os._exit(1)

    return arrange
