"""Decides whether a mission may start."""

from __future__ import annotations

from stl_ncbf.arrays import Array
from stl_ncbf.control.guarantee import AGE_SLACK
from stl_ncbf.control.messages import NANOSECONDS
from stl_ncbf.control.options import Options
from stl_ncbf.control.timing import Instant, Trouble, timeout_for
from stl_ncbf.model.model import Model


def outside_start(model: Model, state: Array) -> Trouble | None:
    """Why the certificate does not cover a mission from this measured state."""
    if model.admits(state):
        return None
    place = ", ".join(f"{n} = {v:.4g}" for n, v in zip(model.problem.states, state, strict=True))
    if model.problem.domain.contains(state):
        value, needed = model.barrier(state, 0.0), model.certificate.start_margin
        detail = f"at {place} the barrier is {value:.4g}, and must reach {needed:.4g}"
    else:
        detail = f"{place} is not in the domain {model.problem.domain}"
    return Trouble("start outside the certified set", detail)


class Departure:
    """One wait for a state from which to start."""

    def __init__(self, model: Model, options: Options) -> None:
        self._model, self._options = model, options
        self._late_since: int | None = None

    def obstacle(self, stamp: int, state: Array, now: Instant) -> Trouble | None:
        """Why the mission cannot start from this usable state."""
        options = self._options
        if not options.allow_outside_start and (outside := outside_start(self._model, state)):
            return outside
        limit = self._model.problem.assumptions.max_command_age
        age = abs(now.ros - stamp) / NANOSECONDS + options.actuation_delay
        if options.lockstep or not limit or age <= limit + AGE_SLACK:
            return None
        # One late message should not cost a mission its guarantee, so wait a little for another.
        self._late_since = self._late_since or now.ros
        waited = abs(now.ros - self._late_since) / NANOSECONDS
        if options.on_late_command == "continue" and waited > timeout_for(
            self._model.problem, options
        ):
            return None
        return Trouble("late state", f"{age:.3f} s with actuation_delay; certified for {limit:g} s")
