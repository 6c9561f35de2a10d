"""A mission's diagnostics, as plain text."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import numpy as np

from stl_ncbf.control.messages import NANOSECONDS
from stl_ncbf.control.mission import Mission, Phase
from stl_ncbf.control.mission_run import Run
from stl_ncbf.model.folder import CONTROLLER
from stl_ncbf.model.model import Model
from stl_ncbf.stl.formula import margin

HARDWARE_ID = "stl_ncbf"
"""Marks the controller's status among all those on /diagnostics."""


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2


def reports(message: Any, state_topic: str | None = None) -> Iterator[dict[str, str]]:
    """The `values` of each controller in a DiagnosticArray, or of those that read this topic."""
    for status in message.status:
        if status.hardware_id == HARDWARE_ID:
            report = {pair.key: pair.value for pair in status.values}
            if state_topic in (None, report.get("state_topic")):
                yield report


def level(mission: Mission) -> Level:
    guarantee = mission.guarantee.status
    if mission.phase is Phase.FAULT or guarantee == "lost":
        return Level.ERROR
    if mission.phase is Phase.WAITING and mission.reason.cause == "unusable state":
        return Level.ERROR
    if mission.phase is Phase.WAITING or guarantee == "none" or mission.options.overrides:
        return Level.WARN
    return Level.OK


def summary(mission: Mission) -> str:
    """One line for people."""
    guarantee, reason = mission.guarantee, str(mission.reason)
    parts = [mission.phase.value + (f" ({reason})" if reason else "")]
    if guarantee.status == "lost":
        because = "" if guarantee.reason == reason else f" ({guarantee.reason})"
        parts.append(f"guarantee lost at {guarantee.lost_at:.3f} s{because}")
    elif guarantee.status == "none":
        parts.append(f"no guarantee ({guarantee.reason})")
    elif mission.run and mission.run.complete:
        parts.append("guarantee held to the horizon")
    elif mission.run:
        parts.append(f"guarantee {guarantee.status}")
    if mission.options.overrides:
        parts.append("overridden by " + " and ".join(mission.options.overrides))
    return "; ".join(parts)


def values(mission: Mission) -> dict[str, str]:
    """Everything at once, so that any one message of a bag tells the mission's start and frame."""
    model, options, guarantee = mission.model, mission.options, mission.guarantee
    found: dict[str, Any] = {
        "phase": mission.phase.value,
        "guarantee": guarantee.status,
        "guarantee_reason": guarantee.reason or None,
        "guarantee_lost_at": guarantee.lost_at,
        "overrides": ",".join(options.overrides) or "none",
        **(_run_values(model, mission.run, bool(mission.in_charge)) if mission.run else {}),
        "max_command_age": model.problem.assumptions.max_command_age,
        "actuation_delay": options.actuation_delay,
        "horizon": model.problem.horizon,
        "lockstep": str(options.lockstep).lower(),
        "model": model.problem.name,
        "controller_sha256": None if model.mismatched else model.certificate.sha256[CONTROLLER],
        "robot": mission.robot.to_json(),
    }
    return {
        key: f"{value:.9g}" if isinstance(value, float) else str(value)
        for key, value in found.items()
        if value is not None
    }


def _run_values(model: Model, run: Run, in_charge: bool) -> dict[str, Any]:
    problem = model.problem
    room = problem.limits.radius - np.abs(run.command - problem.limits.center)
    at_limit = zip(problem.inputs, room <= 1e-5 * problem.limits.radius, strict=True)
    margins: dict[tuple[int, str], float] = {}
    for obligation in model.obligations:
        if obligation.start <= run.time <= obligation.end:
            key = (obligation.clause, " ".join(obligation.text.split()))
            with np.errstate(all="ignore"):
                value = margin(obligation.condition, problem.named(run.state, run.time))
            margins[key] = float(np.minimum(value, margins.get(key, np.inf)))
    return {
        "start_stamp_ns": run.timeline.start,
        "mission_time": run.time,
        "barrier": run.barrier,
        **{f"clause {n}": f"margin {value:.4g}: {text}" for (n, text), value in margins.items()},
        "saturated": ",".join(name for name, flag in at_limit if flag and in_charge) or "none",
        "command_age": run.timeline.age / NANOSECONDS,
        "worst_command_age": run.timeline.worst_age / NANOSECONDS,
        "dropped_states": run.dropped,
    }
