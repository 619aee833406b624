import torch
from torch import Tensor, nn

import dosebench
from dosebench import Batch, Regularizer, Sizes, option
from dosebench_builtin.citations import CRNET
from dosebench_builtin.regularizers.pairwise import TINY, squared_distances, treatment_points

FEWEST_ROWS = 4


def unit_distances(points: Tensor) -> Tensor:
    """Compute the (n, n) Euclidean distances, U-centred and scaled to length 1.

    The inner product of two such matrices is their distance correlation r.
    """
    n = len(points)
    off_diagonal = 1 - torch.eye(n, dtype=points.dtype, device=points.device)
    distances = squared_distances(points).clamp(min=TINY).sqrt() * off_diagonal
    sums = distances.sum(1)
    margin = sums / (n - 2) - sums.sum() / (2 * (n - 1) * (n - 2))
    centred = (distances - margin - margin[:, None]) * off_diagonal
    return centred * (centred.flatten() @ centred.flatten() + TINY).rsqrt()


def observed_distances(batch: Batch) -> Tensor:
    """Stack the `unit_distances` of the treatments with their doses, and those of the covariates: (2, n, n)."""
    return torch.stack([unit_distances(treatment_points(batch)), unit_distances(batch.x)])


def partial_correlation(observed: Tensor, given: Tensor) -> Tensor:
    """Compute ρ = (r_sx - r_sZ r_xZ)/√((1 - r_sZ²)(1 - r_xZ²)), from the matrices of s and x, and that of Z."""
    r_sx = observed[0].flatten() @ observed[1].flatten()
    r_sz, r_xz = observed.flatten(1) @ given.flatten()
    return (r_sx - r_sz * r_xz) * ((1 - r_sz**2) * (1 - r_xz**2)).clamp(min=1e-6).rsqrt()


class Contrastive(Regularizer):
    """Given the representation, the dose should be independent of the covariates, as it is not given another unit's.

    α (|ρ(Z)| - ρ(Z with its rows shuffled)), where Z is a learnt linear map of φ(x), and ρ(Z) is the partial distance
    correlation of (w, s) and x given Z.
    """

    name = "contrastive"
    citation = CRNET
    grid = {"alpha": [0.03, 0.1, 0.3, 1.0], "width": [2, 8, 16]}
    authors_setting = {"alpha": 1.0}

    class Options(dosebench.Options):
        alpha: float = option(0.3, "Weight of the penalty", ge=0)
        width: int = option(8, "Columns of Z", ge=1, le=4096)

    def build(self, sizes: Sizes) -> None:
        self.projection = nn.Linear(sizes.representation, self.options.width, bias=False)

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        if self.options.alpha == 0 or len(representation) < FEWEST_ROWS:
            return representation.new_zeros(())
        observed = batch.cached(observed_distances)
        given = unit_distances(self.projection(representation))

        # Shuffling the other two matrices is the same as shuffling Z, and they carry no gradient.
        order = torch.randperm(len(given), generator=self.generator).to(given.device)
        shuffled = observed.index_select(1, order).gather(2, order.expand_as(observed))
        return self.options.alpha * (partial_correlation(observed, given).abs() - partial_correlation(shuffled, given))
