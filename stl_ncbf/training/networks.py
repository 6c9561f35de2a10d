"""The barrier and the saturated controller, in scaled coordinates, and their export."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from stl_ncbf.model.builder import GraphBuilder
from stl_ncbf.problem.problem import Problem
from stl_ncbf.problem.settings import TrainingSettings

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "tanh": torch.tanh,
    "silu": nn.functional.silu,
    "softplus": nn.functional.softplus,
    "sigmoid": torch.sigmoid,
}
# Initial weights are scaled so that each activation bends over about the same range of inputs.
GAINS = {"tanh": 1.0, "silu": 2.0, "softplus": 2.5, "sigmoid": 3.0}


class _HardTanh(torch.autograd.Function):
    """A clamp to [-1, 1] that still passes any gradient which leads back out of saturation."""

    @staticmethod
    def forward(context: Any, raw: Tensor) -> Tensor:
        context.save_for_backward(raw)
        return raw.clamp(-1.0, 1.0)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:  # type: ignore[override]
        (raw,) = context.saved_tensors
        return gradient.masked_fill((raw.abs() > 1) & (raw * gradient < 0), 0.0)


def saturate(raw: Tensor) -> Tensor:
    result: Tensor = _HardTanh.apply(raw)
    return result


class Perceptron(nn.Module):
    """Maps points [batch, n + 1], the scaled state and time, to [batch, outputs]."""

    def __init__(self, states: int, hidden: list[int], outputs: int, settings: TrainingSettings):
        super().__init__()
        self.activation, self.coupling = settings.activation, settings.coupling
        inputs = states + 1 if self.coupling == "none" else 2 * states + 1
        self.layers = [nn.Linear(a, b) for a, b in pairwise([inputs, *hidden, outputs])]
        self.registered = nn.ModuleList(self.layers)
        self._states = states
        self._reset()

    @torch.no_grad()
    def _reset(self) -> None:
        for layer in self.layers:
            layer.weight.normal_(0.0, GAINS[self.activation] / layer.in_features**0.5)
        self.layers[0].weight.mul_(1.5)
        self.layers[0].weight[:, self._states + 1 :].mul_(0.3)
        self.layers[-1].weight.mul_(0.05 / GAINS[self.activation])
        self.layers[-1].bias.zero_()
        resting = ACTIVATIONS[self.activation](torch.zeros(()))
        for layer in self.layers[1:]:
            layer.bias.sub_(resting * layer.weight.sum(dim=1))

    def features(self, points: Tensor) -> Tensor:
        """The paper's custom layer."""
        if self.coupling == "none":
            return points
        time = points[:, -1:]
        factor = time if self.coupling == "product" else time.exp()
        return torch.cat([points, points[:, :-1] * factor], dim=1)

    def forward(self, points: Tensor) -> Tensor:
        value = self.features(points)
        for layer in self.layers[:-1]:
            value = ACTIVATIONS[self.activation](torch.addmm(layer.bias, value, layer.weight.T))
        return torch.addmm(self.layers[-1].bias, value, self.layers[-1].weight.T)

    @torch.no_grad()
    def center_on(self, points: Tensor, sharpest: float = 1.0, tempo: float = 1.0) -> None:
        """Starts afresh, with the bend of each first-layer unit at one of the points.

        The units bend up to `sharpest` times as sharply as usual, and in time `tempo` times more.
        """
        self._reset()
        first = self.layers[0]
        first.weight.mul_(sharpest ** torch.linspace(0, 1, first.out_features)[:, None])
        first.weight[:, self._states].mul_(tempo)
        chosen = points[torch.randint(len(points), (first.out_features,))]
        first.bias.copy_(-(first.weight * self.features(chosen)).sum(dim=1))

    def write(self, graph: GraphBuilder, problem: Problem, center: Any, radius: Any) -> str:
        """Adds `center + radius * self(scaled inputs)` to the graph."""
        state, time = graph.scaled_inputs(problem)
        parts = [state, time]
        if self.coupling != "none":
            factor = time if self.coupling == "product" else graph.node("Exp", time)
            parts.append(graph.node("Mul", state, factor))
        value = graph.node("Concat", *parts, axis=1)
        *hidden, (weight, bias) = [
            (layer.weight.detach().numpy(), layer.bias.detach().numpy()) for layer in self.layers
        ]
        for parameters in hidden:
            value = graph.activation(graph.linear(value, *parameters), self.activation)
        return graph.linear(value, np.reshape(radius, (-1, 1)) * weight, center + radius * bias)


class Networks(nn.Module):
    def __init__(self, problem: Problem, width: int = 0) -> None:
        """The `width` is used unless the problem sets one."""
        super().__init__()
        self.problem = problem
        settings, states = problem.training, len(problem.states)
        self.width = width = settings.width or width or (24 if states == 1 else 32)
        depth = settings.depth or (2 if states == 1 else 3)
        self.barrier = Perceptron(states, [width] * depth, 1, settings)
        self.controller = Perceptron(states, [width] * min(depth, 2), len(problem.inputs), settings)

    def command(self, points: Tensor) -> Tensor:
        """The command, scaled to [-1, 1]."""
        return saturate(self.controller(points))

    def value_and_gradient(self, points: Tensor, train: bool = False) -> tuple[Tensor, Tensor]:
        """B [batch] and its gradient [batch, n + 1]; differentiable only if `train`."""
        with torch.enable_grad():
            if not points.requires_grad:
                points = points.detach().requires_grad_()
            value = self.barrier(points)[:, 0]
            (gradient,) = torch.autograd.grad(value.sum(), points, create_graph=train)
        return (value if train else value.detach()), gradient

    def export(self) -> tuple[bytes, bytes]:
        """barrier.onnx and controller.onnx."""
        problem, limits = self.problem, self.problem.limits
        barrier, controller = GraphBuilder(len(problem.states)), GraphBuilder(len(problem.states))
        self.barrier.write(barrier, problem, 0.0, 1.0)
        raw = self.controller.write(controller, problem, limits.center, limits.radius)
        controller.saturated(raw, limits)
        return barrier.finish("barrier", 1), controller.finish("command", len(problem.inputs))
