"""What the pairwise penalties share.

They get all squared distances from one product: |a - b|² = [-2a, |a|², 1] · [b, 1, |b|²].
"""

import math
from typing import Any

import torch
from torch import Tensor

from dosebench import Batch

GAMMA_GRID = [10 ** (i / 6) for i in range(-18, 11)]
LOG2_E = math.log2(math.e)  # exp2 is the faster kernel
TINY = 1e-12


def treatment_points(batch: Batch) -> Tensor:
    """t = (one-hot w, s), centred."""
    types = torch.arange(batch.treatments, device=batch.dose.device)
    points = torch.cat([(batch.treatment[:, None] == types).to(batch.dose.dtype), batch.dose[:, None]], dim=1)
    return points - points.mean(0)


def squared_distances(points: Tensor) -> Tensor:
    """(n, width) -> (n, n), with gradients."""
    centred = points - points.mean(0).detach()
    squares = centred.square().sum(1, keepdim=True)
    ones = torch.ones_like(squares)
    return (torch.cat([-2 * centred, squares, ones], 1) @ torch.cat([centred, ones, squares], 1).T).clamp(min=0)


def squared_mmds(kernel: Tensor, first: Tensor, second: Tensor) -> Tensor:
    """(a, b): MMD² between each of (a, n) and each of (b, n) weightings of the points, whose rows sum to 1."""
    from_first, from_second = (torch.cat([first, second]) @ kernel).split([len(first), len(second)])
    return (from_first * first).sum(1, keepdim=True) + (from_second * second).sum(1) - 2 * from_first @ second.T


def centred_columns(representation: Tensor) -> Tensor:
    """(n, width) -> (width, n), detached. Distances from products cancel badly unless the points are centred."""
    columns = representation.detach().T.contiguous()
    return columns - columns.mean(1, keepdim=True)


class KnownGradient(torch.autograd.Function):
    """Joins a value and its hand-computed gradient to the graph of `points`."""

    @staticmethod
    def forward(ctx: Any, points: Tensor, value: Tensor, gradient: Tensor) -> Tensor:
        ctx.gradient = gradient
        return value.detach()

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> tuple[Tensor, None, None]:
        return outer * ctx.gradient, None, None
