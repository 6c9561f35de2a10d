"""A network as a list of four kinds of operation, which is all that the provers understand."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from stl_ncbf.arrays import Array

MOST_MERGED, SMALL = 16, 512
"""Operations, and entries of a matrix. Fractions are slow."""
_fractions = np.vectorize(Fraction, [object])


@dataclass(frozen=True, eq=False)
class Linear:
    """`sum(weights[i] @ values[inputs[i]]) + bias`."""

    inputs: tuple[int, ...]
    weights: tuple[Array, ...]
    bias: Array


@dataclass(frozen=True, eq=False)
class Product:
    """The elementwise product of two values of one width."""

    inputs: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Activation:
    """`tanh`, `sigmoid`, `softplus` or `exp`, elementwise."""

    inputs: tuple[int]
    name: str


@dataclass(frozen=True, eq=False)
class Clamp:
    """Elementwise saturation. A limit may be infinite."""

    inputs: tuple[int]
    lower: Array
    upper: Array


Operation: TypeAlias = Linear | Product | Activation | Clamp


@dataclass(frozen=True, eq=False)
class Graph:
    """Value 0 is (state, time), operation k makes value k + 1, and the last value is the output."""

    operations: tuple[Operation, ...]

    @property
    def finite(self) -> bool:
        """Whether every weight is a finite number, and no limit is NaN."""
        arrays = [a for o in self.operations if isinstance(o, Linear) for a in (*o.weights, o.bias)]
        clamps = [o for o in self.operations if isinstance(o, Clamp)]
        return all((abs(array) < float("inf")).all() for array in arrays) and all(
            (clamp.lower <= clamp.upper).all() for clamp in clamps
        )

    @cached_property
    def merged(self) -> Graph:
        """The same function in fewer steps: the linear maps at its start are multiplied out.

        That is done in fractions, so each new weight is rounded once, within any rule's slack.
        """
        exact: list[Array] = []  # [W | bias] of each value that is made so.
        for operation in self.operations[:MOST_MERGED] if self.finite else ():
            if not isinstance(operation, Linear) or max(w.size for w in operation.weights) > SMALL:
                break
            exact = exact or [np.eye(count := operation.weights[0].shape[1], count + 1, dtype=int)]
            parts = zip(operation.weights, operation.inputs, strict=True)
            exact.append(sum(_fractions(weights) @ exact[i] for weights, i in parts))
            exact[-1][:, -1] += _fractions(operation.bias)
        if not exact or any(x and not 1e-200 < abs(x) < 1e200 for one in exact for x in one.flat):
            return self
        maps = [one.astype(float) for one in exact]
        rest: tuple[Any, ...] = self.operations[len(exact) - 1 :]
        read = {len(exact) - 1, *(i for one in rest for i in one.inputs)}
        kept = [i for i in range(len(self.operations) + 1) if i in read or not 0 < i < len(exact)]
        first = [
            Linear((0,), (maps[i][:, :-1],), maps[i][:, -1]) for i in kept if 0 < i < len(exact)
        ]
        place = {old: new for new, old in enumerate(kept)}
        later = (replace(one, inputs=tuple(place[i] for i in one.inputs)) for one in rest)
        return Graph((*first, *later))
