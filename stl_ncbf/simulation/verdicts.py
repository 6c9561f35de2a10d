"""Verdicts on a batch of simulated runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.problem.judge import judge_run
from stl_ncbf.problem.problem import Problem
from stl_ncbf.simulation.closed_loop import Runs
from stl_ncbf.simulation.vectors import describe_state
from stl_ncbf.stl.monitor.judge import WORST_FIRST
from stl_ncbf.stl.monitor.verdict import Judgement, Verdict


def judge_runs(problem: Problem, runs: Runs) -> list[Judgement]:
    """Each run's true states, against the spec and against leaving the domain."""
    return [judge_run(problem, runs.times, states) for states in runs.states]


@dataclass(frozen=True, eq=False)
class BatchResult:
    """A batch's verdict is that of its worst run."""

    problem: Problem
    runs: Runs
    judgements: list[Judgement]

    @property
    def worst_run(self) -> int:
        ranks = [(WORST_FIRST.index(one.verdict), one.upper) for one in self.judgements]
        return ranks.index(min(ranks))

    @property
    def worst(self) -> Judgement:
        return self.judgements[self.worst_run]

    @property
    def verdict(self) -> Verdict:
        return self.worst.verdict

    @property
    def counts(self) -> dict[str, int]:
        verdicts = [one.verdict for one in self.judgements]
        return {verdict.value: verdicts.count(verdict) for verdict in Verdict}

    @property
    def lowest_barrier(self) -> float:
        return float(np.fmin.reduce(self.runs.barrier, axis=None))

    @property
    def worst_start(self) -> Array:
        return self.runs.states[self.worst_run, 0]

    def as_dict(self) -> dict[str, Any]:
        return self.worst.as_dict() | {
            "runs": len(self.judgements),
            "counts": self.counts,
            "start": self.worst_start.tolist(),
            "lowest_barrier": self.lowest_barrier,
        }

    def describe(self) -> str:
        start = describe_state(self.problem.states, self.worst_start)
        heading = f"one run from {start}"
        if len(self.judgements) > 1:
            tally = ", ".join(f"{count} {word}" for word, count in self.counts.items() if count)
            heading = f"{len(self.judgements)} runs: {tally}; the worst is from {start}"
        return f"{heading}\n{self.worst.describe()}\nlowest barrier: {self.lowest_barrier:.4g}"
