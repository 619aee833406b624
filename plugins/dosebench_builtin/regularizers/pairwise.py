"""What the pairwise penalties share.

They get all squared distances from one product: |a - b|² = [-2a, |a|², 1] · [b, 1, |b|²].
"""

import math
from typing import Any

import torch
from torch import Tensor

from dosebench import Batch
from dosebench_builtin.products import product

GAMMA_GRID = [10 ** (i / 6) for i in range(-18, 11)]
LOG2_E = math.log2(math.e)  # exp2 is the faster kernel
TINY = 1e-12


def treatment_points(batch: Batch) -> Tensor:
    """Return t = (one-hot w, s) for each row, centred."""
    types = torch.arange(batch.treatments, device=batch.dose.device)
    one_hot = (batch.treatment[:, None] == types).to(batch.dose.dtype)
    points = torch.cat([one_hot, batch.dose[:, None]], dim=1)
    return points - points.mean(0)


def squared_distances(points: Tensor) -> Tensor:
    """Compute the squared distances between all rows, with gradients: (n, width) -> (n, n)."""
    centred = points - points.mean(0).detach()
    squares = centred.square().sum(1, keepdim=True)
    ones = torch.ones_like(squares)
    left = torch.cat([-2 * centred, squares, ones], 1)
    right = torch.cat([centred, ones, squares], 1)
    return (left @ right.T).clamp(min=0)


class _Smoothed(torch.autograd.Function):
    """Multiplies vectors V by the kernel matrix K of some points.

    K = Σ t^(2^j) over j below `terms`, with t = exp(-d²/(breadth · mean d²)) and mean d² held constant.
    """

    @staticmethod
    def forward(ctx: Any, points: Tensor, vectors: Tensor, breadth: float, terms: int) -> Tensor:
        columns = centred_columns(points)  # (width, n)
        squares = (columns * columns).sum(0, keepdim=True)
        precision = 1 / (2 * breadth * squares.mean() + TINY)
        ones = torch.ones_like(squares)
        left = torch.cat([columns, squares * -0.5, ones * -0.5]).mul_(2 * LOG2_E * precision).T
        term = product(left, torch.cat([columns, ones, squares])).exp2_()  # (n, n)

        # The slope is t dK/dt. Further terms are made in place, so the sums need copies of the first.
        kernel = term if terms == 1 else term.clone()
        slope = term if terms == 1 else term.clone()
        for power in range(1, terms):
            kernel += term.mul_(term)
            slope.add_(term, alpha=2**power)

        ctx.save_for_backward(columns, vectors, kernel, slope, precision)
        return vectors @ kernel

    @staticmethod
    def backward(ctx: Any, output_gradient: Tensor) -> tuple[Tensor, Tensor | None, None, None]:
        """Return the gradients of the points r and of the vectors V, from that of the output, G.

        With W = (GᵀV + VᵀG) ∘ slope, the points' gradient is 2 precision (W r - rowsum(W) r).
        """
        columns, vectors, kernel, slope, precision = ctx.saved_tensors
        weights = (torch.cat([output_gradient, vectors]).T @ torch.cat([vectors, output_gradient])).mul_(slope)
        points_gradient = product(columns, weights).sub_(columns * weights.sum(0)).mul_(2 * precision)
        vectors_gradient = output_gradient @ kernel if ctx.needs_input_grad[1] else None
        return points_gradient.T, vectors_gradient, None, None


def squared_mmds(points: Tensor, first: Tensor, second: Tensor, breadth: float = 1.0, terms: int = 1) -> Tensor:
    """Compute MMD² between each first and each second weighting of the points: (a, n) and (b, n) -> (a, b).

    Each weighting sums to 1.

    The kernel is a sum of `terms` Gaussians. The widest has breadth · mean d² as its bandwidth, and each next one half.
    """
    smoothed = _Smoothed.apply(points, torch.cat([first, second]), breadth, terms)
    from_first, from_second = smoothed.split([len(first), len(second)])
    within_first = (from_first * first).sum(1, keepdim=True)
    within_second = (from_second * second).sum(1)
    return within_first + within_second - 2 * from_first @ second.T


def centred_columns(representation: Tensor) -> Tensor:
    """Detach, transpose and centre the points: (n, width) -> (width, n).

    Distances from products cancel badly unless the points are centred.
    """
    columns = representation.detach().T.contiguous()
    return columns - columns.mean(1, keepdim=True)


class KnownGradient(torch.autograd.Function):
    """Joins a value and its hand-computed gradient to the graph of `points`."""

    @staticmethod
    def forward(ctx: Any, points: Tensor, value: Tensor, gradient: Tensor) -> Tensor:
        ctx.gradient = gradient
        return value.detach()

    @staticmethod
    def backward(ctx: Any, output_gradient: Tensor) -> tuple[Tensor, None, None]:
        return output_gradient * ctx.gradient, None, None
