"""The population's curve: the outcome model's average, corrected by its held-out residuals.

    θ(a) = mean_i μ(x_i, a) + Σ_i L_i(a) r_i

L is a smoother in the dose under the balancing weights. Row i's influence is L_i(a) (r_i - the correction) +
(μ(x_i, a) - its mean)/n, and sums of influences within clusters give every interval and test.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from dosebench.api.component import Floats
from dosebench.inference.assignment import Assignment
from dosebench.inference.cases import Mask
from dosebench.inference.smoother import BANDWIDTHS, Smoother

# The band takes its width from a narrow smoother, which has little bias. It widens as the curve nears a line.
BAND_BANDWIDTH, WIDENING = 0.42, 0.7
# The bias that remains is the outcome model's error times the weights'. The first shows in the correction, and the
# second grows with how well covariates predict the dose. The band allows this multiple of their product.
REMAINDER = 3.0
# The penalty on each degree of freedom with which the curve follows the residuals. In Mallows' Cp it is 2.
PENALTY_PER_DEGREE = 3.0
DEGREES = 6
ROWS_FOR_A_TAIL = 5000


@dataclass(frozen=True)
class Estimates:
    """Linear in the data, and so known by their influences."""

    value: Floats
    influence: Floats
    """Clusters × values."""
    remainder: Floats
    """The size of the bias that may be left."""

    def __sub__(self, other: "Estimates") -> "Estimates":
        return Estimates(self.value - other.value, self.influence - other.influence, self.remainder - other.remainder)

    def __getitem__(self, columns: slice | list[int]) -> "Estimates":
        return Estimates(self.value[columns], self.influence[:, columns], self.remainder[columns])

    @cached_property
    def error(self) -> Floats:
        return np.sqrt(np.einsum("ij,ij->j", self.influence, self.influence))

    @cached_property
    def freedom(self) -> Floats:
        """After Satterthwaite: few where a few clusters carry the variance, and never more than the clusters allow."""
        shares = np.square(self.influence / (self.error + 1e-300))
        return np.clip(3 / (np.einsum("ij,ij->j", shares, shares) + 1e-300), 3, np.maximum(3, (shares > 0).sum(0) - 1))


@dataclass(frozen=True)
class Curve:
    mean: Floats
    narrow: Estimates
    """The same with the narrow smoother: noisier, and nearly unbiased."""
    leverage: Floats
    """Doses × bins, scaled so that a row's sum of squares is that of L."""

    def __sub__(self, other: "Curve") -> "Curve":
        return Curve(
            self.mean - other.mean,
            self.narrow - other.narrow,
            self.leverage - other.leverage,
        )

    def __getitem__(self, doses: list[int]) -> "Curve":
        return Curve(self.mean[doses], self.narrow[doses], self.leverage[doses])

    @property
    def half_width(self) -> Floats:
        """At 95% for one dose. It also allows for what was smoothed away, and for the remainder."""
        chance = stdtrit(self.narrow.freedom, 0.975) * self.narrow.error
        return np.sqrt(chance**2 + (self.mean - self.narrow.value) ** 2 + self.narrow.remainder**2)


@dataclass(frozen=True)
class HeldOut:
    """The outcome model's predictions, each from a fit that never saw the row."""

    own: Floats
    """At each row's own treatment and dose."""
    grid: Floats
    curves: Floats
    """Rows × the ascending grid, under one treatment type."""


