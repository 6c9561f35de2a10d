"""Models that are right by construction, for any number of states."""

from __future__ import annotations

import numpy as np
import yaml
from scipy.linalg import solve_continuous_are

from stl_ncbf.arrays import Array
from stl_ncbf.model.builder import GraphBuilder, rounded_inwards
from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.proof.prover import TubeSystem, read_system
from stl_ncbf.proof.trusted.system import System
from stl_ncbf.proof.trusted.tube.graphs import Curve, Tube


def constructed(states: int, width: int) -> System:
    """Integrators in a shrinking, nearly round set, with a controller that points inwards.

    B rises with wells tanh(a.x + 1) - tanh(a.x - 1), so it falls along every ray from the origin.
    """
    rng, names = np.random.default_rng(0), [f"x{i}" for i in range(states)]
    text = {
        "name": "constructed",
        "states": {name: [-2, 2] for name in names},
        "inputs": {f"u{name}": [-1, 1] for name in names},
        "dynamics": {name: f"u{name}" for name in names},
        "spec": f"always[0,3] (norm({', '.join(names)}) <= 1.5)",
        "must_cover": [[0.2] * states],
        "assumptions": {
            "max_command_age": 0.02,
            "state_error": dict.fromkeys(names, 0.005),
            "disturbance": dict.fromkeys(names, 0.01),
        },
    }
    problem = parse_problem(yaml.safe_dump(text))

    def directions(count: int) -> Array:
        """Rows whose outer products add up to a multiple of the identity."""
        return np.linalg.qr(rng.normal(size=(count, states)))[0] * np.sqrt(count)

    barrier, half = GraphBuilder(states), width // 2
    axes, signs = np.tile(directions(half), (2, 1)) / np.sqrt(states), np.repeat([1, -1], half)
    mix = np.tile(rng.dirichlet(np.ones(half), width), 2) * signs
    level = np.tanh(mix @ np.tanh(axes[:, 0] + signs)).mean()
    at_origin = np.tanh(2 * np.tanh(1))
    wells = barrier.activation(barrier.linear("state", axes, signs), "tanh")
    mixed = barrier.activation(barrier.linear(wells, mix, np.zeros(width)), "tanh")
    weights = np.append(np.full(width, 1 / width), -(at_origin - level) / 4)
    barrier.linear(barrier.node("Concat", mixed, "time", axis=1), [weights], [-level])

    controller, first, second = GraphBuilder(states), directions(width), directions(width)
    value = "state"
    for weight in (first / 2, second @ first.T / width):
        value = controller.activation(controller.linear(value, weight, np.zeros(width)), "tanh")
    raw = controller.linear(value, -4 * second.T / width, np.zeros(states))
    controller.saturated(raw, problem.limits)
    return System.read(problem, barrier.finish("barrier", 1), controller.finish("command", states))


def constructed_tube(states: int) -> System | TubeSystem:
    """A row of upright pendulums, joined by springs, in a shrinking tube of eight pieces under LQR.

    Each has an angle and a rate. With an odd number of states, the last is driven by its rate.
    """
    names = [f"x{i}" for i in range(states)]
    angles = range(0, states, 2)
    drift, drive = np.zeros((states, states)), np.zeros((states, len(angles)))
    dynamics = {}
    for k, i in enumerate(angles):
        row, beside = min(i + 1, states - 1), angles[k - 1]
        dynamics[names[i]], drift[i, row] = names[row], row != i
        dynamics[names[row]] = f"u{k} + sin(x{i}) + 0.5 * (x{beside} - x{i})"
        drive[row, k] = 1.0
        drift[row, i] += 0.5
        drift[row, beside] += 0.5
    text = {
        "name": "pendulums",
        "states": {name: [-2, 2] for name in names},
        "inputs": {f"u{k}": [-4, 4] for k in range(len(angles))},
        "dynamics": dynamics,
        "spec": f"always[0,4] (norm({', '.join(names)}) <= 1)",
        "must_cover": [[0.02] * states],
        "assumptions": {"max_command_age": 0.01, "state_error": 0.001, "disturbance": 0.01},
    }
    problem = parse_problem(yaml.safe_dump(text, sort_keys=False))
    cost = solve_continuous_are(drift, drive, np.eye(states), np.eye(len(angles)))
    shape = np.linalg.inv(np.linalg.cholesky(np.linalg.inv(cost)))[np.tril_indices(states)]
    knots = np.linspace(0, 4, 9)

    def curve(values: Array, factors: Array | float = 1.0) -> Curve:
        points = np.outer(factors + 0 * knots, values)
        return Curve(points, np.zeros_like(points[1:]))

    tube = Tube(
        knots,
        center=curve(np.zeros(states)),
        shape=curve(shape, 1.6 + knots / 10),
        command=curve(np.zeros(len(angles))),
        gain=curve((-drive.T @ cost).ravel()),
        limits=rounded_inwards(problem.limits),
    )
    return read_system(problem, *tube.graphs(problem))
