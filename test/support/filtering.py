"""Small tubes, and a plant that lags and slips, for tests of the safety filter."""

import itertools

import numpy as np
from support.models import small_model

from stl_ncbf.model.model import load_model
from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.proof.trusted.tube.graphs import Curve, Tube
from stl_ncbf.proof.trusted.tube.theorem import TubeTheorem
from stl_ncbf.stl.schedule import obligations

BASE = {
    "states": {"x": [-4, 2], "y": [-2, 2], "heading": "angle"},
    "inputs": {"v": [-0.3125, 0.3125], "turn": [-2, 2]},
    "dynamics": {
        "x": "v * (drive * cos(heading) - slip * sin(heading))",
        "y": "v * (drive * sin(heading) + slip * cos(heading))",
        "heading": "steer * turn",
    },
    "spec": "always[0,10] (abs(y) < 0.7) and always[9.9,10] (x < -1)",
    "must_cover": [[0, 0, 3.14]],
    "assumptions": {
        "max_command_age": 0.1,
        "state_error": {"x": 0.01, "y": 0.01, "heading": 0.01},
        "uncertain": {"drive": [0.9, 1.1], "steer": [0.8, 1.1], "slip": [-0.03, 0.03]},
        "input_lag": {"v": 0.05, "turn": 0.05},
        "input_rate": {"v": 0.9, "turn": 7.7},
    },
}


def straight_tube(problem, knots, **curves):
    """Each curve is one row for all the knots, or a row for each, with straight lines between."""
    rows = {name: np.zeros((len(knots), 1)) + points for name, points in curves.items()}
    made = {name: Curve(points, 0 * points[1:]) for name, points in rows.items()}
    return Tube(np.array(knots, float), limits=problem.limits, **made)


def line_theorem(gain=0.05, rate="u", x=(-2, 2), knots=(0, 30), curves=None, **assumed):
    """For dx/dt = `rate`, the tube |x| <= 1 and g = -gain x."""
    assumed = {"max_command_age": 0.1} | assumed
    problem = parse_problem(
        f"name: line\nstates: {{x: {x if x == 'angle' else list(x)}}}\ninputs: {{u: [-4, 4]}}\n"
        f"dynamics: {{x: {rate}}}\nspec: always[0,30] (cos(x) > -0.9)\nassumptions: {assumed}"
    )
    curves = {"center": 0, "shape": 1, "command": 0, "gain": -np.array(gain)} | (curves or {})
    return TubeTheorem(
        problem, straight_tube(problem, knots, **curves), obligations(problem.spec, {})
    )


def base_model(folder):
    """A differential base sets off west, where its heading wraps, in a corridor."""
    problem = load_model(small_model(folder, problem=BASE, coverage=0.1)).problem
    knots = np.array([0, 1, 1.5, 4, 7, 10])
    tube = straight_tube(
        problem,
        knots,
        center=np.outer(np.minimum(0.09 - 0.18 * knots, 0), [1, 0, 0]) + (0, 0, np.pi),
        shape=np.outer(np.interp(knots, [0, 1, 10], [3, 1, 0.7]), [2.5, 0, 3.2, 0, -2.3, 3.2]),
        command=np.outer(knots > 0, [0.18, 0]),
        gain=[0.35, 0, 0, 0, 0.7, -0.7],
    )
    tube.center.bulges[0, 0] = 0.09
    files = dict(zip(("barrier.onnx", "controller.onnx"), tube.graphs(problem), strict=True))
    return load_model(
        small_model(folder, problem=BASE, files=files, start_margin=0.7, coverage=0.1)
    )


def lowest_barriers(model, starts, policy, delay=1, ticks=5):
    """[runs] from true `starts`. Half an age is one period, and commands are `delay` periods late.

    Inputs are as slow as assumed. The state error hides the way out, and the uncertain names are
    at the corner that lowers B most.
    """
    problem, assumed = model.problem, model.problem.assumptions
    step, states = assumed.max_command_age / 2 / ticks, np.array(starts, float)
    errors = np.array(list(itertools.product(*((-e, e) for e in assumed.state_error))))
    corners = np.array(list(itertools.product(*assumed.uncertain.values())))
    acting = np.tile(problem.idle_command, (len(states), 1))
    sent, lowest, runs = [acting] * delay, model.barrier(states, 0.0), np.arange(len(states))
    for period in range(round(problem.horizon / (step * ticks))):
        time = period * step * ticks
        seen = states[:, None] + errors
        measured = seen[runs, model.barrier(seen, time).argmax(axis=1)]
        sent.append(policy(problem.wrapped(measured), time))
        ahead = states[:, None] + step * problem.derivative(
            states[:, None], acting[:, None], corners
        )
        uncertain = corners[model.barrier(ahead, time).argmin(axis=1)]
        for _ in range(ticks):
            gap = sent[-1 - delay] - acting
            change = gap * -np.expm1(-step / np.maximum(problem.lags, 1e-9))
            acting = acting + np.clip(change, -step * problem.slew_rates, step * problem.slew_rates)
            states = states + step * problem.derivative(states, acting, uncertain)
        lowest = np.minimum(lowest, model.barrier(states, time + step * ticks))
    return lowest
