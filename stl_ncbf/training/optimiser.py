"""Adam in the eigenbasis of each layer's gradient statistics (SOAP; Vyas and others, 2024).

On networks this small a step costs little more than Adam's, and fits are far more exact.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import nn

MOMENTUM = 0.95
MEMORY = 0.99
REFRESH = 20
"""Steps between eigendecompositions."""


class Soap:
    """Keeps the layers' weights and biases in one padded tensor, so that a step is one batch."""

    def __init__(self, layers: Sequence[nn.Linear], decay: float = 0.0) -> None:
        rows = max(layer.out_features for layer in layers)
        columns = max(layer.in_features for layer in layers) + 1
        self._values, self._gradient, self._mean, self._square, self._decay = (
            torch.zeros(len(layers), rows, columns) for _ in range(5)
        )
        for index, layer in enumerate(layers):
            used = slice(layer.out_features)
            places: list[Any] = [
                (index, used, slice(layer.in_features)),
                (index, used, layer.in_features),
            ]
            for parameter, place in zip((layer.weight, layer.bias), places, strict=True):
                self._values[place] = parameter.data
                parameter.data, parameter.grad = self._values[place], self._gradient[place]
            self._decay[places[0]] = decay
        self._statistics = [torch.zeros(len(layers), size, size) for size in (rows, columns)]
        self._bases = [torch.eye(size).expand(len(layers), -1, -1) for size in (rows, columns)]
        self._steps = 0
        self._usual = 0.0

    @torch.no_grad()
    def step(self, rate: float) -> None:
        """Applies the accumulated gradient and clears it. One that is not finite is skipped."""
        gradient = self._gradient
        norm = float(gradient.norm())
        if math.isfinite(norm) and norm > 0:
            allowed = min(norm, 3 * self._usual) if self._usual else norm
            self._usual += (allowed - self._usual) * max(0.05, 1 / (self._steps + 1))
            self._update(gradient * (allowed / norm), rate)
        gradient.zero_()

    def _update(self, gradient: torch.Tensor, rate: float) -> None:
        self._statistics[0].baddbmm_(gradient, gradient.mT, beta=MEMORY, alpha=1 - MEMORY)
        self._statistics[1].baddbmm_(gradient.mT, gradient, beta=MEMORY, alpha=1 - MEMORY)
        if self._steps % REFRESH == 0 or self._steps < 8:
            self._bases = [torch.linalg.eigh(s.double())[1].float() for s in self._statistics]
        self._steps += 1
        left, right = self._bases
        self._mean.lerp_(gradient, 1 - MOMENTUM)
        self._square.lerp_((left.mT @ gradient @ right).square(), 1 - MEMORY)
        size = self._square.sqrt()
        direction = (left.mT @ self._mean @ right) / (size + 1e-6 * size.max())
        correction = math.sqrt(1 - MEMORY**self._steps) / (1 - MOMENTUM**self._steps)
        self._values.addcmul_(self._values, self._decay, value=-rate)
        self._values.baddbmm_(left @ direction.clamp(-5, 5), right.mT, alpha=-rate * correction)


def schedule(step: int, steps: int, peak: float) -> float:
    """A short warm-up, and then a cosine down to a hundredth."""
    return peak * min(1.0, (step + 1) / 50) * (0.505 + 0.495 * math.cos(math.pi * step / steps))
