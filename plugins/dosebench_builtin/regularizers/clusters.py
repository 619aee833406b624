import torch
from torch import Tensor

import dosebench
from dosebench import Batch, Regularizer, option
from dosebench_builtin.citations import CBRNET
from dosebench_builtin.regularizers.pairwise import squared_mmds, treatment_points

STARTS = 4
ITERATIONS = 25


def k_means(points: Tensor, k: int, generator: torch.Generator) -> Tensor:
    """Cluster the points on their own device, and return one-hot memberships, (k, n).

    The clustering is the best of a few runs of Lloyd's algorithm from k-means++ starts.
    """

    def distances(centres: Tensor) -> Tensor:
        return torch.cdist(centres, points.expand(STARTS, -1, -1)).square()  # (starts, centres, n)

    # Draw the starts. The largest of weight/Exp(1) is a draw in proportion to the weights.
    exponentials = torch.empty(k, STARTS, len(points)).exponential_(generator=generator).to(points.device)
    centres = points[exponentials[0].argmin(1)][:, None]
    for exponential in exponentials[1:]:
        drawn = (distances(centres).amin(1) / exponential).argmax(1)
        centres = torch.cat([centres, points[drawn][:, None]], dim=1)

    clusters = torch.arange(k, device=points.device)[:, None]
    for _ in range(ITERATIONS):
        to_nearest, labels = distances(centres).min(1)
        members = (labels[:, None] == clusters).to(points.dtype)  # (starts, k, n)
        sizes = members.sum(2, keepdim=True)
        centres = torch.where(sizes > 0, members @ points / sizes.clamp(min=1), centres)

    best_start = to_nearest.sum(1).argmin()
    return members.index_select(0, best_start[None])[0]


class Clusters(Regularizer):
    """Representations should look alike across clusters of covariates, treatment and dose.

    k-means runs once on the training rows' (x, w, s). The penalty is γ · the mean, over the batch's other clusters,
    of MMD²(φ in the largest cluster, φ in that one). The kernel is Σ exp(-d²/(2^j mean d²)) over j = -2..2.
    """

    name = "clusters"
    citation = CBRNET
    grid = {"gamma": [0.001, 0.01, 0.03, 0.1], "k": [3, 5, 8]}

    class Options(dosebench.Options):
        gamma: float = option(0.01, "Weight of the penalty", ge=0)
        k: int = option(5, "Clusters", ge=2, le=100)

    def cluster(self, rows: Batch) -> Tensor:
        """Cluster the rows, and return one-hot memberships, (k, rows), with the largest cluster first."""
        points = torch.cat([rows.x, treatment_points(rows)], dim=1)
        members = k_means(points, self.options.k, self.generator)
        return members[members.sum(1).argsort(descending=True, stable=True)]

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        if self.options.gamma == 0:
            return representation.new_zeros(())
        members = batch.training.rows.cached(self.cluster)[:, batch.positions]  # (k, n)
        sizes = members.sum(1)
        shares = members / sizes.clamp(min=1)[:, None]
        distances = squared_mmds(representation, shares[:1], shares[1:], breadth=4, terms=5)[0]
        present = (sizes[0] > 0) & (sizes[1:] > 0)
        return self.options.gamma * (distances * present).sum() / present.sum().clamp(min=1)
