"""The tube route's curves, solver and export."""

import numpy as np
import pytest

from stl_ncbf.expressions.grid import OccupancyGrid
from stl_ncbf.model.network import Network
from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.training.tube.clearance_table import ClearanceTable
from stl_ncbf.training.tube.frame import Design
from stl_ncbf.training.tube.solver import Solver, Term
from stl_ncbf.training.tube.spline import Spline, graded
from stl_ncbf.training.tube.task import Task

CART = """
name: cart
states: {x: [98, 104], v: [-3, 3]}
inputs: {push: [-1, 1], lift: [0, 0.5]}
dynamics: {x: v, v: push + 0 * lift}
must_cover: [[100, 0]]
spec: """


def cart(spec):
    return Task(parse_problem(CART + spec))


def test_knots_are_close_where_needed_and_the_rates_are_derivatives():
    grid = np.linspace(0, 10, 1001)
    spline = graded(grid, np.where((grid > 2) & (grid < 3), 0.05, 1.0), 0.35)
    assert spline.steps[(spline.knots[:-1] > 2.1) & (spline.knots[:-1] < 2.9)].max() < 0.06
    assert spline.steps.max() == pytest.approx(1, abs=0.05)
    times = spline.times(3)[1:-1]
    values = np.random.default_rng(0).normal(size=(len(spline.centers), 2))
    after, before = (spline.at(times + step).jets(values)[:, 0] for step in (1e-8, -1e-8))
    assert spline.at(times).jets(values)[:, 1] == pytest.approx((after - before) / 2e-8, abs=1e-4)


def test_the_solver_integrates_a_differential_equation():
    spline = Spline(np.linspace(0, 2, 21))
    samples = spline.at(spline.times(2))
    terms = [
        Term("start", samples[:1], lambda jets: jets[..., 0, :] - 1),
        Term("slope", samples, lambda jets: jets[..., 1, :] + jets[..., 0, :] ** 2),
    ]
    solver = Solver(np.ones((len(spline.centers), 1)), spline.steps)
    for _ in range(20):
        solver.step(terms, np.ones_like(solver.coefficients), np.zeros(1))
    found = samples.jets(solver.coefficients)[:, 0, 0]
    assert found == pytest.approx(1 / (samples.times + 1), abs=2e-3)


def test_the_exported_graphs_are_the_trained_frame():
    task, random = cart("always[0,4] (x <= 103)"), np.random.default_rng(0)
    spline = Spline(np.array([0, 0.5, 1.5, 3, 4]))
    first = Design.standing(task).coefficients[0]
    design = Design(task, spline, first + 0.2 * random.normal(size=(6, len(first))))
    barrier, controller = design.tube.graphs(task.problem)

    times = random.uniform(0, 4, 50)
    frame = design.at(times)
    errors = frame.inverse @ [0.6, -0.8]
    states, limits = frame.center + errors, task.problem.limits
    assert Network(barrier, "", 2, "barrier", 1)(states, times) == pytest.approx(0, abs=1e-3)
    expected = frame.command + (frame.gain @ errors[..., None])[..., 0]
    found = Network(controller, "", 2, "command", 2)(states, times)
    assert found == pytest.approx(expected.clip(limits.lower, limits.upper), abs=1e-4)


def test_the_quick_clearance_is_within_half_a_cell_across_its_tiles():
    random = np.random.default_rng(0)
    grid = OccupancyGrid(random.random((300, 520)) > 0.002, 0.05, (-3.0, 1.0, 0.4))
    x, y = grid.from_cells(random.uniform(0, 520, 2000), random.uniform(0, 300, 2000))
    assert ClearanceTable(grid, 3.0)(x, y) == pytest.approx(grid.clearance(x, y), abs=0.026)
