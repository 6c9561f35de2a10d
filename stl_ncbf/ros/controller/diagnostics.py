"""Publishes the controller's status on /diagnostics, and logs its changes."""

from __future__ import annotations

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from stl_ncbf.control import status
from stl_ncbf.control.mission import Phase
from stl_ncbf.control.standby import PASSING, SILENT
from stl_ncbf.control.status import Level
from stl_ncbf.ros.controller.link import Link

_DROPPED = "the nominal angular.z is dropped, since the model has no input for turning"


class Diagnostics:
    def __init__(self, node: Any) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._reported: object = None
        self._doing: object = None

    def report_change(self, link: Link) -> None:
        """Reports at once on a change of phase, cause or guarantee, or of who drives."""
        mission = link.mission
        key = (link.is_open, mission.phase, mission.reason.cause, mission.guarantee.status)
        policy = link.filter.policy if link.filter else None
        filtering = policy and policy.last and (policy.complaint, bool(policy.last.shares[0]))
        doing = (link.output, link.standby.is_held, filtering)
        changed, self._doing = doing != self._doing, doing
        if key == self._reported:
            if changed:
                self.report(link)
            return
        self._reported = key
        self.report(link)
        level, text, logger = (
            status.level(mission),
            status.summary(mission),
            self._node.get_logger(),
        )
        # rclpy allows each line of code one severity.
        if level is Level.ERROR:
            logger.error(text)
        elif level is Level.WARN:
            logger.warning(text)
        elif link.is_open:
            logger.info(text)

    def report(self, link: Link) -> None:
        level, text = status.level(link.mission), status.summary(link.mission)
        values = status.values(link.mission) | link.topics | link.reader.values()
        values["use_sim_time"] = str(self._node.get_parameter("use_sim_time").value).lower()
        values["output"] = link.output if link.is_open else SILENT
        remarks = link.nominal.warnings() if link.nominal else []
        if link.standby.is_held:
            remarks.append("nominal commands pass again after ~/stop")
        if link.filter:
            values |= (policy := link.filter.policy).values()
            if link.mission.phase is Phase.RUNNING:
                level = max(level, Level.WARN if policy.complaint else Level.OK)
                text += f"; {policy.summary()}"
            if policy.drops_turn and values["output"] != PASSING:
                remarks.append(_DROPPED)
        if remarks:
            level, text = max(level, Level.WARN), "; ".join([text, *remarks])
        if not link.is_open:
            values["phase"], text = "inactive", f"inactive; {text}"
        elif rivals := link.rivals():
            level = max(level, Level.WARN)
            text += f"; {rivals} more publishing on {link.topics['command_topic']}"
        self._publish(level, text, values)

    def report_unconfigured(self, failure: str) -> None:
        level = Level.ERROR if failure else Level.OK
        self._publish(level, failure or "unconfigured", {"phase": "inactive"})

    def _publish(self, level: Level, text: str, values: dict[str, str]) -> None:
        entry = DiagnosticStatus(
            level=bytes([level]),
            name=f"{self._node.get_fully_qualified_name()}: mission",
            message=text,
            hardware_id=status.HARDWARE_ID,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[entry])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
