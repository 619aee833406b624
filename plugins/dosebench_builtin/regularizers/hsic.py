import torch
from torch import Tensor

import dosebench
from dosebench import Batch, Regularizer, option
from dosebench_builtin.citations import PAPER
from dosebench_builtin.products import product
from dosebench_builtin.regularizers.pairwise import GAMMA_GRID, LOG2_E, TINY, KnownGradient, centred_columns


def dose_kernel(batch: Batch) -> Tensor:
    """Compute the centred kernel H L H, with L = exp(-d²/mean d²) on doses, times 1[w = w']."""
    squared = (batch.dose[:, None] - batch.dose).square()
    same_type = batch.treatment[:, None] == batch.treatment
    kernel = torch.exp(-squared / (squared.mean() + TINY)) * same_type
    means = kernel.mean(0)
    return kernel - means - means[:, None] + means.mean()


def hsic(representation: Tensor, centred_doses: Tensor) -> Tensor:
    """Compute tr(K H L H)/n², with K = exp(-d²/m) on the representation r and m = mean d² held constant.

    With W = K ∘ HLH the value is ΣW/n², and its gradient is 4 (W r - rowsum(W) r)/(m n²).
    """
    n, width = representation.shape
    points = centred_columns(representation)  # (width, n)
    squares = (points * points).sum(0, keepdim=True)
    precision = 1 / (2 * squares.mean() + TINY)

    # One product gives the exponents of K, in base 2.
    ones = torch.ones_like(squares)
    left = torch.cat([points, squares * -0.5, ones * -0.5]).mul_(2 * LOG2_E * precision).T
    right = torch.cat([points, ones, squares])
    weights = product(left, right).exp2_().mul_(centred_doses)  # (n, n), symmetric

    sums = product(right, weights.T)  # [r, 1, ·] W
    row_sums = sums[width]
    gradient = sums[:width].addcmul_(row_sums, points, value=-1).mul_(4 / n**2 * precision)
    return KnownGradient.apply(representation, row_sums.sum() / n**2, gradient.T)


class HSIC(Regularizer):
    """Hilbert-Schmidt independence criterion between the representation and the dose.

    γ · tr(K H L H)/n², with Gaussian kernels K on φ(x) and L on (w, s).
    """

    name = "hsic"
    citation = PAPER
    grid = {"gamma": GAMMA_GRID}

    class Options(dosebench.Options):
        gamma: float = option(1.0, "Weight of the penalty", ge=0)

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        return self.options.gamma * hsic(representation, batch.cached(dose_kernel))
