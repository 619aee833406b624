import torch
from torch import Tensor, nn
from torch.nn.functional import elu

import dosebench
from dosebench import Batch, Regularizer, Sizes, option
from dosebench_builtin.regularizers.density import own_block
from dosebench_builtin.splines import bspline_basis

KNOTS = 2
TERMS = KNOTS + 3


def observed_basis(batch: Batch) -> Tensor:
    """Evaluate the splines at each row's dose, in the block of its treatment type: (n, treatments · TERMS)."""
    return own_block(batch, bspline_basis(batch.dose, KNOTS)).T


def kernel(first: Tensor, second: Tensor) -> Tensor:
    """Compute exp(-|a - b|²/2) between all rows, from one product: [a, -|a|²/2, 1] · [b, 1, -|b|²/2]."""
    first_term = first.square().sum(1, keepdim=True) / -2
    second_term = second.square().sum(1, keepdim=True) / -2
    left = torch.cat([first, first_term, torch.ones_like(first_term)], dim=1)
    right = torch.cat([second, torch.ones_like(second_term), second_term], dim=1)
    return (left @ right.T).exp()


class DoseGroups:
    """A batch's rows in equal groups of doses, within each treatment type."""

    def __init__(self, batch: Batch, count: int) -> None:
        positions = torch.arange(len(batch.dose), device=batch.dose.device)
        rows_per_type = list(batch.counts)
        self.groups: list[Tensor] = []
        for of_type, dose in zip(positions.split(rows_per_type), batch.dose.split(rows_per_type), strict=True):
            in_order_of_dose = of_type[dose.argsort()]
            self.groups += [rows for rows in in_order_of_dose.tensor_split(count) if len(rows)]

        self.x = batch.x
        shares = [torch.zeros_like(batch.dose).index_fill(0, rows, 1 / len(rows)) for rows in self.groups]
        self.shares = torch.stack(shares)  # (groups, n): each row's weight in each group's mean
        self.plain = self._mean_kernel_within(batch.x)

    def _mean_kernel_within(self, points: Tensor) -> Tensor:
        by_group = (points[rows] for rows in self.groups)
        return torch.stack([kernel(group, group).mean() for group in by_group])

    def imbalance(self, weights: Tensor) -> Tensor:
        """Compute the mean over groups a of the max over b ≠ a of MMD²(the rows ω x of a, the rows x of b)."""
        scaled = weights[:, None] * self.x
        between = self.shares @ kernel(scaled, self.x) @ self.shares.T  # (groups, groups)
        mmds = self._mean_kernel_within(scaled)[:, None] + self.plain - 2 * between
        off_diagonal = 1 - torch.eye(len(mmds), device=mmds.device)
        return (mmds * off_diagonal).amax(1).mean()


class ADMIT(Regularizer):
    """Learnt row weights, under which each range of doses resembles every other.

    A varying-coefficient head g(φ, w, s) gives ω = B softmax(2 σ(g)) over a batch of B rows. The loss is mean
    ω (y - ŷ)² + γ · the imbalance of the covariates between equal groups of doses, within each treatment type. As in
    the authors' code, ω multiplies each row's covariates, and the kernel's bandwidth is 1. γ = 0 turns both off.
    """

    name = "admit"
    citation = "Wang et al. (2022)"
    grid = {"gamma": [0.1, 0.3, 1.0, 3.0, 10.0], "groups": [2, 5, 8]}

    class Options(dosebench.Options):
        gamma: float = option(1.0, "Weight of the imbalance", ge=0)
        groups: int = option(5, "Groups of doses per treatment type", ge=2, le=100)
        rate: float = option(0.005, "Learning rate of the weights' head", gt=0)
        width: int = option(16, "Hidden units of the weights' head", ge=1, le=4096)

    def build(self, sizes: Sizes) -> None:
        terms = sizes.treatments * TERMS
        self.hidden = nn.Linear(sizes.representation, terms * self.options.width)
        self.output = nn.Linear(self.options.width, terms)

    def learning_rates(self) -> dict[str, float]:
        return {name: self.options.rate for name, _ in self.named_parameters()}

    def dose_groups(self, batch: Batch) -> DoseGroups:
        return DoseGroups(batch, self.options.groups)

    def weigh_rows(self, batch: Batch, representation: Tensor) -> Tensor | None:
        if self.options.gamma == 0:
            return None
        basis = batch.cached(observed_basis)
        by_term = self.hidden(representation).unflatten(1, (basis.shape[1], -1))  # (n, terms, width)
        hidden = elu((basis[:, :, None] * by_term).sum(1))
        g = (self.output(hidden) * basis).sum(1)
        return len(g) * (2 * g.sigmoid()).softmax(0)

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        weights = self.weigh_rows(batch, representation)
        if weights is None:
            return representation.new_zeros(())
        return self.options.gamma * batch.cached(self.dose_groups).imbalance(weights)
