"""The tube route in a process of its own.

It is a new interpreter. A fork would lack the threads of the caller's libraries, and
`multiprocessing` would run the caller's script a second time.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
import traceback
from collections import deque
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

from stl_ncbf.problem.problem import Problem
from stl_ncbf.training.display import Display
from stl_ncbf.training.pipeline import Pipeline, Result
from stl_ncbf.training.session import OutOfTime, Session
from stl_ncbf.training.tube.route import TubeRoute

PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as m; m.serve(sys.argv[1])"
SIGNALS = {signal.SIGINT, signal.SIGTERM}
"""They are the parent's to handle, though a terminal sends them to the child as well."""
GRACE = 5.0
"""Seconds in which a child that is told to stop may hand over what it has."""


class TubeProcess:
    """Only a thread reads from the child, so that Ctrl-C tears no message."""

    def __init__(self, problem: Problem, seed: int, display: Display) -> None:
        self._order, self._display = (problem, seed), display
        self._connection, self._theirs = Pipe()
        self._process: subprocess.Popen[bytes] | None = None
        self._news: deque[tuple[str, tuple[Any, ...]]] = deque()
        self.ended = threading.Event()
        self.phases = 0
        """As in the child's `Session`. Once it has ended, this and what follows are final."""
        self.result: Result | None = None
        self.crash = ""
        """Why it ended with no result."""

    def start(self) -> None:
        command = [sys.executable, "-c", PROGRAM, str(self._theirs.fileno()), *map(str, sys.path)]
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
        try:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[self._theirs.fileno()],
            )
            threading.Thread(target=self._listen, args=[self._process], daemon=True).start()
        except (OSError, TypeError) as error:  # An embedded Python may have no executable.
            self._end(f"its process could not start: {error}")
        finally:
            self._theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
        if self.ended.wait(GRACE):
            self._connection.close()

    def show(self) -> None:
        """Passes on the child's progress."""
        while self._news:
            method, arguments = self._news.popleft()
            getattr(self._display, method)(*arguments)

    def stop(self) -> None:
        """Asks for what it has. Another Ctrl-C does without."""
        with suppress(OSError, KeyboardInterrupt):
            if self.phases and not self.ended.is_set():
                self._connection.send(None)
                self.ended.wait(GRACE)

    def _listen(self, process: subprocess.Popen[bytes]) -> None:
        crash = "its messages could not be read"
        try:
            self._connection.send(self._order)
            while True:
                self.phases, kind, content = self._connection.recv()
                if kind in ("result", "crash"):
                    self.result, crash = (content, "") if kind == "result" else (None, content)
                    return
                self._news.append((kind, content))
        except (EOFError, OSError):
            status = process.wait()
            how = f"was killed by signal {-status}" if status < 0 else f"exited with {status}"
            crash = f"its process {how}"
        finally:
            self._end(crash)

    def _end(self, crash: str) -> None:
        if crash:
            self.crash = f"the tube route crashed: {crash}"
            self._news.append(("say", (self.crash,)))
        self.ended.set()


class _Relay(Display):
    """The child's display."""

    def __init__(self, connection: Connection, session: Session) -> None:
        self._connection, self._session = connection, session

    def send(self, kind: str, content: Any) -> None:
        try:
            self._connection.send((self._session.phases, kind, content))
        except OSError:
            os._exit(1)

    def status(self, route: str, phase: str, share: float | None, figures: str) -> None:
        self.send("status", (route, phase, share, figures))

    def log(self, route: str, phase: str, figures: str) -> None:
        self.send("log", (route, phase, figures))

    def say(self, message: str) -> None:
        self.send("say", (message,))


def serve(descriptor: str) -> None:
    """The child's program. It ends when its parent does, and the prover's workers then end too."""
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
    connection, session, stopped = Connection(int(descriptor)), Session(), threading.Event()
    session.display = relay = _Relay(connection, session)

    def receive() -> Any:
        try:
            return connection.recv()
        except (EOFError, OSError):
            os._exit(1)

    def listen() -> None:
        while True:
            receive()
            stopped.set()

    def watch() -> None:
        if stopped.is_set():
            raise OutOfTime

    try:
        problem, seed = receive()
        session.watch = watch
        threading.Thread(target=listen, daemon=True).start()
        result = Pipeline(problem, seed, session).complete([TubeRoute], bound=False)
        ending = "certified" if result.certificate.certified else "not certified"
        relay.status(TubeRoute.name, ending, None, "")
        relay.send("result", result)
    except Exception as error:
        traceback.print_exc()
        relay.send("crash", repr(error))
