"""Keeping and drawing the samples at which a condition is nearest to failing."""

from __future__ import annotations

import torch
from torch import Tensor

CELLS = 60
"""Per unit of scaled length."""


def worst_apart(points: Tensor, margins: Tensor, count: int) -> Tensor:
    """Indices of the lowest margins, one to a small cell, or one spot would crowd out the rest."""
    order = margins.argsort(stable=True)
    cells = (points[order] * CELLS).floor().long() @ (2 * CELLS + 1) ** torch.arange(
        points.shape[1]
    )
    ranked, places = cells.sort(stable=True)
    first = places[torch.cat([torch.tensor([True]), ranked[1:] != ranked[:-1]])]
    return order[first.sort().values[:count]]


def draw_worst(ranked: Tensor, count: int) -> Tensor:
    """Random rows, the early ones more often."""
    return ranked[(torch.rand(count) ** 1.5 * len(ranked)).long()]
