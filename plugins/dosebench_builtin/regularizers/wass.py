import torch
from torch import Tensor

import dosebench
from dosebench import Batch, Regularizer, option
from dosebench_builtin.citations import PAPER
from dosebench_builtin.products import product
from dosebench_builtin.regularizers.pairwise import (
    GAMMA_GRID,
    LOG2_E,
    TINY,
    KnownGradient,
    centred_columns,
    treatment_points,
)

# The kernel is floored at 2^-58, about exp(-40): an outlier's row would otherwise underflow to zeros.
LOG2_FLOOR = -58.0


def transport_cost(representation: Tensor, t: Tensor, permuted: Tensor, iterations: int = 10) -> Tensor:
    """Compute Σ P ∘ C between the points (r_i, t_i) and (r_j, permuted_j), with the Sinkhorn plan P held constant.

    C is Euclidean distance and ε = mean C/10. With G = P/C and S = G + Gᵀ, the gradient is rowsum(S) r - S r.
    """
    n, width = representation.shape
    points = centred_columns(representation)  # (width, n)
    squares = (points * points).sum(0)

    # Lengths are raised by the product's worst rounding error, so that no distance comes out zero or negative.
    slack = 1 + (width + t.shape[1] + 4) * torch.finfo(points.dtype).eps

    def squared_lengths(treatments: Tensor) -> Tensor:
        return ((treatments * treatments).sum(1) + squares).mul_(slack).add_(TINY)[None]

    source = squared_lengths(t)
    target = squared_lengths(permuted)
    ones = torch.ones_like(source)
    left = torch.cat([-2 * points, -2 * t.T, source, ones])
    right = torch.cat([points, permuted.T, ones, target])
    squared = product(left.T, right)  # (n, n)

    # Products of lower precision, such as TF32, err by more than that. Then all are raised by twice the error seen.
    least = squared.amin()
    squared.add_(torch.where(least > 0, 0, TINY - 2 * least))
    inverse_cost = squared.rsqrt()
    cost = squared.mul_(inverse_cost)

    # Sinkhorn's iterations find P = diag(u) kernel diag(v).
    kernel = cost.mul_(-10 * LOG2_E / cost.mean()).clamp_(min=LOG2_FLOOR).exp2_()
    transposed = kernel.T  # a view, which follows the kernel's changes
    u = ones[0]
    for _ in range(iterations):
        v = transposed.mv(u).reciprocal_()
        u = kernel.mv(v).reciprocal_()
    u = u / n

    kernel *= inverse_cost  # from here on, G = diag(u) kernel diag(v)
    forward = product(v * right, transposed).mul_(u)  # [r, permuted, 1, ·] Gᵀ
    value = (left * forward).sum().clamp(min=0)  # Σ G ∘ C²
    symmetric = forward.addcmul_(product(u * right, kernel), v)  # [r, permuted, 1, ·] S
    row_sums = symmetric[-2]
    gradient = (row_sums * points).sub_(symmetric[:width])
    return KnownGradient.apply(representation, value, gradient.T)


class Wasserstein(Regularizer):
    """Wasserstein distance between (representation, dose) pairs and the same pairs shuffled.

    γ · the transport cost from {(φ(x_i), t_i)} to {(φ(x_i), t_π(i))}, with a new permutation π at each step.
    """

    name = "wass"
    citation = PAPER
    grid = {"gamma": GAMMA_GRID}

    class Options(dosebench.Options):
        gamma: float = option(0.1, "Weight of the penalty", ge=0)
        iterations: int = option(10, "Sinkhorn iterations", ge=1, le=1000)

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        t = batch.cached(treatment_points)
        order = torch.randperm(len(t), generator=self.generator).to(t.device)
        return self.options.gamma * transport_cost(representation, t, t[order], self.options.iterations)
