"""Decides whether a mission may start."""

from __future__ import annotations

from stl_ncbf.arrays import Array
from stl_ncbf.control.actuator import settling_time
from stl_ncbf.control.controller_options import Options
from stl_ncbf.control.messages import NANOSECONDS
from stl_ncbf.control.source_rate import GAPS, SourceRate
from stl_ncbf.control.timing import Fault, Instant, age_limit, nanoseconds_over, timeout_for
from stl_ncbf.model.admitted import with_starts
from stl_ncbf.model.model import Model


def outside_start(model: Model, state: Array) -> Fault | None:
    """Why the certificate does not cover a mission from this measured state."""
    if model.admits(state):
        return None
    place = ", ".join(f"{n} = {v:.4g}" for n, v in zip(model.problem.states, state, strict=True))
    if model.problem.domain.contains(model.problem.wrapped(state)):
        value, needed = model.barrier(state, 0.0), model.certificate.start_margin
        detail = f"at {place} the barrier is {value:.4g}, and must reach {needed:.4g}"
    else:
        detail = f"{place} is not in the domain {model.problem.domain}"
    return Fault("start outside the certified set", with_starts(detail, model))


class StartGate:
    """One wait for a state from which to start. Times are in nanoseconds.

    The proof assumes the idle command from that state's stamp until the first command acts. What
    is in force when the wait begins is unknown, so the idle command must be sent and have acted,
    and an input that lags must have settled on it, unless the robot is known to be `at_rest`.
    """

    def __init__(self, model: Model, options: Options, at_rest: bool = False) -> None:
        self._model, self._options = model, options
        self._limit = age_limit(model.problem)
        self._delay = nanoseconds_over(options.actuation_delay)
        self._settling = 0 if at_rest else nanoseconds_over(settling_time(model.problem))
        self._patience = nanoseconds_over(timeout_for(model.problem, options))
        self._late_since, self._late_states = 0, 0
        self._idle_from: int | None = None
        """The first stamp at which the idle command surely acts."""

    def obstacle(self, stamp: int, state: Array, now: Instant, rate: SourceRate) -> Fault | None:
        """Why the mission cannot start from this usable state, the idle command apart."""
        options = self._options
        if not options.allow_outside_start and (outside := outside_start(self._model, state)):
            return outside
        if stamp < rate.newest:
            return Fault("state out of order")
        if options.lockstep and options.on_late_command == "continue":
            return None  # Waiting would not change a simulator's period.
        if fault := self._lateness(stamp, now) or rate.fault():
            # One hiccup should not cost a mission its guarantee, so wait until it has passed.
            self._late_since, self._late_states = self._late_since or now.ros, self._late_states + 1
            lasting = abs(now.ros - self._late_since) > self._patience and self._late_states > GAPS
            return None if lasting and options.on_late_command == "continue" else fault
        self._late_since = self._late_states = 0
        return None if rate.is_known else Fault("learning the state source's rate")

    def idle_sent(self, now: int) -> None:
        """Notes that the idle command had gone to a subscriber by this time."""
        if self._idle_from is None:
            # Outside lockstep, a state can be older than the sending and have the same stamp.
            self._idle_from = now + self._delay + self._settling + (not self._options.lockstep)

    def idle_lapsed(self) -> None:
        """Notes that another command has been sent, or may have been."""
        self._idle_from = None

    def is_idle_from(self, stamp: int) -> bool:
        """Whether nothing but the idle command can act between this stamp and its answer."""
        if self._options.lockstep and not self._delay + self._settling:
            return True  # The answer acts at the stamp itself.
        return self._idle_from is not None and stamp >= self._idle_from

    def _lateness(self, stamp: int, now: Instant) -> Fault | None:
        age = abs(now.ros - stamp) + self._delay
        if not self._limit or age <= self._limit:
            return None
        limit = self._model.problem.assumptions.max_command_age
        detail = f"{age / NANOSECONDS:.3f} s with actuation_delay; certified for {limit:g} s"
        return Fault("late state", detail)
