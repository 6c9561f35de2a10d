"""The moving frame: B = 1 - |L(s)(z - c(s))|^2 and g = clamp(v(s) + K(s)(z - c(s)))."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from stl_ncbf.arrays import Array
from stl_ncbf.model.builder import GraphBuilder
from stl_ncbf.training.scaled import Scaled
from stl_ncbf.training.tube.basis import Basis, write_curve


class Frame:
    """c, v, K and the upper triangle of L, from the columns of `values` [times, columns]."""

    def __init__(self, task: Scaled, values: Tensor) -> None:
        n, m = task.states, len(task.problem.inputs)
        sizes = [n, m, m * n, n * (n + 1) // 2]
        self.center, self.command, gain, self.triangle = values.split(sizes, dim=1)
        self.gain = gain.reshape(-1, m, n)

    @cached_property
    def shape(self) -> Tensor:
        """L, which maps the set to the unit ball."""
        times, n = self.center.shape
        result = self.center.new_zeros(times, n, n)
        rows, columns = torch.triu_indices(n, n)
        result[:, rows, columns] = self.triangle
        return result

    @cached_property
    def inverse(self) -> Tensor:
        identity = torch.eye(self.center.shape[1]).double()
        result: Tensor = torch.linalg.solve_triangular(self.shape, identity, upper=True)
        return result

    @property
    def extent(self) -> Tensor:
        """The half-widths of the set's bounding box."""
        return length(self.inverse)

    @property
    def thinness(self) -> Tensor:
        """One over the half-widths of the set along the axes through its centre."""
        return length(self.shape.mT)

    def points(self, directions: Tensor) -> Tensor:
        """For unit vectors [times, samples, n], points on B = 0."""
        return self.center[:, None] + directions @ self.inverse.mT

    def inside(self, points: Tensor) -> Tensor:
        """L(z - c) for points [times, samples, n]."""
        return (points - self.center[:, None]) @ self.shape.mT

    def metric(self) -> Tensor:
        """How much a unit change in each column matters, compared with the set's size."""
        extent, (n, m) = self.extent, (self.center.shape[1], self.command.shape[1])
        parts = [self.thinness, torch.ones_like(self.command), extent.repeat(1, m)]
        return torch.cat([*parts, extent[:, torch.triu_indices(n, n)[1]]], dim=1)


def length(vectors: Tensor) -> Tensor:
    """The norm along the last axis, with a gradient at zero."""
    return (vectors.square().sum(dim=-1) + 1e-18).sqrt()


def columns(center: Array, command: Array, gain: Array, shape: Array) -> Tensor:
    """What `Frame` takes apart."""
    triangle = shape[(slice(None), *np.triu_indices(center.shape[1]))]
    return torch.tensor(np.hstack([center, command, gain.reshape(len(gain), -1), triangle]))


class Tube(nn.Module):
    """It begins as a small ball that stands still, so that there is always something to export."""

    knots: Tensor
    coefficients: Tensor

    def __init__(self, task: Scaled) -> None:
        super().__init__()
        self.task = task
        n, m, basis = task.states, len(task.problem.inputs), Basis.graded(1, [])
        ball = columns(
            task.starts()[0][:1], np.zeros((1, m)), np.zeros((1, m, n)), 10 * np.eye(n)[None]
        )
        self.assign(basis, ball.repeat(len(basis.centers), 1))

    def assign(self, basis: Basis, coefficients: Tensor) -> None:
        self.register_buffer("knots", torch.tensor(basis.knots))
        self.register_buffer("coefficients", coefficients)

    @property
    def basis(self) -> Basis:
        return Basis(self.knots.numpy())

    def _load_from_state_dict(self, state_dict: Any, *others: Any) -> None:  # type: ignore[override]
        """The number of knots is the checkpoint's to say."""
        count = state_dict["knots"].numel()
        self.assign(
            Basis(np.zeros(count)), torch.zeros(count + 1, self.coefficients.shape[1]).double()
        )
        super()._load_from_state_dict(state_dict, *others)

    def export(self) -> tuple[bytes, bytes]:
        """barrier.onnx and controller.onnx."""
        n, limits = self.task.states, self.task.problem.limits
        frame, m = Frame(self.task, self.coefficients), len(limits.lower)

        barrier = GraphBuilder(n)
        _, ball = self._write_product(barrier, frame.triangle.numpy(), *np.triu_indices(n))
        barrier.linear(barrier.node("Mul", ball, ball), -np.ones((1, n)), [1.0])

        controller = GraphBuilder(n)
        gain = (limits.radius[:, None] * frame.gain.numpy()).reshape(-1, m * n)
        units, feedback = self._write_product(controller, gain, *np.divmod(np.arange(m * n), n))
        ahead = write_curve(
            controller, units, limits.center + limits.radius * frame.command.numpy()
        )
        controller.saturated(controller.node("Add", ahead, feedback), limits)
        return barrier.finish("barrier", 1), controller.finish("command", m)

    def _write_product(
        self, graph: GraphBuilder, entries: Array, rows: Array, places: Array
    ) -> tuple[str, str]:
        """The tanh units, and M(s)(z - c(s)) for the matrix with these entries."""
        state, time = graph.scaled_inputs(self.task.problem)
        units = self.basis.write_units(graph, time)
        center = write_curve(graph, units, Frame(self.task, self.coefficients).center.numpy())
        spread, gather = np.eye(self.task.states)[places], np.eye(rows.max() + 1)[:, rows]
        errors = graph.linear(graph.node("Sub", state, center), spread, np.zeros(len(spread)))
        products = graph.node("Mul", write_curve(graph, units, entries), errors)
        return units, graph.linear(products, gather, np.zeros(len(gather)))
