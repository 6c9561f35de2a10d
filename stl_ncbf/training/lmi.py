"""The log-det loss that holds a network's Lipschitz constant under a limit.

For slopes in [a, b], the changes v of a layer's pre-activations and h of its outputs obey
(h - a v)(h - b v) <= 0. So the constant is below the limit if, for some multipliers D > 0,

    limit^2 |input|^2 - |output|^2 + sum over layers of (h - a v)' D (h - b v)

is a positive definite form M in (input, h_1, h_2, ...). Here M is scaled so that it is the
identity when all weights are zero, which makes -log det M non-negative.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate

import torch

from stl_ncbf.errors import InputError
from stl_ncbf.proof.lipschitz.activations import SLOPES

KNEE = 0.02
"""Below this eigenvalue, -log is continued by its tangent."""
ROUNDING = 1e-9


class LmiLoss(torch.nn.Module):
    """For `layers` with `activation` between them. Its parameters are the multipliers alone."""

    def __init__(self, layers: Sequence[torch.nn.Linear], activation: str, limit: float) -> None:
        super().__init__()
        if activation not in SLOPES:
            raise InputError(f"activation: got {activation!r}, expected one of {', '.join(SLOPES)}")
        if not 0 < limit < math.inf:
            raise InputError(f"lipschitz_limit: got {limit}, expected a positive number")
        # A tuple keeps the layers out of `parameters()`.
        self._layers = tuple(layers)
        self._slopes, self._limit = SLOPES[activation], limit
        self.log_scales = torch.nn.ParameterList(self._balanced())
        """log sqrt(D), for each hidden layer."""

    def forward(self) -> torch.Tensor:
        """-log det M, continued so that it stays finite and leads back to M > 0."""
        matrix = self._matrix()
        if _exceeds(matrix, KNEE):
            loss = -2 * torch.linalg.cholesky(matrix).diagonal().log().sum()
        elif torch.isfinite(matrix).all():
            values = torch.linalg.eigvalsh(matrix)
            loss = (torch.relu(KNEE - values) / KNEE - values.clamp(min=KNEE).log()).sum()
        else:
            loss = matrix.sum() * math.nan
        return loss.to(self._layers[0].weight.dtype)

    def holds(self) -> bool:
        """Whether M is positive definite, by Cholesky: a determinant's sign cannot tell."""
        with torch.no_grad():
            return _exceeds(self._matrix(), ROUNDING)

    def _balanced(self) -> list[torch.Tensor]:
        """Scales that share the room under the limit equally among the layers."""
        norms = [torch.linalg.matrix_norm(layer.weight.detach(), 2) for layer in self._layers]
        gains = [math.log(max(float(norm), 1e-6)) for norm in norms]
        gains[:-1] = [gain + math.log(self._slopes[1]) for gain in gains[:-1]]
        share = (sum(gains) - math.log(self._limit)) / len(gains)
        start = math.log(self._limit * math.sqrt(2))
        return [
            torch.full((layer.out_features,), start + k * share - total)
            for k, (layer, total) in enumerate(
                zip(self._layers[:-1], accumulate(gains), strict=False), start=1
            )
        ]

    def _matrix(self) -> torch.Tensor:
        low, high = self._slopes
        ends = [0, *accumulate(layer.in_features for layer in self._layers)]
        matrix = torch.eye(ends[-1], dtype=torch.float64)
        before: torch.Tensor | float = self._limit
        for k, log_scale in enumerate(self.log_scales):
            this, following = slice(ends[k], ends[k + 1]), slice(ends[k + 1], ends[k + 2])
            scale = log_scale.double().exp()
            weight = scale[:, None] * self._layers[k].weight.double() / before
            matrix[this, this] += low * high * weight.T @ weight
            matrix[following, this] = -(low + high) / 2 * weight
            matrix[this, following] = -(low + high) / 2 * weight.T
            before = scale
        last = self._layers[-1].weight.double() / before
        matrix[ends[-2] :, ends[-2] :] -= last.T @ last
        return matrix


def _exceeds(matrix: torch.Tensor, level: float) -> bool:
    """Whether every eigenvalue is above the level."""
    shifted = matrix.detach() - level * torch.eye(len(matrix), dtype=matrix.dtype)
    return bool(torch.isfinite(shifted).all() and torch.linalg.cholesky_ex(shifted).info == 0)
