"""The paper's Algorithm 1, trained for a time budget and then judged by the main prover.

As printed: a fixed grid of samples, three hinge losses, the flow condition over all of W,
refinement with the gradient limit, the log-det loss, and the custom layer. Where the paper cannot
be followed, or is silent, the choice here is meant to favour it:

- Inputs are scaled to [-1, 1], and a saturated command still gets a gradient that leads back.
- Its margin, L eps from the computed constants, grows as fast as B does, so it cannot be met. It
  is capped at the largest that the paper reports; `--uncapped` lifts the cap.
- An `eventually` is held over the last third of its range, unless its window is pinned.
- The log-det loss has no term for the gradient of B, which is not a network of that form.
"""

from __future__ import annotations

import argparse
import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from stl_ncbf.arrays import Array
from stl_ncbf.problem.loader import load_problem
from stl_ncbf.problem.problem import Assumptions, Problem
from stl_ncbf.proof.lipschitz.algebra import by_name, rates
from stl_ncbf.proof.lipschitz.conditions import space
from stl_ncbf.proof.lipschitz.constants import lipschitz_constants
from stl_ncbf.proof.lipschitz.drift import cell, grid
from stl_ncbf.proof.lipschitz.local import coordinates
from stl_ncbf.proof.outcome import Outcome
from stl_ncbf.proof.prover import prove
from stl_ncbf.proof.search import Limits
from stl_ncbf.proof.trusted.system import System
from stl_ncbf.resources import share
from stl_ncbf.stl.clauses import Windows, clauses
from stl_ncbf.stl.formula import margin
from stl_ncbf.stl.schedule import obligations
from stl_ncbf.training.lmi import LmiLoss
from stl_ncbf.training.networks import Networks
from stl_ncbf.training.scaled import Scaled, tensor

SAMPLES = 2**18
BATCH = 1024
EPOCH = 32
"""Batches between two uses of the log-det loss and of ECLipsE."""
REFINEMENTS = 12
ALPHA = 5.0
"""Per second, as in most of the paper's examples."""
LARGEST_MARGIN = 0.0664
STRICTNESS = 1e-3
"""The paper's lambda."""
FLOW_WEIGHT = 0.1
"""The paper's k_3 / k_1. From 1 / alpha up, the flow term keeps B positive outside the set."""
LMI_WEIGHT = 1e-3
LEARNING_RATE = 3e-3


def run(problem: Problem, seed: int, seconds: float, capped: bool = True) -> dict[str, Any]:
    """Trains for `seconds`, and gives the prover as long again, or 30 s if that is more.

    `coverage` is the share of the allowed starts with B >= 0, whether certified or not, and
    `test` is the paper's eta + L eps, which it needs to be at most 0.
    """
    torch.manual_seed(seed)
    recipe = _Recipe(problem)
    recipe.train(seconds, LARGEST_MARGIN if capped else math.inf)
    system = System.read(problem, *recipe.networks.export())
    proof = prove(system, recipe.windows, limits=Limits(time.monotonic() + max(seconds, 30.0)))
    conditions = torch.cat([recipe.conditions(part).detach() for part in recipe.chunks], dim=1)
    eta, lipschitz = float(conditions.max()), recipe.lipschitz()
    return {
        "certified": proof.outcome is Outcome.PROVED,
        "outcome": proof.outcome.value,
        "reason": proof.reason,
        "coverage": recipe.coverage(),
        "loss": float(recipe.loss(conditions)),
        "eta": eta,
        "lipschitz": lipschitz,
        "epsilon": recipe.epsilon,
        "test": eta + lipschitz * recipe.epsilon,
        "steps": recipe.steps,
    }


