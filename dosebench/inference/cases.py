"""The rows behind a curve, with their design."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dosebench.api.component import Floats, Integers
from dosebench.api.estimator import Observations
from dosebench.inference.bounds import Bounds
from dosebench.inference.least_squares import LeastSquares, cluster_sums, polynomials
from dosebench.inference.scales import AdditiveScale, RatioScale, has_long_tail
from dosebench.seeds import derive_seed

FOLDS = 5
VALIDATION_EVERY = 7
# A model with less than this share of a mixture is dropped from it.
NEGLIGIBLE_SHARE = 0.02
# More rows than this teach a model little that the correction does not supply.
MAX_TRAINING_ROWS = 30_000
# With this share of its variance between clusters, the dose was in effect given to whole clusters.
GIVEN_BY_CLUSTER = 0.95

Mask = NDArray[np.bool_]


class Imputation(NamedTuple):
    """The uncertainty of outcomes that a model filled in. Each array is rows × that model's parameters."""

    gradient: Floats
    """How a row's outcome moves with the parameters."""
    influence: Floats
    """How the parameters move with a row."""


@dataclass(frozen=True)
class Cases:
    """Rows with their weights and clusters, and the folds that are drawn from them."""

    rows: Observations
    """y is in its own units, and NaN where it is missing. Such rows still count in the population."""
    weight: Floats
    cluster: Integers
    """Numbered from 0. Rows of one cluster need not be independent."""
    seed: int
    imputation: Imputation | None = None

    @classmethod
    def independent(cls, rows: Observations, seed: int) -> "Cases":
        """Make cases of equal weight, each a cluster of its own."""
        return cls(rows, np.ones(len(rows)), np.arange(len(rows)), seed)

    @cached_property
    def observed(self) -> Mask:
        return ~np.isnan(self.rows.y)

    def unequal_weights(self, rows: Integers | Mask) -> Floats | None:
        """Give these rows' weights with a mean of 1, or None if they are all the same."""
        weight = self.weight[rows]
        return weight / weight.mean() if np.ptp(weight) else None

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds.of(self.rows.y[self.observed])

    @property
    def scale(self) -> AdditiveScale:
        """Choose the scale of the residuals: ratios if the outcome has a long tail, and otherwise differences."""
        return RatioScale(self.bounds) if self._has_long_tail else AdditiveScale(self.bounds)

    @cached_property
    def _has_long_tail(self) -> bool:
        return has_long_tail(self.rows.y[self.observed])

    @cached_property
    def design_effect(self) -> float:
        """Say how many rows tell as much of the dose as one independent row (Kish 1965).

        It is 1 unless whole clusters got a dose.
        """
        rows = self.rows.take(self.observed)
        _, cluster, sizes = np.unique(self.cluster[self.observed], return_inverse=True, return_counts=True)
        if sizes.max() == 1 or _intraclass_correlation(rows.dose, cluster) < GIVEN_BY_CLUSTER:
            return 1.0
        terms = np.column_stack([rows.x, polynomials(rows.dose, 3)])
        residuals = LeastSquares(terms, rows.y).residuals
        return 1 + (sizes.mean() - 1) * _intraclass_correlation(residuals, cluster)

    def by_cluster(self, rows: Integers) -> sparse.csr_array:
        """Give the matrix that sums these rows by cluster, raised for the degree of freedom that centring takes."""
        clusters = self.cluster.max() + 1
        return np.sqrt(clusters / (clusters - 1)) * cluster_sums(self.cluster[rows], clusters)

    def through_imputation(self, rows: Integers, shares: "Floats | sparse.csr_array") -> Floats:
        """Give the influences on `shares` @ these rows' y by way of the filled-in outcomes, as clusters × sums."""
        if self.imputation is None:
            return np.zeros(shares.shape[0])
        on_parameters = self.by_cluster(np.arange(len(self.rows))) @ self.imputation.influence
        return on_parameters @ (shares @ self.imputation.gradient[rows]).T

    @cached_property
    def _place(self) -> Integers:
        """Give each row its cluster's place in a random order.

        Every k-th cluster in that order makes a fair sample of each treatment type.
        """
        firsts = np.unique(self.cluster, return_index=True)[1]
        shuffled = np.random.default_rng(derive_seed(self.seed, "folds")).permutation(len(firsts))
        order = np.lexsort((shuffled, self.observed[firsts], self.rows.treatment[firsts]))
        return np.argsort(order)[self.cluster]

    @cached_property
    def fold(self) -> Integers:
        return self._place % FOLDS

    def learning_rows(self, fold: int, usable: Mask) -> Integers:
        """List the usable rows outside the fold, or a random sample of them if they are too many."""
        rows = np.flatnonzero(usable & (self.fold != fold))
        if len(rows) <= MAX_TRAINING_ROWS:
            return rows
        rng = np.random.default_rng(derive_seed(self.seed, "rows", fold))
        return np.sort(rng.permutation(rows)[:MAX_TRAINING_ROWS])

    def training_and_validation(self, fold: int) -> tuple[Integers, Integers]:
        """Split the rows outside a fold into training and validation rows, which share no cluster.

        A model takes its rows for independent, so it gets only as many as they are worth.
        """
        rows = self.learning_rows(fold, self.observed)
        if self.design_effect > 1:
            rows = self._thinned(rows, np.random.default_rng(derive_seed(self.seed, "thinning", fold)))
        distinct, places = np.unique(self._place[rows], return_inverse=True)
        validating = places % VALIDATION_EVERY == min(VALIDATION_EVERY // 2, len(distinct) - 1)
        return rows[~validating], rows[validating]

    def _thinned(self, rows: Integers, rng: np.random.Generator) -> Integers:
        """Keep a random share of each cluster's rows, and at least one."""
        rows = rows[np.lexsort((rng.permutation(len(rows)), self.cluster[rows]))]
        _, firsts, sizes = np.unique(self.cluster[rows], return_index=True, return_counts=True)
        kept = np.maximum(np.round(sizes / self.design_effect), 1)
        place_in_cluster = np.arange(len(rows)) - firsts.repeat(sizes)
        return np.sort(rows[place_in_cluster < kept.repeat(sizes)])


def _intraclass_correlation(values: Floats, cluster: Integers) -> float:
    """Estimate the share of the values' variance that lies between clusters."""
    sizes = np.bincount(cluster)
    means = np.bincount(cluster, values) / sizes
    variance_within = np.square(values - means[cluster]).sum() / (len(values) - len(sizes))
    return max(0.0, 1 - variance_within / (values.var() or 1.0))
