"""The `controller` lifecycle node. Its decisions are made in `control.mission`."""

from __future__ import annotations

from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Trigger

from stl_ncbf.control.robot import Robot
from stl_ncbf.errors import InputError
from stl_ncbf.model.model import load_model
from stl_ncbf.ros.command_line import check_parameter_files
from stl_ncbf.ros.controller.diagnostics import Diagnostics
from stl_ncbf.ros.controller.executor import DirectExecutor
from stl_ncbf.ros.controller.lifecycle import refuse_invalid_transitions
from stl_ncbf.ros.controller.link import Link
from stl_ncbf.ros.controller.marker_stream import MarkerStream
from stl_ncbf.ros.controller.parameters import declare_options, read_options
from stl_ncbf.ros.process import run_node


class Controller(LifecycleNode):
    def __init__(self, argv: list[str] | None = None) -> None:
        super().__init__("controller")
        check_parameter_files(self, "controller", argv)
        self._link: Link | None = None
        self._markers: MarkerStream | None = None
        self._drawn: Robot | None = None
        self._failure = ""
        refuse_invalid_transitions(self)
        declare_options(self)
        self._diagnostics = Diagnostics(self)
        # ROS-time timers stall with /clock, which is just when the watchdog is needed.
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._periodic: list[Any] = []
        self.add_on_set_parameters_callback(self._check_parameters)
        self.create_service(Trigger, "~/start", self._start)
        self.create_service(Trigger, "~/stop", self._stop)
        options = read_options(self)
        self._schedule((options.diagnostics_period, self._report))
        if options.autostart:
            self.trigger_configure()
            if self._link is None:
                raise InputError(self._failure)
            self.trigger_activate()

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        options = read_options(self)
        try:
            if not options.model:
                raise InputError("model: set this parameter to a model folder or a shipped name")
            link = Link(self, load_model(options.model), options, self._report_change)
        except Exception as error:  # rclpy would swallow it without a word.
            self._failure = str(error) if isinstance(error, InputError) else repr(error)
            if not options.autostart:
                self.get_logger().error(self._failure)
            self._report()
            return TransitionCallbackReturn.FAILURE
        self._link, self._markers, self._failure = link, MarkerStream(self, link.mission), ""
        self._drawn = link.mission.robot
        self._schedule(
            (options.diagnostics_period, self._report),
            (options.marker_period, self._draw),
            (max(0.005, min(0.1, link.mission.timeout / 5)), link.tick),
        )
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        assert self._link is not None
        if self._link.mission.options.start_mission:
            self._link.mission.arm()
        self._link.open()
        self._report_change()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        self._close("deactivated")
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self._release()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def destroy_node(self) -> None:
        self._release()
        super().destroy_node()

    def _close(self, cause: str) -> None:
        if self._link and self._link.is_open:
            self._link.close(cause)
            self._report_change()

    def _release(self) -> None:
        self._close("shut down")
        if self._link and self._markers:
            self._schedule((self._link.mission.options.diagnostics_period, self._report))
            self._markers.destroy()
            self._link.destroy()
        self._link = self._markers = None

    def _schedule(self, *jobs: tuple[float, Any]) -> None:
        for timer in self._periodic:
            self.destroy_timer(timer)
        self._periodic = [self.create_timer(*job, clock=self._steady) for job in jobs]

    def _draw(self) -> None:
        assert self._link is not None and self._markers is not None
        if (mission := self._link.mission).robot is not self._drawn:  # `robot_pose` moved the task.
            self._markers.destroy()
            self._markers, self._drawn = MarkerStream(self, mission), mission.robot
        self._markers.update()

    def _report(self) -> None:
        if self._link is None:
            self._diagnostics.report_unconfigured(self._failure)
            return
        self._link.check_wiring()
        self._diagnostics.report_change(self._link)
        self._diagnostics.report(self._link)

    def _report_change(self) -> None:
        if self._link:
            self._diagnostics.report_change(self._link)

    def _check_parameters(self, changes: list[Any]) -> SetParametersResult:
        try:
            if self._link and any(change.name != "robot_pose" for change in changes):
                raise InputError("parameters are read on configuring; clean the node up first")
            options = read_options(self, changes)
            if self._link:
                self._link.place(options)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _start(self, request: Any, response: Any) -> Any:
        link = self._link
        refusal = (
            link.mission.request_start() if link and link.is_open else "the node is not active"
        )
        response.success = not refusal
        response.message = str(refusal or "starting at the next fresh state in the certified set")
        self._report_change()
        return response

    def _stop(self, request: Any, response: Any) -> Any:
        response.message = "the node is not active"
        if self._link and self._link.is_open:
            self._link.stop("~/stop was called")
            self._link.standby.acknowledge()
            response.success, response.message = True, "sent the safe command"
            self._report_change()
        return response


def main(argv: list[str] | None = None) -> int:
    return run_node(lambda: Controller(argv), argv, DirectExecutor)
