"""Levenberg-Marquardt for a curve whose residuals each look at one instant.

Feedback makes such problems far too ill-conditioned for a first-order method.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

UNDEFINED = 1e3
"""The residual where the problem's expressions give NaN or overflow."""


@dataclass(frozen=True, eq=False)
class Term:
    """Residuals [times, samples]. Those that are zero cost nothing to differentiate."""

    where: Tensor
    """Indices into the step's times."""
    function: Callable[..., Tensor]
    """Of the curve's value and derivative [times, 2, columns], and of the data."""
    data: tuple[Tensor, ...]
    """Each [times, samples, ...]."""

    def __call__(self, jets: Tensor) -> Tensor:
        residuals = self.function(jets[self.where], *self.data)
        return residuals.nan_to_num(UNDEFINED, UNDEFINED, UNDEFINED)

    def jacobian(self, jets: Tensor, residuals: Tensor) -> Tensor:
        """[times, samples, 2 * columns], by one backward pass over a copy for each residual."""
        result = jets.new_zeros(*residuals.shape, jets[0].numel())
        time, sample = residuals.nonzero(as_tuple=True)
        if len(time):
            copies = jets[self.where[time]].requires_grad_()
            values = self.function(copies, *(data[time, sample, None] for data in self.data))
            (rows,) = torch.autograd.grad(values.sum(), copies)
            result[time, sample] = rows.flatten(1).nan_to_num(0.0, 0.0, 0.0)
        return result


class Solver:
    def __init__(
        self, coefficients: Tensor, smoothing: Tensor | float, memory: float = 0.0
    ) -> None:
        """`smoothing` weighs the second differences of the coefficients [count, columns].

        `memory` is the share of J'J that is handed on to the next step. It keeps a step from
        running into a one-sided residual that the last one has just brought to zero.
        """
        self.coefficients = coefficients
        self.cost = float("inf")
        self._smoothing = smoothing
        self._bends = torch.eye(len(coefficients)).double().diff(2, dim=0)
        self._damping = 1.0
        self._memory, self._remembered = memory, torch.zeros(())

    def step(self, bumps: Tensor, terms: Sequence[Term], metric: Tensor) -> float:
        """Returns the share by which the cost fell. `bumps` is from `Basis.at`, and `metric`
        says how much a unit change in each coefficient matters."""

        def cost(coefficients: Tensor, residuals: list[Tensor]) -> float:
            bent = (self._bends @ coefficients) * stiffness
            return float(sum(part.square().sum() for part in [bent, *residuals]))

        start, stiffness = self.coefficients, self._smoothing * metric[1:-1]
        residuals = [term(bumps @ start) for term in terms]
        self.cost = before = cost(start, residuals)
        hessian, gradient = self._linearised(bumps, terms, residuals, stiffness)
        hessian = self._remembered = hessian + self._memory * self._remembered
        for _ in range(4):
            damped = hessian.clone()
            damped.diagonal().add_(self._damping * metric.square().flatten())
            factor, failed = torch.linalg.cholesky_ex(damped)
            move = torch.cholesky_solve(gradient.reshape(-1, 1), factor).view_as(start)
            for length in () if failed else (1.0, 0.4, 0.15):
                trial = start - length * move
                after = cost(trial, [term(bumps @ trial) for term in terms])
                if after < before:
                    self.coefficients, self.cost = trial, after
                    self._damping = max(1e-4, self._damping * 0.4 / length**2)
                    return 1 - after / before
            self._damping = min(1e9, 30 * self._damping)
        return 0.0

    def _linearised(
        self, bumps: Tensor, terms: Sequence[Term], residuals: list[Tensor], stiffness: Tensor
    ) -> tuple[Tensor, Tensor]:
        """J'J and J'r, gathered for each instant and then spread over the coefficients."""
        count, columns = self.coefficients.shape
        jets = bumps @ self.coefficients
        squares = jets.new_zeros(len(jets), 2 * columns, 2 * columns)
        slopes = jets.new_zeros(len(jets), 2 * columns)
        for term, residual in zip(terms, residuals, strict=True):
            rows = term.jacobian(jets, residual)
            squares[term.where] += rows.mT @ rows
            slopes[term.where] += (residual[:, None] @ rows)[:, 0]
        pairs = torch.einsum("tik,tjl->tijkl", bumps, bumps)
        hessian = torch.einsum("tijkl,tiajb->kalb", pairs, squares.view(-1, 2, columns, 2, columns))
        gradient = torch.einsum("tik,tia->ka", bumps, slopes.view(-1, 2, columns))
        smooth = torch.einsum("rk,ra,rl->kla", self._bends, stiffness.square(), self._bends)
        hessian.diagonal(dim1=1, dim2=3).add_(smooth)
        gradient += torch.einsum("kla,la->ka", smooth, self.coefficients)
        return hessian.reshape(count * columns, -1), gradient


def each(count: int, times: int) -> Tensor:
    """Data that makes one residual of each of a vector's components, through `chosen`."""
    return torch.arange(count).expand(times, count)


def chosen(vectors: Tensor, index: Tensor) -> Tensor:
    return vectors.gather(1, index)
