"""What the two pairwise penalties share.

Both get all squared distances from one product: |a - b|² = [-2a, |a|², 1] · [b, 1, |b|²].
"""

import math
from typing import Any

import torch
from torch import Tensor

GAMMA_GRID = [10 ** (i / 6) for i in range(-18, 11)]
LOG2_E = math.log2(math.e)  # exp2 is the faster kernel
TINY = 1e-12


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
