"""Runs the routes side by side, and picks a model by counted work, never by who finishes first.

The maximal route's is preferred. But for each of its setbacks, the tube is allowed some phases, and
a tube that is certified within that allowance is taken instead. The allowance only grows, so the
maximal route can stop as soon as both have happened, in either order.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from stl_ncbf.model.model import Model
from stl_ncbf.problem.problem import Problem
from stl_ncbf.training import pipeline
from stl_ncbf.training.pipeline import INTERRUPTED, LATE, Pipeline, Result
from stl_ncbf.training.session import OutOfTime, Session
from stl_ncbf.training.tube.route import TubeRoute
from stl_ncbf.training.tube_process import TubeProcess

PHASES_PER_SETBACK = 12
"""Enough to plan, shape, and repair a few times. Without a limit, a maximal model that was found
despite a setback would have to wait for a tube that tries everything in vain."""


class _Superseded(Exception):
    pass


def race(problem: Problem, seed: int, session: Session, earlier: Model | None) -> Result:
    kinds = pipeline.routes(problem)
    if earlier and earlier.certificate.route == TubeRoute.name and TubeRoute in kinds:
        kinds = [TubeRoute]
    own = Pipeline(problem, seed, session)
    if len(kinds) == 1 or TubeRoute not in kinds:
        return own.complete(kinds, earlier)
    with closing(TubeProcess(problem, seed, session.display)) as tube:
        tube.start()
        result = Referee(session, tube).decide(lambda: own.complete(kinds[:-1], earlier))
        tube.show()
    return result


class Referee:
    def __init__(self, session: Session, tube: TubeProcess) -> None:
        self._session, self._tube = session, tube

    def decide(self, maximal: Callable[[], Result]) -> Result:
        tube, wide = self._tube, None
        self._session.watch = self._watch
        try:
            wide = maximal()
            if not wide.files:
                return wide
            cut = wide.cut
            while not (cut or tube.ended.is_set() or self._stands(wide)):
                self._session.check()
                tube.ended.wait(0.05)
            if not cut:
                self._watch()
        except _Superseded:
            reason = self._session.setbacks[-1]
            return self._narrow(
                f"the maximal route was stopped, since {reason}; "
                "`training: {route: maximal}` lets it go on"
            )
        except OutOfTime:
            cut = LATE
        except KeyboardInterrupt:
            if wide is None and not self._certified:
                raise
            cut = INTERRUPTED
        if wide and wide.certificate.certified:
            return replace(wide, note=tube.crash)
        tube.stop()
        if self._certified:
            short = f"the maximal route, which certifies more starts, was cut short: {cut}"
            return self._narrow(wide.failure if wide and wide.failure else short)
        assert wide is not None
        return self._best_failure(wide, cut)

    @property
    def _certified(self) -> bool:
        return bool(self._tube.result and self._tube.result.certificate.certified)

    @property
    def _in_time(self) -> bool:
        """Whether the tube is within its allowance, so far. It needs at least one phase."""
        return max(self._tube.phases, 1) <= PHASES_PER_SETBACK * len(self._session.setbacks)

    def _stands(self, wide: Result) -> bool:
        return wide.certificate.certified and not self._in_time

    def _watch(self) -> None:
        self._tube.show()
        if self._certified and self._in_time:
            raise _Superseded

    def _narrow(self, note: str) -> Result:
        assert self._tube.result is not None
        return replace(self._tube.result, note=note)

    def _best_failure(self, wide: Result, cut: str) -> Result:
        """A maximal route that has not given up is the one to resume."""
        narrow, kept = self._tube.result, wide
        if narrow and wide.failure and narrow.counterexamples <= wide.counterexamples:
            kept = narrow
        failure = f"{wide.failure}; {narrow.failure if narrow else self._tube.crash}"
        return replace(
            kept, failure=failure, cut=cut, note=self._tube.crash * bool(cut)
        ).explained()