class _Recipe:
    def __init__(self, problem: Problem) -> None:
        settings = replace(problem.training, width=64, depth=3, coupling="product")
        self.problem, self.scaled = problem, Scaled(problem)
        self.networks = Networks(replace(problem, training=settings))
        ranges = {one.number: one.choice for one in clauses(problem.spec) if one.choice}
        late = {n: (b - (b - a) / 3, b) for n, (a, b) in ranges.items()}
        self.windows: Windows = {**late, **problem.windows}
        axes = len(problem.states) + 1
        side = round(SAMPLES ** (1 / axes))
        points = np.linspace(-1, 1, side)[np.indices((side,) * axes).reshape(axes, -1).T]
        self.epsilon = math.sqrt(axes) / (side - 1)
        self.points = tensor(points)
        self.inside = torch.tensor(self._allowed(points, 1 / (side - 1)))
        self.chunks = torch.arange(len(points)).split(8 * BATCH)
        self.dynamics = _dynamics_constants(self.scaled)
        self.eta, self.steps = 0.0, 0

    def _allowed(self, points: Array, tolerance: float) -> Array:
        """Which points are in S(t). A window reaches the times within `tolerance` of it."""
        z, s = points[:, :-1], points[:, -1]
        allowed = np.abs(z).max(axis=1) < 1
        values = self.problem.named(self.scaled.state(z), (s + 1) / 2 * self.problem.horizon)
        for one in obligations(self.problem.spec, self.windows):
            start, end = self.scaled.time(one.start), self.scaled.time(one.end)
            active = (start - tolerance <= s) & (s <= end + tolerance)
            allowed &= ~active | (margin(one.condition, values) >= 0)
        return allowed

    def conditions(self, index: Tensor) -> Tensor:
        """q_1 or q_2, whichever applies, and q_3, at the samples: [2, samples]."""
        points = self.points[index]
        value, gradient = self.networks.value_and_gradient(points, train=True)
        velocity = self.scaled.torch_rates(points[:, :-1], self.networks.command(points))
        rise = ((gradient[:, :-1] * velocity).sum(dim=1) + gradient[:, -1]) / self.scaled.radius[-1]
        level = torch.where(self.inside[index], -value, value + STRICTNESS)
        return torch.stack([level, -rise - ALPHA * value])

    def loss(self, conditions: Tensor) -> Tensor:
        """Per sample."""
        level, flow = torch.relu(conditions - self.eta).mean(dim=1)
        return level + FLOW_WEIGHT * flow

    def train(self, seconds: float, largest_margin: float) -> None:
        settings = self.problem.training
        inequalities = torch.nn.ModuleList(
            LmiLoss(network.layers, settings.activation, settings.lipschitz_limit)
            for network in (self.networks.barrier, self.networks.controller)
        )
        optimiser = torch.optim.Adam([*self.networks.parameters(), *inequalities.parameters()])
        began, refinements = time.monotonic(), 0
        while (progress := (time.monotonic() - began) / seconds) < 1:
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * math.cos(progress * math.pi / 2) ** 2
            loss = self.loss(self.conditions(torch.randint(len(self.points), (BATCH,))))
            if self.steps % EPOCH == 0:
                self.eta = -min(self.lipschitz() * self.epsilon, largest_margin)
                loss = loss + LMI_WEIGHT * sum(inequality() for inequality in inequalities)
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            self.steps += 1
            if int(progress * (REFINEMENTS + 1)) > refinements:
                self._refine()
                refinements = int(progress * (REFINEMENTS + 1))

    def _refine(self) -> None:
        for index in torch.nonzero(self.inside)[:, 0].split(8 * BATCH):
            value, gradient = self.networks.value_and_gradient(self.points[index])
            steep = gradient.norm(dim=1) >= self.problem.training.gradient_limit
            self.inside[index] = (value >= 0) & ~steep

    def lipschitz(self) -> float:
        """The L of Theorem 3, in scaled coordinates, with L_b as the bound on the gradient."""
        system, whole = System.read(self.problem, *self.networks.export()), space(self.problem)
        barrier = lipschitz_constants(system.barrier, whole)
        controller = lipschitz_constants(system.controller, whole).value
        speed, by_state, by_input = self.dynamics
        flow = barrier.gradient * (speed + 1) + barrier.value * (by_state + by_input * controller)
        return max(barrier.value, float(flow / self.scaled.radius[-1]) + ALPHA * barrier.value)

    def coverage(self) -> float:
        points = np.random.default_rng(0).uniform(-1, 1, (20_000, self.points.shape[1]))
        points[:, -1] = -1.0
        with torch.no_grad():
            values = self.networks.barrier(tensor(points[self._allowed(points, 0.0)]))
        return float((values >= 0).sum() / max(len(values), 1))


def _dynamics_constants(scaled: Scaled) -> tuple[float, float, float]:
    """M_f, L_x and L_u, for the scaled state and time and the unscaled input."""
    problem, count = scaled.problem, scaled.states
    cells = grid(cell(problem.domain, problem.limits))
    inputs = coordinates(cells.lower, cells.upper)
    per_unit = (
        np.append(scaled.radius[:-1], np.ones(len(problem.inputs))) / inputs.span.radius[:, 0]
    )
    found = rates(problem, by_name(problem.states + problem.inputs, inputs))
    factors = scaled.radius[-1] / scaled.radius[:-1]
    speeds = factors * [rate.span.largest.max() for rate in found]
    slopes = factors[:, None] * [rate.slopes.largest.max(axis=(1, 2)) * per_unit for rate in found]
    by_state, by_input = (float(np.linalg.norm(part, 2)) for part in np.hsplit(slopes, [count]))
    return float(np.linalg.norm(speeds)), by_state, by_input


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(description="The paper's recipe, judged by our prover.")
    parser.add_argument("files", nargs="*", default=[share() / "config/problems/nonaffine.yaml"])
    parser.add_argument("--seconds", type=float, default=60.0, help="of training, for each file")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--uncapped", action="store_true", help="train with the margin -L*eps")
    args = parser.parse_args(argv)
    print("| task, with no assumptions | outcome | starts with B >= 0 | loss | eta + L*eps |")
    print("|---|---|---|---|---|")
    for file in args.files:
        problem = load_problem(file)
        zeros = (0.0,) * len(problem.states)
        ideal = replace(problem, assumptions=Assumptions(0.0, zeros, zeros))
        row = run(ideal, args.seed, args.seconds, not args.uncapped)
        print(
            f"| {problem.name} | {row['outcome']} | {row['coverage']:.1%} | {row['loss']:.3g} "
            f"| {row['test']:.3g} |"
        )
