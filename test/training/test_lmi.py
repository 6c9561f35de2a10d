import math
from itertools import pairwise

import pytest
import torch

from stl_ncbf.errors import InputError
from stl_ncbf.training.lmi import LmiLoss

ACTIVATIONS = {
    "tanh": torch.tanh,
    "silu": torch.nn.functional.silu,
    "softplus": torch.nn.functional.softplus,
    "sigmoid": torch.sigmoid,
}


def network(*widths, gain=1.0):
    torch.manual_seed(0)
    layers = [torch.nn.Linear(a, b) for a, b in pairwise(widths)]
    for layer in layers:
        layer.weight.data *= gain
    return layers


def steepest(layers, activation):
    value = points = torch.randn(2000, layers[0].in_features, requires_grad=True)
    for layer in layers[:-1]:
        value = ACTIVATIONS[activation](layer(value))
    return float(torch.autograd.grad(layers[-1](value).sum(), points)[0].norm(dim=1).max())


def test_owns_its_multipliers_and_not_the_layers():
    loss = LmiLoss(network(3, 8, 5, 2), "tanh", 100.0)
    assert [tuple(parameter.shape) for parameter in loss.parameters()] == [(8,), (5,)]
    assert loss.holds()
    assert 0 < loss().item() < 5


@pytest.mark.parametrize(
    ("activation", "slope"), [("tanh", 1), ("silu", 1.0999), ("softplus", 1), ("sigmoid", 0.25)]
)
def test_one_unit_is_held_to_its_exact_constant(activation, slope):
    layers = network(1, 1, 1)
    layers[0].weight.data.fill_(2.0)
    layers[1].weight.data.fill_(3.0)
    assert not LmiLoss(layers, activation, 0.99 * 6 * slope).holds()
    assert LmiLoss(layers, activation, 1.05 * 6 * slope).holds()


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_leads_an_infeasible_network_under_the_limit(activation):
    layers = network(2, 8, 8, 1, gain=5.0)
    limit = steepest(layers, activation) / 2
    loss = LmiLoss(layers, activation, limit)
    assert not loss.holds()
    assert math.isfinite(loss().item())
    optimiser = torch.optim.Adam([*loss.parameters(), *(one.weight for one in layers)], 0.05)
    for _ in range(200):
        optimiser.zero_grad()
        loss().backward()
        optimiser.step()
        if loss.holds():
            break
    assert loss.holds()
    assert steepest(layers, activation) < limit


def test_a_positive_determinant_is_not_enough():
    (layer,) = network(2, 2)
    layer.weight.data = math.sqrt(3) * torch.eye(2)  # M = diag(-2, -2)
    loss = LmiLoss([layer], "tanh", 1.0)
    assert not loss.holds()
    assert loss().item() > 100


def test_a_nan_weight_never_holds():
    layers = network(2, 4, 1)
    loss = LmiLoss(layers, "tanh", 100.0)
    layers[0].weight.data[0, 0] = math.nan
    assert not loss.holds()
    assert math.isnan(loss().item())


@pytest.mark.parametrize(("activation", "limit"), [("relu", 1.0), ("tanh", 0.0)])
def test_refuses_bad_settings(activation, limit):
    with pytest.raises(InputError, match="expected"):
        LmiLoss(network(2, 4, 1), activation, limit)
