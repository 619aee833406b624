import torch
from torch import Tensor, nn
from torch.nn.functional import elu

import dosebench
from dosebench import Batch, Regularizer, Sizes, option
from dosebench_builtin.regularizers.density import own_block
from dosebench_builtin.regularizers.pairwise import TINY, squared_mmds
from dosebench_builtin.splines import bspline_basis

KNOTS = 2
TERMS = KNOTS + 3


def observed_basis(batch: Batch) -> Tensor:
    return own_block(batch, bspline_basis(batch.dose, KNOTS)).T  # (n, treatments · TERMS)


def imbalance(representation: Tensor, weights: Tensor, groups: Tensor) -> Tensor:
    """The mean over groups a of max over b ≠ a of MMD²(a under the weights, b), with exp(-d²/mean d²) as the kernel."""
    weighted, plain = (mass / mass.sum(1, keepdim=True).clamp(min=TINY) for mass in (groups * weights, groups))
    present = groups.sum(1) > 0
    others = present & ~torch.eye(len(groups), dtype=torch.bool, device=groups.device)
    worst = (squared_mmds(representation, weighted, plain) * others).amax(1)
    return (worst * present).sum() / present.sum()


class ADMIT(Regularizer):
    """Learnt row weights, under which each range of doses resembles every other.

    A varying-coefficient head g(φ, w, s) gives ω = B softmax(2 σ(g)) over a batch of B rows. The loss is mean
    ω (y - ŷ)² + γ · the imbalance between equal groups of doses, within each treatment type. γ = 0 turns both off.
    """

    name = "admit"
    citation = "Wang et al. (2022)"
    grid = {"gamma": [0.3, 1.0, 3.0, 10.0], "groups": [2, 5, 8]}

    class Options(dosebench.Options):
        gamma: float = option(0.3, "Weight of the imbalance", ge=0)
        groups: int = option(5, "Groups of doses per treatment type", ge=2, le=100)
        rate: float = option(0.005, "Learning rate of the weights' head", gt=0)
        width: int = option(16, "Hidden units of the weights' head", ge=1, le=4096)

    def build(self, sizes: Sizes) -> None:
        terms = sizes.treatments * TERMS
        self.hidden = nn.Linear(sizes.representation, terms * self.options.width)
        self.output = nn.Linear(self.options.width, terms)

    def learning_rates(self) -> dict[str, float]:
        return {name: self.options.rate for name, _ in self.named_parameters()}

    def dose_groups(self, batch: Batch) -> Tensor:
        """(treatments · groups, n), one-hot."""
        count = self.options.groups
        ranks = [
            doses.argsort().argsort() * count // max(len(doses), 1) for doses in batch.dose.split(list(batch.counts))
        ]
        labels = batch.treatment * count + torch.cat(ranks)
        return (labels == torch.arange(batch.treatments * count, device=labels.device)[:, None]).to(batch.dose.dtype)

    def weigh_rows(self, batch: Batch, representation: Tensor) -> Tensor | None:
        if self.options.gamma == 0:
            return None
        basis = batch.cached(observed_basis)
        by_term = self.hidden(representation).unflatten(1, (basis.shape[1], -1))  # (n, terms, width)
        g = (self.output(elu((basis[:, :, None] * by_term).sum(1))) * basis).sum(1)
        return len(g) * (2 * g.sigmoid()).softmax(0)

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        if (weights := self.weigh_rows(batch, representation)) is None:
            return representation.new_zeros(())
        return self.options.gamma * imbalance(representation, weights, batch.cached(self.dose_groups))
