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


class _Smoothed(torch.autograd.Function):
    """V K, for K = Σ t^(2^j) over j below `terms`, t = exp(-d²/(breadth · mean d²)), and mean d² held constant."""

    @staticmethod
    def forward(ctx: Any, points: Tensor, vectors: Tensor, breadth: float, terms: int) -> Tensor:
        columns = centred_columns(points)  # (width, n)
        squares = (columns * columns).sum(0, keepdim=True)
        precision, ones = 1 / (2 * breadth * squares.mean() + TINY), torch.ones_like(squares)
        left = torch.cat([columns, squares * -0.5, ones * -0.5]).mul_(2 * LOG2_E * precision).T
        term = product(left, torch.cat([columns, ones, squares])).exp2_()  # (n, n)
        kernel, slope = (term, term) if terms == 1 else (term.clone(), term.clone())
        for power in range(1, terms):
            kernel += term.mul_(term)
            slope.add_(term, alpha=2**power)
        ctx.save_for_backward(columns, vectors, kernel, slope, precision)
        return vectors @ kernel

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> tuple[Tensor, Tensor | None, None, None]:
        """With W = (GᵀV + VᵀG) ∘ slope, the points' gradient is 2 precision (W r - rowsum(W) r)."""
        columns, vectors, kernel, slope, precision = ctx.saved_tensors
        weights = (torch.cat([outer, vectors]).T @ torch.cat([vectors, outer])).mul_(slope)
        gradient = product(columns, weights).sub_(columns * weights.sum(0)).mul_(2 * precision)
        return gradient.T, outer @ kernel if ctx.needs_input_grad[1] else None, None, None


def squared_mmds(points: Tensor, first: Tensor, second: Tensor, breadth: float = 1.0, terms: int = 1) -> Tensor:
    """(a, b): MMD² between each of (a, n) and each of (b, n) weightings of the points, whose rows sum to 1.

    The kernel is a sum of `terms` Gaussians. The widest has breadth · mean d² as its bandwidth, and each next one half.
    """
    smoothed = _Smoothed.apply(points, torch.cat([first, second]), breadth, terms)
    from_first, from_second = smoothed.split([len(first), len(second)])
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
