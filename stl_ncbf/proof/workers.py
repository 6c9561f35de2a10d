"""Where the search's work is done: in processes on this machine, unless a subclass says else."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

from threadpoolctl import threadpool_limits

from stl_ncbf.proof.memory import keep_freed_memory, return_freed_memory

Submit: TypeAlias = Callable[[Any], "futures.Future[Any]"]
_job: list[Callable[[Any], Any]] = []


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    warm_up: float = 16_000
    """A condition that looks to need fewer boxes stays in the caller's process."""
    failures: tuple[type[BaseException], ...] = (futures.BrokenExecutor, futures.TimeoutError)
    """What `result` raises for work that was lost or is late."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count or usable_cores()
        if self.count == 1:
            self.warm_up = float("inf")

    @contextmanager
    def running(self, function: Callable[..., Any], shared: Any) -> Iterator[Submit]:
        """Gives `submit(work)`, which has a worker call `function(shared, work)`."""
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        job = partial(function, shared)
        return_freed_memory()  # Or each fork would copy it.
        pool = futures.ProcessPoolExecutor(self.count, context, _prepare, (job,))
        try:
            yield lambda work: pool.submit(_call, work)
        finally:
            pool.shutdown(cancel_futures=True)

    def result(self, future: futures.Future[Any], deadline: float) -> Any:
        wait = max(deadline - time.monotonic(), 0.0) + 1
        return future.result(wait if wait < threading.TIMEOUT_MAX else None)


def _prepare(job: Callable[[Any], Any]) -> None:
    """Ctrl-C is the parent's to handle, and a worker ends when its parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    threadpool_limits(1)
    keep_freed_memory()
    _job[:] = [job]


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _call(work: Any) -> Any:
    return _job[0](work)
