"""Runs a demo's nodes as processes on loopback, and records them."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from stl_ncbf.ros.demo.children import Child, NodeFailure
from stl_ncbf.ros.demo.plan import CONTROLLER, DemoPlan
from stl_ncbf.ros.demo.recorder import CLOCK, DIAGNOSTICS, Recorder
from stl_ncbf.ros.loopback import confine_to_loopback

POLL = 0.05
PATIENCE = 120.0
"""Seconds of polling without progress after which the demo gives up."""


def record_demo(plan: DemoPlan, bag: Path, say: Callable[[str], None]) -> None:
    """Runs one mission and writes it to the new folder `bag`. `say` gets lines of progress."""
    domain = confine_to_loopback()
    say(f"running {' and '.join(plan.nodes)} on loopback, in ROS domain {domain}")
    with ExitStack() as stack:
        # The children come first, since forking is not safe once DDS has started its threads.
        children = {
            name: stack.enter_context(Child(name, parameters, plan.parameter_file))
            for name, parameters in plan.nodes.items()
        }
        recorder = Recorder(stack.enter_context(_node(domain)))
        _Session(plan, children, recorder, say).run()
    recorder.write(bag)


class _Session:
    def __init__(
        self,
        plan: DemoPlan,
        children: dict[str, Child],
        recorder: Recorder,
        say: Callable[[str], None],
    ) -> None:
        self._plan, self._children, self._recorder, self._say = plan, children, recorder, say
        self._state_topic = f"/{plan.robot.interface.state_topic}"

    def run(self) -> None:
        plan, recorder = self._plan, self._recorder
        for topic, type_name in plan.topics.items():
            recorder.subscribe(topic, type_name)
        self._wait("the nodes to start", self._all_heard)
        if plan.nodes[CONTROLLER].get("filter"):
            # Each pair of nodes meets in its own time, and a mission in lockstep may be over first.
            self._wait("the controller to hear the driver", self._driver_is_heard)
        # The simulator waits for this subscription, so the bag misses nothing.
        recorder.subscribe(self._state_topic, plan.robot.state_type)
        simulator = self._children[plan.simulator].process
        self._wait("the next state", lambda: simulator.poll() == 0)
        reports = recorder.count(DIAGNOSTICS)
        self._wait("the last diagnostics", lambda: recorder.count(DIAGNOSTICS) > reports)
        recorder.collect()
        reached = (recorder.count(self._state_topic) - 1) * plan.imperfections.period
        if reached < plan.robot.problem.horizon * (1 - 1e-9):
            raise NodeFailure(
                f"{plan.simulator} stopped after {max(reached, 0):g} s of the mission"
            )

    def _all_heard(self) -> bool:
        recorder = self._recorder
        publishing = all(map(recorder.has_publisher, self._plan.topics))
        return publishing and all(map(recorder.count, (CLOCK, DIAGNOSTICS, *self._plan.awaited)))

    def _driver_is_heard(self) -> bool:
        return int(self._recorder.reported("nominal_commands") or 0) > 0

    def _wait(self, what: str, done: Callable[[], bool]) -> None:
        idle, states = 0.0, self._recorder.count(self._state_topic)
        while not done():
            time.sleep(POLL)
            self._recorder.collect()
            seen, states = states, self._recorder.count(self._state_topic)
            for name, child in self._children.items():
                child.check(may_finish=name == self._plan.simulator and states > 0)
                for line in child.new_lines():
                    self._say(f"{name}: {line}")
            self._show_progress(seen, states)
            idle = idle + POLL if states == seen else 0.0
            if idle > PATIENCE:
                raise NodeFailure(f"waited {PATIENCE:g} s for {what}")

    def _show_progress(self, before: int, now: int) -> None:
        period, horizon = self._plan.imperfections.period, self._plan.robot.problem.horizon
        earlier, quarter = (min(int(4 * count * period / horizon), 3) for count in (before, now))
        if quarter > earlier:
            self._say(f"simulated {horizon * quarter / 4:g} of {horizon:g} s")


@contextmanager
def _node(domain: int) -> Iterator[Any]:
    context = rclpy.Context()
    rclpy.init(
        args=["--ros-args", "--disable-external-lib-logs"],
        context=context,
        domain_id=domain,
        signal_handler_options=SignalHandlerOptions.NO,
    )
    try:
        node = rclpy.create_node(
            "recorder", context=context, enable_rosout=False, start_parameter_services=False
        )
        try:
            yield node
        finally:
            node.destroy_node()
    finally:
        context.shutdown()