class Correction:
    """For one treatment type and one population."""

    def __init__(self, assignment: Assignment, treatment: int, population: Mask, model: HeldOut) -> None:
        self.cases = cases = assignment.cases
        self.all_weights, self._grid, self._curves = assignment.weights(treatment, population), model.grid, model.curves
        self.rows = np.flatnonzero(self.all_weights)
        self.dose, self.weights = cases.rows.dose[self.rows], self.all_weights[self.rows]
        self.shares = np.where(population, cases.weight, 0) / cases.weight[population].sum()
        self._average = self.shares @ model.curves
        self.smoother = smoother = Smoother(self.dose, self.weights)
        score = assignment.dose_models[treatment].expected
        score = (score - self.shares @ score)[self.rows]
        self.confounding = min(float(score.std()), 1.0)
        residuals, self._excess = (cases.rows.y - model.own)[self.rows], np.zeros(len(self.rows))
        if cases.long_tailed:
            residuals, self._excess = _shrunk_ratios(cases.rows.y[self.rows], model.own[self.rows], self.weights)
        self.residuals = residuals - self._along(score, residuals)
        self.means = smoother.means(self.residuals)
        self.blend = self._blend(self.means)
        level = np.interp(self.dose, self._grid, self._level)
        straightness = sum(share * np.log(h) for h, share in self._blend(self.means + smoother.means(level)).items())
        self.band_bandwidth = BAND_BANDWIDTH * np.exp(WIDENING * max(straightness, 0))

    def shift(self, doses: Floats) -> Floats:
        """What is added to the model's average curve."""
        ranks = self.smoother.rank(doses)
        smooth = sum(share * self.smoother.matrix(ranks, bandwidth) for bandwidth, share in self.blend.items())
        shift = smooth @ self.means
        return (np.maximum(shift, -0.9) if self.cases.long_tailed else shift) * self._scale_at(doses)

    def curve(self, doses: Floats, curves: Floats) -> Curve:
        average, smoother = self.shares @ curves, self.smoother
        narrow = smoother.matrix(smoother.rank(doses), self.band_bandwidth) * self._scale_at(doses)[:, None]
        influence = self._by_cluster_and_bin @ narrow.T + self._sampling(curves)
        if self.cases.long_tailed:
            influence += np.outer(self._by_cluster(self.rows) @ self._excess, self._scale_at(doses))
        leverage = narrow * np.sqrt(np.bincount(smoother.bin, smoother.share**2))
        shift = self.shift(doses)
        unbiased = Estimates(average + narrow @ self.means, influence, REMAINDER * self.confounding * shift)
        return Curve(average + shift, unbiased, leverage)

    def shape(self, ranks: Floats) -> Estimates:
        """The curve's coefficients on polynomials of these rows' ranks, without the constant. All are 0 if it is flat.

        They owe nothing to a bandwidth. With a long tail, they are those of the curve's logarithm.
        """
        degree = min(DEGREES, len(np.unique(ranks)) - 1, len(ranks) // 10)
        basis = np.polynomial.legendre.legvander(2 * ranks - 1, degree)
        solver = np.linalg.pinv(basis.T @ (basis * self.weights[:, None])) @ (basis.T * self.weights)  # terms × rows
        on_grid = _interpolation(self._grid, self.dose).T @ solver.T  # grid × terms
        left = self.residuals - basis @ (solver @ self.residuals)
        left = left / np.sqrt(np.maximum(1 - np.einsum("ij,ji->i", basis, solver), 0.1))
        influence = (
            self._by_cluster(self.rows) @ (solver * left).T
            + self._sampling(self._curves / self._scale_at(self._grid)) @ on_grid
        )
        shift = solver @ self.residuals
        return Estimates(self._level @ on_grid + shift, influence, REMAINDER * self.confounding * shift)[1:]

    @cached_property
    def _level(self) -> Floats:
        """The model's average curve, on the residuals' scale."""
        return np.log(self._scale_at(self._grid)) if self.cases.long_tailed else self._average

    def _along(self, score: Floats, residuals: Floats) -> Floats:
        """What the expected dose explains of the residuals, beside the dose.

        A regularised model credits the dose with some of the confounders' effect (Hahn, Murray and Carvalho 2020).
        Taking that out leaves less to the weights. The score is centred, so the model's average curve stays.
        """
        if self.confounding < 0.1:
            return np.zeros(len(score))
        basis = np.polynomial.legendre.legvander(2 * self.smoother.rank(self.dose) - 1, min(DEGREES, len(score) // 10))
        apart = score - basis @ np.linalg.lstsq(basis, score)[0]
        return score * (apart @ residuals) / (apart @ apart + 0.01 * score @ score)

    def _scale_at(self, doses: Floats) -> Floats:
        """With a long tail, residuals are ratios to the curve."""
        if not self.cases.long_tailed:
            return np.ones(len(doses))
        return np.maximum(np.interp(doses, self._grid, self._average), 0.01 * np.nanmean(self.cases.rows.y))

    def _by_cluster(self, rows: np.ndarray) -> sparse.csr_array:
        """Clusters × rows: sums, raised for the degree of freedom that centring takes."""
        clusters = self.cases.cluster.max() + 1
        factor = np.full(len(rows), np.sqrt(clusters / (clusters - 1)))
        return sparse.csr_array((factor, (self.cases.cluster[rows], np.arange(len(rows)))), (clusters, len(rows)))

    def _sampling(self, curves: Floats) -> Floats:
        """The influence of which units happen to be in the population."""
        return self._by_cluster(np.arange(len(curves))) @ (self.shares[:, None] * (curves - self.shares @ curves))

    @cached_property
    def _by_cluster_and_bin(self) -> sparse.csr_array:
        """Each cluster's influence on each bin's mean."""
        smoother = self.smoother
        centred = self.residuals - (smoother.matrix(smoother.places, 2.0) @ self.means)[smoother.bin]
        by_row = sparse.csr_array((smoother.share * centred, (np.arange(len(centred)), smoother.bin)))
        return self._by_cluster(self.rows) @ by_row

    def _blend(self, means: Floats) -> dict[float, float]:
        """Shares of the bandwidths, by their estimated risk in smoothing these means of the bins."""
        smoother = self.smoother
        covariance = (self._by_cluster_and_bin.T @ self._by_cluster_and_bin).toarray()
        noise = smoother.mass @ covariance.diagonal() / len(smoother.mass) + 1e-300
        risks = []
        for bandwidth in BANDWIDTHS:
            matrix = smoother.matrix(smoother.places, bandwidth)
            misfit, optimism = (means - matrix @ means) ** 2, (matrix * covariance).sum(1)
            risks.append(smoother.mass @ (misfit + PENALTY_PER_DEGREE * optimism) / noise)
        shares = np.exp(-(np.array(risks) - min(risks)) / 4)
        return dict(zip(BANDWIDTHS, (shares / shares.sum()).tolist(), strict=True))


def _shrunk_ratios(y: Floats, predictions: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Residuals as ratios with their tail drawn in, and what that hides of each row's influence on the curve's level.

    A few huge outcomes would otherwise decide the curve's shape. The power is near a logarithm for few rows and nears 1
    for many. It is scaled so that a change of level shows at its true size, and the mean ratio is kept.
    """
    ratios, shares = y / np.maximum(predictions, 0.05 * y.mean()), weights / weights.sum()
    positive, power, level = ratios > 0, len(y) / (len(y) + ROWS_FOR_A_TAIL), shares @ ratios
    if not positive.any():
        return ratios - 1, np.zeros(len(y))
    chance, powered = shares @ positive, ratios**power
    centred = level * (positive / chance * (1 + (powered * chance / (shares @ powered) - 1) / power) - 1)
    return centred + level - 1, shares * (ratios - level - centred)


def _interpolation(grid: Floats, doses: Floats) -> sparse.csr_array:
    """Doses × grid: linear, from values on the grid."""
    position, rows = np.interp(doses, grid, np.arange(len(grid))), np.arange(len(doses))
    lower, upper = np.floor(position).astype(int), np.ceil(position).astype(int)
    shares = np.r_[1 - (position - lower), position - lower]
    return sparse.csr_array((shares, (np.r_[rows, rows], np.r_[lower, upper])), (len(doses), len(grid)))
