"""Trains the tube's curves until every condition holds with some reserve, or progress ends."""

from __future__ import annotations

import numpy as np
import torch

from stl_ncbf.arrays import Array
from stl_ncbf.training.session import Session
from stl_ncbf.training.tube.conditions import Conditions
from stl_ncbf.training.tube.demands import events
from stl_ncbf.training.tube.solver import Solver
from stl_ncbf.training.tube.tube import Frame, Tube

PATIENCE = 6
"""Steps over which progress is judged."""
MOST_EXTRA_STEPS = 100
GOOD, ENOUGH = 0.25, 0.75
"""Shares of a reserve that may be used up, to stop at once and to pass."""


def shape(tube: Tube, conditions: Conditions, suspects: Array, session: Session, phase: str) -> str:
    """Says what is unmet and when, or nothing. `suspects` are scaled points that have failed."""
    task, basis = tube.task, tube.basis
    # The centre must bend as the task demands; the prover pays for any other ripple.
    smoothing = torch.where(torch.arange(tube.coefficients.shape[1]) < task.states, 0.2, 0.5)
    solver = Solver(tube.coefficients, smoothing, memory=0.6)
    # With more states, a better tube saves the prover more than further steps cost.
    fewest = PATIENCE * max(3, 2 * task.states - 2)
    at_centers = basis.at(basis.centers)[:, 0]
    costs: list[float] = []
    best, kept = (np.inf, "", 0.0), tube.coefficients
    for step in session.steps(phase, fewest + MOST_EXTRA_STEPS):
        reported = suspects[torch.randperm(len(suspects))[:16].numpy()]
        times = basis.times([*events(conditions.required), *reported[:, -1]], float(torch.rand(1)))
        bumps = basis.at(times)
        jets = bumps @ tube.coefficients
        terms = conditions.terms(times, jets, reported)
        excesses = [(term(jets).amax(dim=1), name, term.where) for name, term in terms]
        worst = max((float(e.max()), name, times[at[e.argmax()]]) for e, name, at in excesses)
        session.report(violations=sum(int((excess > 1).sum()) for excess, *_ in excesses))
        if step >= fewest:
            if worst < best:
                best, kept = worst, tube.coefficients
            earlier, recent = np.median(np.reshape(costs[-2 * PATIENCE :], (2, -1)), axis=1)
            stalled = step >= fewest + PATIENCE and recent > 0.9 * earlier
            if best[0] < GOOD or stalled:
                break
        metric = Frame(task, at_centers @ tube.coefficients).metric()
        solver.step(bumps, [*(term for _, term in terms), conditions.taste(len(times))], metric)
        tube.coefficients = solver.coefficients
        costs.append(solver.cost)
    tube.coefficients, (excess, name, time) = kept, best
    return "" if excess < ENOUGH else f"{name} at t = {(time + 1) * task.radius[-1]:.3g}"
