"""Sends the search's work to a Dask cluster."""

from __future__ import annotations

import hashlib
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import distributed
from threadpoolctl import threadpool_limits

from stl_ncbf.errors import InputError
from stl_ncbf.proof.memory import keep_freed_memory
from stl_ncbf.proof.workers import Submit, Workers

WAIT = 10.0
"""Seconds to wait for the scheduler and for its first worker."""
DESERTED = 30.0
"""Seconds without any worker after which the proof is given up."""


class WorkLost(Exception):
    """The cluster did not return a result."""


class Cluster(Workers):
    """Dask gives a lost worker's boxes to another. If it cannot, the proof is undecided."""

    failures = (WorkLost, futures.TimeoutError)

    def __init__(self, client: distributed.Client) -> None:
        self.client = client
        self.count = max(1, sum(client.nthreads().values()))

    @contextmanager
    def running(self, function: Callable[..., Any], shared: Any) -> Iterator[Submit]:
        # A task, unlike scattered data, is computed again when its worker is lost. The bytes keep
        # Dask from looking inside the arguments for tasks of its own.
        job = self._submit(pickle.loads, pickle.dumps(partial(function, shared)))
        yield lambda work: self._submit(_call, source_digest(), job, pickle.dumps(work))

    def result(self, future: Any, deadline: float) -> Any:
        manned = time.monotonic()
        with _as_lost():
            while time.monotonic() <= deadline:
                try:
                    return future.result(timeout=1)
                except distributed.TimeoutError:
                    if self.client.nthreads():
                        manned = time.monotonic()
                    elif time.monotonic() > manned + DESERTED:
                        raise WorkLost("the cluster has no workers left") from None
        raise futures.TimeoutError

    def _submit(self, *call: Any) -> Any:
        with _as_lost():
            return self.client.submit(*call, pure=False)


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """Raises `InputError` unless a scheduler answers there and its workers run this very code."""
    if not address.strip():
        raise InputError("scheduler: got no address, expected one such as tcp://HOST:8786")
    try:
        client = distributed.Client(address, timeout=WAIT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        _check_workers(client, address)
        yield Cluster(client)
    finally:
        client.close()


def _check_workers(client: distributed.Client, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WAIT)
    except distributed.TimeoutError:
        raise InputError(f"the Dask scheduler at {address} has no workers") from None
    digests = client.run(source_digest, on_error="return")
    if others := sorted(name for name, digest in digests.items() if digest != source_digest()):
        raise InputError(
            f"these Dask workers do not run this version of stl_ncbf[dask]: {', '.join(others)}"
        )


@cache
def source_digest() -> str:
    """Of the code that bounds a box."""
    root = Path(__file__).parent.parent
    packages = ("expressions", "stl", "problem", "proof")
    paths = sorted(path for name in packages for path in (root / name).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


@contextmanager
def _as_lost() -> Iterator[None]:
    """Dask's errors for a dead worker, scheduler or connection share no narrower base."""
    try:
        yield
    except WorkLost:
        raise
    except Exception as error:
        raise WorkLost(f"{type(error).__name__}: {error}") from error


def _call(digest: str, job: Callable[[Any], Any], work: bytes) -> Any:
    # A worker may have joined since `connect` checked them.
    if digest != source_digest():
        raise WorkLost("a worker runs another version of stl_ncbf")
    _prepare()
    return job(pickle.loads(work))


@cache
def _prepare() -> None:
    keep_freed_memory()
    threadpool_limits(1)
