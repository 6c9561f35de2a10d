"""When the safety filter stepped in, and whether what it let through can be proved safe again."""

from __future__ import annotations

from typing import Any

import numpy as np

from stl_ncbf.arrays import Array, true_runs
from stl_ncbf.audit.pairing import TOLERANCE
from stl_ncbf.audit.recorded_run import RecordedRun
from stl_ncbf.audit.result import Finding, Status
from stl_ncbf.control.filter.check import check_for
from stl_ncbf.control.filter.decision import Action, Decisions
from stl_ncbf.control.filter.sent import acting_at
from stl_ncbf.control.messages import NANOSECONDS
from stl_ncbf.control.timing import nanoseconds_over
from stl_ncbf.errors import InputError
from stl_ncbf.model.model import Model
from stl_ncbf.problem.problem import Problem

_CHUNK = 256


def filter_findings(model: Model, run: RecordedRun, complete: bool) -> tuple[Finding, ...]:
    if not run.mission.is_filtered:
        return ()
    if (steps := run.filter_steps) is None:
        topic = run.mission.get("filter_topic")
        return (Finding("filter", Status.UNKNOWN, f"its steps are not recorded; record {topic}"),)
    figures = _figures(model, steps)
    summary = _describe(figures)
    try:
        unproved = _unproved(model, steps)
    except InputError as error:
        summary += f"; its commands cannot be proved again, because {error}"
        return (Finding("filter", Status.UNKNOWN, summary, None, figures),)
    unproved = unproved[unproved < (lost := _lost_track(model.problem, steps))]
    figures["unproved"] = len(unproved)
    if len(unproved):
        summary += f"; {len(unproved)} commands are neither the model's nor provably safe"
        return (Finding("filter", Status.BROKEN, summary, float(unproved[0]), figures),)
    if lost < np.inf:
        summary += f"; steps are missing before {lost:.3f} s, so the lagging input is not known"
        return (Finding("filter", Status.UNKNOWN, summary, None, figures),)
    summary += "; each command is the model's, or is proved safe again"
    return (Finding("filter", Status.HELD if complete else Status.UNKNOWN, summary, None, figures),)


def _figures(model: Model, steps: Decisions) -> dict[str, Any]:
    spans = np.append(steps.times, model.problem.horizon)[true_runs(steps.shares > 0)]
    changes = np.abs(steps.commands - steps.nominal)
    largest = np.where(np.isfinite(changes), changes, 0.0).max(axis=0)
    return {
        "steps": {kind.word: int((steps.actions == kind.value).sum()) for kind in Action},
        "interventions": spans.tolist(),
        "largest_share": float(steps.shares.max()),
        "largest_change": dict(zip(model.problem.inputs, largest.tolist(), strict=True)),
    }


def _describe(figures: dict[str, Any]) -> str:
    counts, spans = figures["steps"], figures["interventions"]
    text = f"of {sum(counts.values())} steps, "
    text += ", ".join(f"{count} {word}" for word, count in counts.items() if count)
    if not spans:
        return f"{text}; it never stepped in"
    changes = ", ".join(f"{name} by {size:.3g}" for name, size in figures["largest_change"].items())
    return (
        f"{text}; it stepped in {'once' if len(spans) == 1 else f'{len(spans)} times'}, first at "
        f"{spans[0][0]:.3f} s, for {sum(b - a for a, b in spans):.3g} s in all, and changed "
        f"{changes} at most"
    )


def _lost_track(problem: Problem, steps: Decisions) -> float:
    """The first stamp that is more than one age after the last, if an input lags."""
    gaps = np.diff(np.rint(steps.times * NANOSECONDS), prepend=0)
    late = gaps > nanoseconds_over(problem.assumptions.max_command_age)
    return float(steps.times[late].min(initial=np.inf)) if problem.lagging.any() else np.inf


def _unproved(model: Model, steps: Decisions) -> Array:
    """The times of the commands that are not the model's, and that the filter's check refuses."""
    problem = model.problem
    difference = np.abs(steps.commands - model.command(steps.states, steps.times))
    foreign = np.flatnonzero(~(difference <= 2 * TOLERANCE * problem.limits.radius).all(axis=1))
    if not len(foreign):
        return np.empty(0)
    check = check_for(model)
    from stl_ncbf.control.filter.motion_bounds import Question

    # Row i of these is the command before step i, and the first is the idle command.
    commands, stamps = np.vstack([problem.idle_command, steps.commands]), np.append(0, steps.times)
    whole = np.rint(stamps * NANOSECONDS)
    oldest = np.searchsorted(
        whole, whole[1:] - nanoseconds_over(problem.assumptions.max_command_age)
    )
    depth = max(int((np.arange(len(oldest)) - oldest).max()), 0)
    proved = problem.limits.contains(steps.commands)
    acting = acting_at(problem, steps.times, steps.commands)
    for rows in np.split(foreign, range(_CHUNK, len(foreign), _CHUNK)):
        older = np.maximum(rows[:, None] + np.arange(-depth, 1), 0)
        asked = steps.states[rows], steps.times[rows], commands[older], stamps[older]
        question = Question(*asked, steps.commands[rows, None], acting=acting and acting[rows])
        with np.errstate(all="ignore"):
            proved[rows] &= check(question).safe[:, 0]
    return steps.times[foreign[~proved[foreign]]]
