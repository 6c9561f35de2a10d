"""Directions from the tube's centre, which stand for the points of its edge."""

from __future__ import annotations

from collections.abc import Callable

import torch
from torch import Tensor

from stl_ncbf.training.tube.tube import Frame, length

HARD = 4


def random_directions(times: int, count: int, states: int) -> Tensor:
    return _unit(torch.randn(times, count, states).double())


def hard_directions(badness: Callable[[Tensor], Tensor], frame: Frame, suspects: Tensor) -> Tensor:
    """Unit vectors [times, samples, n]: towards the suspects [times, count, n], at random, and
    last the worst few after a local search."""
    times, n = frame.center.shape
    fresh = torch.cat([_unit(frame.inside(suspects)), random_directions(times, 12 * n, n)], dim=1)
    hard = fresh.take_along_dim(badness(fresh).topk(HARD).indices[..., None], dim=1)
    for spread in (0.3, 0.1):
        noise = spread * torch.randn(times, HARD, 2 * n, n).double()
        noise[:, :, 0] = 0
        near = _unit(hard[:, :, None] + noise)
        worst = badness(near.flatten(1, 2)).view(times, HARD, -1).argmax(dim=2)
        hard = near.take_along_dim(worst[..., None, None], dim=2)[:, :, 0]
    return torch.cat([fresh, hard], dim=1)


def _unit(vectors: Tensor) -> Tensor:
    return vectors / length(vectors)[..., None]
