"""The filter as a mission's policy: nominal commands as they arrive, and a tally of its work."""

from __future__ import annotations

import math
import time as clock
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.controller_options import Options
from stl_ncbf.control.filter.check import require_filterable
from stl_ncbf.control.filter.decision import Action, Decisions
from stl_ncbf.control.messages import NANOSECONDS, read_command, read_stamp
from stl_ncbf.errors import InputError
from stl_ncbf.model.model import Model

_FALLBACKS = {
    Action.STALE: "no fresh nominal command",
    Action.INVALID: "the nominal command is not finite, or has the wrong length",
    Action.LATE: "the filter's check ran out of time",
}


@dataclass
class Tally:
    """Of one mission. An intervention is a stretch of steps whose share is not zero."""

    steps: dict[Action, int] = field(default_factory=lambda: dict.fromkeys(Action, 0))
    interventions: int = 0
    began: float | None = None
    """When the latest intervention did."""
    largest_share: float = 0.0


class LiveFilter:
    """Call `offer` for each nominal message, and `observe` before the mission gets each state."""

    def __init__(self, model: Model, options: Options) -> None:
        require_filterable(model)
        from stl_ncbf.control.filter.blend import SafetyFilter

        problem = model.problem
        self.source = options.source_for(problem)
        """The robot as the source of nominal commands addresses it."""
        self.last: Decisions | None = None
        self.tally = Tally()
        self._offers = 0
        self._filter = SafetyFilter(model, options.filter_release)
        self._timeout = round(options.nominal_timeout * NANOSECONDS)
        limit = options.filter_time_limit or problem.assumptions.max_command_age / 2
        # In lockstep the robot waits, so wall time costs nothing.
        self._time_limit = math.inf if options.lockstep else limit
        self._message: Any = None
        self._sent = self._received = self._now = 0
        self._yaw = 0.0
        # The first call is slow, and must not fall in a mission.
        self._filter.step(problem.domain.center[None], 0.0, problem.idle_command[None])

    def offer(self, message: Any, now: int) -> None:
        """A message is as old as its stamp says, but no newer than its arrival."""
        stamp = read_stamp(message.header) if hasattr(message, "header") else 0
        self._message, self._received, self._sent = message, now, min(stamp or now, now)
        self._offers += 1

    def observe(self, now: int, yaw: float) -> None:
        self._now, self._yaw = now, yaw
        # In lockstep there is no time before the first state.
        self._received, self._sent = self._received or now, self._sent or now

    def __call__(self, state: Array, time: float) -> Array:
        deadline = clock.perf_counter() + self._time_limit
        if time == 0:
            self.last, self.tally = None, Tally()
        if not self._received <= self._now <= self._sent + self._timeout:
            self._message = None
        if self._message is None:
            made = self._filter.step_alone(state[None], time)
        else:
            made = self._filter.step(
                state[None], time, self._nominal()[None], lambda: clock.perf_counter() > deadline
            )
        tally, share = self.tally, float(made.shares[0])
        if share and not (self.last and self.last.shares[0]):
            tally.interventions, tally.began = tally.interventions + 1, time
        tally.steps[Action(made.actions[0])] += 1
        tally.largest_share, self.last = max(tally.largest_share, share), made
        return made.commands[0]

    @property
    def action(self) -> Action | None:
        return Action(self.last.actions[0]) if self.last else None

    @property
    def complaint(self) -> str:
        """Why the certified controller drove the last step alone, unless that was for safety."""
        return "" if self.action is None else _FALLBACKS.get(self.action, "")

    def summary(self) -> str:
        if self.complaint:
            return f"the certified controller drives: {self.complaint}"
        if self.last and (share := self.last.shares[0]):
            return f"the filter steps in by {share:.0%}"
        return "the filter passes the nominal command"

    def values(self) -> dict[str, str]:
        """For diagnostics."""
        found, tally = {"filter": "true", "nominal_commands": str(self._offers)}, self.tally
        if not self.last or self.action is None:
            return found
        change = zip(
            self.source.problem.inputs, self.last.commands[0] - self.last.nominal[0], strict=True
        )
        found |= {
            "filter_action": self.action.word,
            "filter_share": f"{self.last.shares[0]:g}",
            "filter_change": ", ".join(f"{name} {value:+.4g}" for name, value in change),
            "filter_largest_share": f"{tally.largest_share:g}",
            "filter_steps": ", ".join(f"{kind.word} {n}" for kind, n in tally.steps.items()),
            "filter_interventions": str(tally.interventions),
        }
        if not np.isfinite(self.last.nominal).all():
            del found["filter_change"]
        if tally.began is not None:
            found["filter_stepped_in_at"] = f"{tally.began:.9g}"
        return found

    @property
    def drops_turn(self) -> bool:
        """Whether the source asks a holonomic base to turn, for which its model has no input."""
        twist = getattr(self._message, "twist", self._message)
        return self.source.kind == "holonomic" and twist is not None and twist.angular.z != 0

    def _nominal(self) -> Array:
        try:
            return read_command(self.source, self._message, self._yaw)
        except InputError:
            return np.full(len(self.source.input_order), np.nan)
