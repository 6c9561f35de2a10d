"""The problem with states, inputs and time each mapped to [-1, 1], as the maximal route sees it.

So no default depends on the user's units, offsets or horizon.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.functions import Algebra, Function, evaluate, reading
from stl_ncbf.expressions.interval import Interval, point
from stl_ncbf.expressions.tree import Expression
from stl_ncbf.problem.problem import TIME, Problem
from stl_ncbf.proof.trusted.actuator import response_time
from stl_ncbf.stl.formula import Formula, combine

FAR = 3.0
"""Distances are cut off here."""
TINY = 1e-20
"""Keeps roots away from zero, where their slope is infinite."""
STEP, ASIDE = 1e-6, 1e-5
"""Of a finite difference, and of the move that takes one off a kink."""


def _over_torch(function: Function) -> Callable[..., Tensor]:
    """Arguments are kept just inside the domain, so that gradients stay finite."""
    value = function.value(torch)
    if function.ends is None:
        return value
    low, high = (end * (1 - 1e-6) or TINY for end in function.ends)
    return lambda x: value(x.clamp(low, high))


TORCH: Algebra = {
    **reading(torch.tensor, _over_torch),
    "norm": lambda *parts: (sum(part * part for part in parts) + TINY).sqrt(),
}


def tensor(array: Array) -> Tensor:
    return torch.tensor(np.asarray(array), dtype=torch.float32)


def at_time(z: Array, s: Array | float) -> Array:
    """The points [count, n + 1]."""
    return np.column_stack([z, np.broadcast_to(s, len(z))])


@dataclass(frozen=True, eq=False)
class Scaled:
    """A scaled state is z, an input v, the uncertain names q and the time s. A point is (z, s).

    A point will do wherever a z is asked for, and is needed for what reads the time.
    """

    problem: Problem

    @property
    def states(self) -> int:
        return len(self.problem.states)

    @cached_property
    def center(self) -> Array:
        """Of (state, time)."""
        return np.append(self.problem.domain.center, self.problem.horizon / 2)

    @cached_property
    def radius(self) -> Array:
        return np.append(self.problem.domain.radius, self.problem.horizon / 2)

    @cached_property
    def _per_time(self) -> Array:
        """Turns dx/dt into dz/ds."""
        return self.radius[-1] / self.radius[:-1]

    @property
    def age(self) -> float:
        return float(self.problem.assumptions.max_command_age / self.radius[-1])

    @property
    def lag(self) -> float:
        """About the time that the slowest input loses in following its command."""
        return float(response_time(self.problem) / self.radius[-1])

    @property
    def delay(self) -> float:
        """A lag costs about as much as the same command age."""
        return self.age + self.lag

    @property
    def idle(self) -> Array:
        limits = self.problem.limits
        return (self.problem.idle_command - limits.center) / limits.radius

    @cached_property
    def corners(self) -> Array:
        """[1 to 4, p] scaled values of the uncertain names. Up to two names get every corner."""
        patterns = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], float)
        count = len(self.problem.assumptions.uncertain)
        return np.unique(patterns[:, np.arange(count) % 3], axis=0) if count else patterns[:1, :0]

    @property
    def state_error(self) -> Array:
        return np.array(self.problem.assumptions.state_error) / self.radius[:-1]

    @property
    def disturbance(self) -> Array:
        return np.array(self.problem.assumptions.disturbance) * self._per_time

    def time(self, seconds: float) -> float:
        return float(seconds / self.radius[-1] - 1)

    def state(self, z: Array) -> Array:
        """In the problem's own units."""
        return self.center[:-1] + self.radius[:-1] * z[..., : self.states]

    def _seconds(self, z: Array) -> Array | None:
        timed = self.problem.has_time and z.shape[-1] > self.states
        return self.radius[-1] * (z[..., -1] + 1) if timed else None

    def starts(self) -> list[Array]:
        """For each box of `must_cover`, its centre and then its corners, scaled."""
        result = []
        for box in self.problem.must_cover:
            signs = np.meshgrid(*([-1, 1] if r else [0] for r in box.radius))
            corners = np.stack(signs, axis=-1).reshape(-1, self.states)
            offsets = np.vstack([0 * corners[:1], corners]) if box.radius.any() else corners
            result.append((box.center + offsets * box.radius - self.center[:-1]) / self.radius[:-1])
        return result

    def rates(self, z: Array, v: Array, q: Array | float = 0.0) -> Array:
        """dz/ds [..., n]."""
        limits, ranges = self.problem.limits, self.problem.uncertainty
        command, uncertain = limits.center + limits.radius * v, ranges.center + ranges.radius * q
        rates = self.problem.derivative(self.state(z), command, uncertain, self._seconds(z))
        return rates * self._per_time

    def extreme_rates(self, z: Array, v: Array) -> Array:
        """dz/ds [corners, ..., n]."""
        return np.stack([self.rates(z, v, q) for q in self.corners])

    def torch_states(self, z: Tensor) -> dict[str, Tensor]:
        """The states by name, and the time if it is read, in the problem's own units."""
        x = torch.addcmul(self._tensors[0], z[..., : self.states], self._tensors[1])
        values = dict(zip(self.problem.states, x.unbind(-1), strict=True))
        if self.problem.has_time and z.shape[-1] > self.states:
            values[TIME] = float(self.radius[-1]) * (z[..., -1] + 1)
        return values

    def torch_rates(self, z: Tensor, v: Tensor, q: Tensor | float = 0.0) -> Tensor:
        """dz/ds [..., n], differentiable."""
        u = torch.addcmul(self._tensors[2], v, self._tensors[3])
        values = self.torch_states(z) | dict(zip(self.problem.inputs, u.unbind(-1), strict=True))
        if names := self.problem.assumptions.uncertain:
            uncertain = self._tensors[5] + self._tensors[6] * q
            values |= dict(zip(names, uncertain.unbind(-1), strict=True))
        rates = [evaluate(e, values, TORCH).expand(z.shape[:-1]) for e in self.problem.dynamics]
        return torch.stack(rates, dim=-1) * self._tensors[4]

    @cached_property
    def _tensors(self) -> list[Tensor]:
        domain, limits, ranges = self.problem.domain, self.problem.limits, self.problem.uncertainty
        arrays = (domain.center, domain.radius, limits.center, limits.radius, self._per_time)
        return [tensor(array) for array in (*arrays, ranges.center, ranges.radius)]

    def distance(self, condition: Formula, z: Array) -> Array:
        """To first order, how deep each z [..., n] is inside the condition; negative outside."""

        steps = STEP * np.eye(z.shape[-1])
        aside = ASIDE * np.arange(1, self.states + 1) @ np.eye(self.states, z.shape[-1])

        def leaf(margin: Expression, sign: float) -> Array:
            def at(where: Array) -> Array:
                values = self.problem.named(self.state(where), self._seconds(where))
                return np.asarray(evaluate(margin, values))

            def rise(where: Array, value: Array, along: Array) -> Array:
                return np.sqrt(sum(np.nan_to_num(at(where + step) - value) ** 2 for step in along))

            value = at(z)
            # Where the arguments of a `max` tie, as on a grid's diagonal, no step along one axis
            # need change it. The point would seem far from the edge, and stand there like a wall.
            here = rise(z, value, steps[: self.states])
            near = rise(z + aside, at(z + aside), steps[: self.states])
            slope = np.where(2 * here < near, near, here)
            if len(steps) > self.states:
                slope = np.where(slope > 0, slope, rise(z, value, steps[-1:]))
            return sign * value / (1e6 * slope + 1e-300)

        with np.errstate(all="ignore"):
            depth = np.nan_to_num(combine(condition, leaf), nan=-FAR) + np.zeros(z.shape[:-1])
        return np.clip(depth, -FAR, FAR)

    def places(self, z: Array) -> Interval:
        """z [count, n + 1] as the prover's boxes, in the problem's own units."""
        return point((self.center + self.radius * z).T)

    def onto_edge(self, condition: Formula, z: Array) -> Array:
        """Newton steps that bring most z [count, n] to the condition's edge. Times are kept."""
        steps = 1e-4 * np.eye(self.states, z.shape[-1])
        for _ in range(5):
            value = self.distance(condition, z)
            slope = np.zeros_like(z)
            for axis, step in enumerate(steps):
                slope[:, axis] = self.distance(condition, z + step) - value
            slope /= np.linalg.norm(slope, axis=-1, keepdims=True) + 1e-300
            z = np.clip(z - value[:, None] * slope, -1.0, 1.0)
        return z
