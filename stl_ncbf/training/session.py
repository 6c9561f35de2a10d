"""One process's part in a training run: its clock, its progress, and the ways in which it ends."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator

from stl_ncbf.training.display import Display

REDRAW, REMINDER = 0.1, 15.0
"""Seconds between updates of the terminal, and between a long phase's lines in a log."""


class OutOfTime(Exception):
    pass


class Impossible(Exception):
    """A sound bound shows that no input meets the task. The message names the clause and start."""


class Abandoned(Exception):
    """This route will not reach a certificate; another may."""


class Hopeless(Abandoned):
    """Nor will a second try of the same route."""


class Session:
    """The clock ends a run and paces the display. It decides nothing else."""

    def __init__(self, time_limit: float | None = None, show: bool = False) -> None:
        self.began = self._drawn = self._logged = time.monotonic()
        self.deadline = self.began + (math.inf if time_limit is None else time_limit)
        self.display = Display(show)
        self.watch: Callable[[], None] = lambda: None
        """Is called at every `check`, and may raise."""
        self.route = ""
        self.phases = 0
        """How many have begun: a measure of work that is the same on every machine."""
        self.setbacks: list[str] = []
        self._phase, self._step, self._steps = "", 0, 0
        self._figures = dict.fromkeys(("proof", "violations", "coverage"), "")

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    def check(self) -> None:
        now = time.monotonic()
        if now > self._drawn + REDRAW:
            self._draw()
        if now > self._logged + REMINDER:
            self._log()
        self.watch()
        if now > self.deadline:
            raise OutOfTime

    def begin(self, phase: str, steps: int = 0) -> None:
        self.check()
        self.end()
        self.phases += 1
        self._phase, self._step, self._steps = phase, 0, steps
        self._draw()

    def end(self) -> None:
        """Logs the present phase. Its samples say nothing of the next."""
        self._log()
        self._phase = self._figures["violations"] = ""

    def steps(self, phase: str, count: int) -> Iterator[int]:
        self.begin(phase, count)
        return self.count(count)

    def count(self, count: int) -> Iterator[int]:
        """Counts the present phase's steps, and raises `OutOfTime` at the deadline."""
        for step in range(count):
            self._step = step
            self.check()
            yield step

    def report(
        self,
        *,
        violations: int | None = None,
        coverage: float | None = None,
        proof: str | None = None,
    ) -> None:
        """What `proof` says stands until it is replaced, and outweighs samples that are clean."""
        if proof is not None:
            self._figures["proof"] = proof
        if violations is not None:
            shown = violations or not self._figures["proof"]
            self._figures["violations"] = f"sampled violations {violations}" if shown else ""
        if coverage is not None:
            self._figures["coverage"] = f"coverage {coverage:.1%}"

    def setback(self, reason: str) -> None:
        """Success has become unlikely or slow, so another route's model will do, if it has one."""
        self.setbacks.append(reason)
        self.check()

    def switch(self, route: str) -> None:
        """Clears the figures, which were another try's."""
        self.end()
        self.route, self._figures = route, dict.fromkeys(self._figures, "")

    def say(self, message: str) -> None:
        self.display.say(f"{self.route}: {message}")

    def _summary(self) -> str:
        return ", ".join(filter(None, self._figures.values()))

    def _draw(self) -> None:
        self._drawn = time.monotonic()
        if self._phase:
            share = self._step / self._steps if self._steps else None
            self.display.status(self.route, self._phase, share, self._summary())

    def _log(self) -> None:
        self._logged = time.monotonic()
        if self._phase:
            self.display.log(self.route, self._phase, self._summary())
