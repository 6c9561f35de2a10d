"""Where progress is shown: on a terminal, a line for each route, and otherwise a log."""

from __future__ import annotations

import sys
import time
from typing import Any

from tqdm import tqdm

BAR = 10


class Display:
    def __init__(self, show: bool) -> None:
        self._began, self._show = time.monotonic(), show
        self._live = show and sys.stderr.isatty()
        self._lines: dict[str, Any] = {}

    def status(self, route: str, phase: str, share: float | None, figures: str) -> None:
        """Redraws the route's line, which is cut at the terminal's edge."""
        if not self._live:
            return
        if route not in self._lines:
            self._lines[route] = tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True)
        bar = "" if share is None else f"[{'#' * round(BAR * share):<{BAR}}] "
        self._lines[route].set_description_str(_printable(f"{route:<8}{phase:<23}{bar}{figures}"))

    def log(self, route: str, phase: str, figures: str) -> None:
        if not self._live:
            self.say(f"{time.monotonic() - self._began:6.1f} s  {route:<8}{phase:<23}{figures}")

    def say(self, message: str) -> None:
        if self._show:
            tqdm.write(_printable(message).rstrip(), file=sys.stderr)

    def close(self) -> None:
        while self._lines:
            self._lines.popitem()[1].close()


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))
