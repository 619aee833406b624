import torch
from torch import Tensor

from dosebench import Batch, Options, Regularizer, option
from dosebench_builtin.citations import PAPER
from dosebench_builtin.regularizers.pairwise import GAMMA_GRID, LOG2_E, TINY, KnownGradient, distance_factors

# The kernel is floored at 2^-58, about exp(-40): an outlier's row would otherwise underflow to zeros.
LOG2_FLOOR = -58.0


def treatment_points(batch: Batch) -> Tensor:
    """t = (one-hot w, s), centred."""
    types = torch.arange(batch.treatments, device=batch.dose.device)
    points = torch.cat([(batch.treatment[:, None] == types).to(batch.dose.dtype), batch.dose[:, None]], dim=1)
    return points - points.mean(0)


def transport_cost(representation: Tensor, t: Tensor, permuted: Tensor, iterations: int = 10) -> Tensor:
    """Σ P ∘ C between the points (r_i, t_i) and (r_j, permuted_j), with the Sinkhorn plan P held constant.

    C is Euclidean distance and ε = mean C/10. With G = P/C and S = G + Gᵀ, the gradient is rowsum(S) r - S r.
    """
    n, width = representation.shape
    points = representation.detach()
    points = points - points.mean(0)
    source, target = torch.cat([points, t], dim=1), torch.cat([points, permuted], dim=1)
    left, right = distance_factors(source, target)
    # Distances below the rounding error of the product count as that error, which keeps P/C finite.
    floor = 4 * torch.finfo(points.dtype).eps * left[:, -2].mean() + TINY
    cost = (left @ right.T).clamp_(min=floor).sqrt_()  # (n, n)
    kernel = (cost * (-10 * LOG2_E / cost.mean())).clamp_(min=LOG2_FLOOR).exp2_()
    u = points.new_ones(1, n)
    for _ in range(iterations):
        v = (u @ kernel).reciprocal_()
        u = (v @ kernel.T).reciprocal_()
    u, v = u.T / n, v.T  # P = diag(u) kernel diag(v)
    kernel /= cost
    forward = (kernel @ (v * right)).mul_(u)  # G [r, permuted, 1, ·]
    both = torch.addcmul(forward, kernel.T @ (u * right), v)
    gradient = both[:, -2:-1] * points - both[:, :width]
    return KnownGradient.apply(representation, (left * forward).sum().clamp(min=0), gradient)  # Σ G ∘ C²


class Wasserstein(Regularizer):
    """Wasserstein distance between (representation, dose) pairs and the same pairs shuffled.

    γ · the transport cost from {(φ(x_i), t_i)} to {(φ(x_i), t_π(i))}, with a new permutation π at each step.
    """

    name = "wass"
    citation = PAPER
    grid = {"gamma": GAMMA_GRID}

    class Options(Options):
        gamma: float = option(0.1, "Weight of the penalty", ge=0)
        iterations: int = option(10, "Sinkhorn iterations", ge=1, le=1000)

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        t = batch.cached(treatment_points)
        permuted = t[torch.randperm(len(t), generator=self.generator).to(t.device)]
        return self.options.gamma * transport_cost(representation, t, permuted, self.options.iterations)
