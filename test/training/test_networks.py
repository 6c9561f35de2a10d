from dataclasses import replace

import numpy as np
import pytest
import torch
from support.problems import CLEAN

from stl_ncbf.model.network import Network
from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.problem.settings import CHOICES, TrainingSettings
from stl_ncbf.training.networks import Networks, saturate
from stl_ncbf.training.optimiser import Soap, schedule
from stl_ncbf.training.scaled import Scaled, tensor

LOPSIDED = CLEAN.replace("vx: [-0.2, 0.2]", "vx: [0, 0.2]").replace("y: [-2, 2]", "y: [-1.5, 6]")


@pytest.mark.parametrize("coupling", CHOICES["coupling"])
@pytest.mark.parametrize("activation", CHOICES["activation"])
def test_the_exported_graphs_equal_the_networks_in_the_problems_units(activation, coupling):
    settings = TrainingSettings(activation=activation, coupling=coupling)
    problem = replace(parse_problem(LOPSIDED), training=settings)
    torch.manual_seed(0)
    task, networks = Scaled(problem), Networks(problem)
    networks.controller.layers[-1].weight.data *= 100
    points = np.random.default_rng(0).uniform(-1, 1, (300, 3))
    real = task.center + task.radius * points
    barrier, controller = networks.export()
    value = Network(barrier, "barrier", 2, "barrier", 1)(real[:, :2], real[:, 2])
    command = Network(controller, "controller", 2, "command", 2)(real[:, :2], real[:, 2])
    with torch.no_grad():
        np.testing.assert_allclose(value, networks.barrier(tensor(points)), atol=1e-5)
        scaled = networks.command(tensor(points)).numpy()
    limits = problem.limits
    np.testing.assert_allclose(command, limits.center + limits.radius * scaled, atol=1e-5)
    assert np.abs(scaled).max() == 1 and limits.contains(command).all()


def test_a_saturated_command_gets_only_the_gradient_that_leads_back():
    raw = torch.tensor([2.0, 2.0, -2.0, 0.5], requires_grad=True)
    saturate(raw).backward(torch.tensor([1.0, -1.0, 1.0, -1.0]))
    assert raw.grad.tolist() == [1.0, 0.0, 0.0, -1.0]


def test_the_optimiser_solves_an_ill_conditioned_fit_and_skips_a_nan():
    torch.manual_seed(0)
    layer = torch.nn.Linear(3, 1)
    inputs = torch.randn(200, 3) @ torch.tensor([[1, 1, 1], [0, 0.03, 0], [0, 0, 0.1]])
    wanted = torch.tensor([[0.5, -1.0, 0.7]])
    optimiser = Soap([layer])
    for step in range(500):
        loss = (layer(inputs) - inputs @ wanted.T).square().mean()
        (loss * (torch.nan if step == 100 else 1)).backward()
        optimiser.step(schedule(step, 500, 0.03))
    np.testing.assert_allclose(layer.weight.detach(), wanted, atol=0.01)


def test_torch_and_numpy_agree_on_the_scaled_dynamics():
    rate = "sin(x) * vx + norm(y, vy) / exp(x) - max(tanh(y), abs(x)^1.5, cos(vy)) + tan(vx)"
    task = Scaled(parse_problem(LOPSIDED.replace("x: vx", f"x: {rate}").replace("y: vy", "y: 2")))
    z, v = np.random.default_rng(0).uniform(-1, 1, (2, 50, 2))
    np.testing.assert_allclose(task.torch_rates(tensor(z), tensor(v)), task.rates(z, v), atol=1e-4)
    assert task.rates(z, v)[0, 1] == pytest.approx(2 * 7.5 / 3.75)
