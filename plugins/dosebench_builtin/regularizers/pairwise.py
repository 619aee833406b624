"""What the two pairwise penalties share."""

import math
from typing import Any

import torch
from torch import Tensor

GAMMA_GRID = [10 ** (i / 6) for i in range(-18, 11)]
LOG2_E = math.log2(math.e)  # exp2 is the faster kernel
TINY = 1e-12


def distance_factors(left: Tensor, right: Tensor) -> tuple[Tensor, Tensor]:
    """A and B with (A Bᵀ)_ij = |left_i - right_j|², so that one product gives all distances.

    A is [-2 left, |left|², 1] and B is [right, 1, |right|²]. Centre the points first, or the sum cancels badly.
    """
    ones = left.new_ones(len(left), 1)
    squares = left.square().sum(1, keepdim=True)
    others = squares if right is left else right.square().sum(1, keepdim=True)
    return torch.cat([-2 * left, squares, ones], dim=1), torch.cat([right, ones, others], dim=1)


class KnownGradient(torch.autograd.Function):
    """Joins a value and its hand-computed gradient to the graph of `points`."""

    @staticmethod
    def forward(ctx: Any, points: Tensor, value: Tensor, gradient: Tensor) -> Tensor:
        ctx.gradient = gradient
        return value.clone()

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> tuple[Tensor, None, None]:
        return outer * ctx.gradient, None, None
