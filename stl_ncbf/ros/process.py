"""Runs a node as a process whose last messages still leave after SIGINT or SIGTERM."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from stl_ncbf.errors import InputError
from stl_ncbf.ros.command_line import ros_arguments

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Finished(Exception):
    """A node raises this from a callback once its work is done."""


def run_node(
    make_node: Callable[[], Any],
    argv: list[str] | None = None,
    make_executor: Callable[[], Any] = SingleThreadedExecutor,
) -> int:
    """Spins until a signal or `Finished`, and then destroys the node. Returns the exit status."""
    signalled: list[int] = []
    for number in _SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda received, frame: signalled.append(received))
    try:
        # rclpy's own handlers would shut the context down before the node could publish.
        rclpy.init(args=ros_arguments(argv), signal_handler_options=SignalHandlerOptions.NO)
    except (RuntimeError, InputError) as error:
        print(f"error: ROS cannot start with these arguments: {error}", file=sys.stderr)
        return 2
    try:
        node = make_node()
        try:
            _spin(node, make_executor(), signalled)
        finally:
            node.destroy_node()
    except Finished:
        return 0
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        # Launch repeats a Ctrl-C, and Python drops its handlers while it exits.
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()
    return 0


def _spin(node: Any, executor: Any, signalled: list[int]) -> None:
    executor.add_node(node)
    # Python runs a handler only once the executor's wait returns, so a thread ends the wait.
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)

    guard = node.create_guard_condition(lambda: None)

    def wake() -> None:
        if os.read(reader, 1):
            guard.trigger()

    waker = threading.Thread(target=wake)
    waker.start()
    try:
        while not signalled:
            executor.spin_once()
    finally:
        signal.set_wakeup_fd(-1)
        os.close(writer)
        waker.join()
        os.close(reader)
