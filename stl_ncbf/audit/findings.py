"""Whether what the guarantee rests on held in a recorded run: the model, the start, the barrier."""

from __future__ import annotations

import numpy as np

from stl_ncbf.audit.command_findings import command_findings
from stl_ncbf.audit.filter_finding import filter_findings
from stl_ncbf.audit.recorded_run import RecordedRun
from stl_ncbf.audit.result import Finding, Status
from stl_ncbf.control.guarantee import in_set
from stl_ncbf.control.localization import MISSING
from stl_ncbf.model.admitted import with_starts
from stl_ncbf.model.folder import CONTROLLER, digests
from stl_ncbf.model.model import Model
from stl_ncbf.stl.monitor.trace import Signal


def findings(model: Model, run: RecordedRun) -> tuple[Finding, ...]:
    """Causes come before their effects, so that of two which break at once the cause is named."""
    horizon = model.problem.horizon
    complete = not Signal(run.times, run.states.sum(axis=1), run.max_gap).unknown(horizon)
    return (
        _certificate(model, run),
        _start(model, run),
        *_localization(run, complete),
        *command_findings(model, run, complete),
        *filter_findings(model, run, complete),
        _barrier(model, run, complete),
        *_controller(run),
    )


def _certificate(model: Model, run: RecordedRun) -> Finding:
    fault = model.distrust
    if run.mission.get("controller_sha256") not in (None, digests(model.files)[CONTROLLER]):
        fault = fault or "the controller that ran is not this model's"
    if not fault:
        return Finding("certificate", Status.HELD, "the model is certified and its hashes match")
    return Finding("certificate", Status.BROKEN, fault)


def _start(model: Model, run: RecordedRun) -> Finding:
    state = np.array(
        [Signal(run.times, x, run.max_gap).sample(np.zeros(1, int))[0][0] for x in run.states.T]
    )
    if np.isnan(state).any():
        return Finding("start", Status.UNKNOWN, "the state at time 0 is not in the bag")
    barrier, needed = float(model.barrier(state, 0.0)), model.certificate.start_margin
    figures = {"state": state.tolist(), "barrier": barrier, "needed": needed}
    place = "(" + ", ".join(f"{value:.4g}" for value in state) + ")"
    numbers = f"B = {barrier:.4g}, at least {needed:.4g} needed"
    if model.admits(state):
        return Finding("start", Status.HELD, f"{place} is admitted: {numbers}", None, figures)
    inside = model.problem.domain.contains(model.problem.wrapped(state))
    reason = with_starts(numbers if inside else "it is outside the domain", model)
    return Finding("start", Status.BROKEN, f"{place} is not admitted: {reason}", 0.0, figures)


def _localization(run: RecordedRun, complete: bool) -> tuple[Finding, ...]:
    if (found := run.corrections) is None:
        return ()
    summary = f"{found.count} corrections from {' and '.join(found.topics)}"
    status, time = Status.HELD if complete else Status.UNKNOWN, None
    # That the bag lacks a correction does not show that the controller did.
    breaks = [each for each in (found.jump, found.lack) if each and each[1].cause != MISSING]
    if breaks:
        time, fault = min(breaks)
        status, summary = Status.BROKEN, str(fault)
    elif found.lack:
        status, summary = Status.UNKNOWN, f"at {found.lack[0]:.3f} s the bag has {found.lack[1]}"
    return (Finding("localization", status, summary, time, {"count": found.count}),)


def _barrier(model: Model, run: RecordedRun, complete: bool) -> Finding:
    """The guarantee is about the true state, so a dip that the state error explains is no break."""
    during = (run.times >= 0) & (run.times <= model.problem.horizon) & np.isfinite(run.barrier)
    if not during.any():
        return Finding("barrier", Status.UNKNOWN, "no state is recorded", is_assumption=False)
    times, states, values = run.times[during], run.states[during], run.barrier[during]
    lowest = int(np.argmin(values))
    figures = {"lowest": float(values[lowest]), "lowest_at": float(times[lowest])}
    summary = f"lowest B = {values[lowest]:.4g}, at {times[lowest]:.3f} s"
    dips = ((states[i], float(times[i]), values[i]) for i in np.flatnonzero(values < 0))
    time = next((when for x, when, value in dips if not in_set(model, x, when, value)), None)
    status = Status.BROKEN if time is not None else Status.HELD if complete else Status.UNKNOWN
    if time is None and values[lowest] < 0:
        summary += ", which the state error can explain"
    return Finding("barrier", status, summary, time, figures, is_assumption=False)


def _controller(run: RecordedRun) -> tuple[Finding, ...]:
    """What the controller itself last reported."""
    guarantee, reason = run.mission.get("guarantee"), run.mission.get("guarantee_reason")
    if guarantee is None:
        return ()
    status = {"holds": Status.HELD, "pending": Status.UNKNOWN}.get(guarantee, Status.BROKEN)
    summary = f"it reports guarantee: {guarantee}, phase: {run.mission.get('phase')}"
    if reason and status is not Status.HELD:
        summary += f" ({reason})"
    time = run.mission.number("guarantee_lost_at") if status is Status.BROKEN else None
    return (Finding("controller", status, summary, time, is_assumption=False),)
