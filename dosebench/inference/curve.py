"""The population's curve: the outcome model's average, corrected by its held-out residuals.

    θ(a) = mean_i μ(x_i, a) + Σ_i L_i(a) r_i

L is a smoother in the dose under the balancing weights. Row i's influence is L_i(a) (r_i - the correction) +
(μ(x_i, a) - its mean)/n, and sums of influences within clusters give every interval.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri, stdtr, stdtrit

from dosebench.api.component import Floats
from dosebench.api.doses import nearest
from dosebench.inference.assignment import Assignment
from dosebench.inference.cases import Mask
from dosebench.inference.least_squares import LeastSquares, polynomials
from dosebench.inference.smoother import BANDWIDTHS, Smoother

# The band takes its width from a narrow smoother, which has little bias. It widens as the curve nears a line.
BAND_BANDWIDTH, WIDENING = 0.42, 0.7
# The bias that remains is the outcome model's error times the weights'. The first shows in the correction, and the
# second grows with how well covariates predict the dose. The band allows this multiple of their product.
REMAINDER = 3.0
# The penalty on each degree of freedom with which the curve follows the residuals. In Mallows' Cp it is 2.
PENALTY_PER_DEGREE = 3.0
DEGREES = 6
# Where units never get a dose, the band allows this multiple of how far a straight continuation would move the curve.
EXTRAPOLATION, ROWS_FOR_A_SLOPE = 2.5, 20


class Band(NamedTuple):
    mean: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Estimates:
    """Linear in the data, and so known by their influences."""

    value: Floats
    influence: Floats
    """Independent parts, such as clusters, × values."""
    remainder: Floats
    """The size of the bias that may be left."""

    def __sub__(self, other: "Estimates") -> "Estimates":
        return Estimates(self.value - other.value, self.influence - other.influence, self.remainder - other.remainder)

    def __getitem__(self, columns: slice | list[int]) -> "Estimates":
        return Estimates(self.value[columns], self.influence[:, columns], self.remainder[columns])

    def __matmul__(self, weights: Floats) -> "Estimates":
        """Weighted sums of the values, one for each column of `weights`."""
        return Estimates(self.value @ weights, self.influence @ weights, self.remainder @ weights)

    @cached_property
    def error(self) -> Floats:
        return np.sqrt(np.einsum("ij,ij->j", self.influence, self.influence))

    @cached_property
    def degrees_of_freedom(self) -> Floats:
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
        return Curve(self.mean - other.mean, self.narrow - other.narrow, self.leverage - other.leverage)

    def __getitem__(self, doses: list[int]) -> "Curve":
        return Curve(self.mean[doses], self.narrow[doses], self.leverage[doses])

    def __matmul__(self, weights: Floats) -> "Curve":
        return Curve(self.mean @ weights, self.narrow @ weights, weights.T @ self.leverage)

    @property
    def half_width(self) -> Floats:
        """At 95% for one dose. It also allows for what was smoothed away, and for the remainder."""
        chance = stdtrit(self.narrow.degrees_of_freedom, 0.975) * self.narrow.error
        return np.sqrt(chance**2 + (self.mean - self.narrow.value) ** 2 + self.narrow.remainder**2)

    def p_zero(self, values: Floats) -> Floats:
        """Below 0.05 exactly where a value is further from 0 than the half-width."""
        statistic = (
            stdtrit(self.narrow.degrees_of_freedom, 0.975) * np.abs(values) / np.maximum(self.half_width, 1e-300)
        )
        return 2 * stdtr(self.narrow.degrees_of_freedom, -statistic)


@dataclass(frozen=True)
class HeldOut:
    """The outcome model's predictions, each from a fit that never saw the row."""

    own: Floats
    """At each row's own treatment and dose."""
    grid: Floats
    curves: Floats
    """Rows × the ascending grid, under one treatment type."""

    def at_average_dose(self, doses: Floats) -> Floats:
        """Each row's mean outcome over these doses."""
        return self.curves @ np.bincount(nearest(self.grid, doses), minlength=len(self.grid)) / len(doses)


class Correction:
    """For one treatment type and one population."""

    _continued: Floats | None = None
    """Only where units differ in their spread of doses. The remainder allows for those that differ in their level."""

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
        y = cases.rows.y[self.rows]
        expected = model.own[self.rows]
        weight = cases.weight[self.rows]
        self._dispersion = weight @ np.square(y - expected) / (weight @ cases.bounds.variance(expected))
        residuals, self._excess = cases.scale.residuals(y, expected, self.weights, self.dose)
        self.residuals = residuals - self._along(score, residuals)
        self.means = smoother.means(self.residuals)
        self.blend = self._blend(self.means)
        level = np.interp(self.dose, self._grid, cases.scale.linked(self._average, self._least_mean))
        straightness = sum(share * np.log(h) for h, share in self._blend(self.means + smoother.means(level)).items())
        self.band_bandwidth = BAND_BANDWIDTH * np.exp(WIDENING * max(straightness, 0))
        if np.ptp(assignment.dose_models[treatment].spread):
            self._continued = self._continuation(assignment.dose_models[treatment].plausible(model.grid))

    def shift(self, doses: Floats) -> Floats:
        """What is added to the model's average curve."""
        ranks = self.smoother.rank(doses)
        smooth = sum(share * self.smoother.matrix(ranks, bandwidth) for bandwidth, share in self.blend.items())
        shift = smooth @ self.means
        return np.maximum(shift, self.cases.scale.least_shift) * self._scale_at(doses)

    def curve(self, doses: Floats, curves: Floats) -> Curve:
        average, smoother = self.shares @ curves, self.smoother
        unscaled = smoother.matrix(smoother.rank(doses), self.band_bandwidth)
        narrow = unscaled * self._scale_at(doses)[:, None]
        influence = self._by_cluster_and_bin @ narrow.T + self._sampling(curves)
        influence += np.outer(self.cases.by_cluster(self.rows) @ self._excess, self._scale_at(doses))
        by_bin = sparse.csr_array((smoother.share, (smoother.bin, np.arange(len(self.rows)))))
        influence += self.cases.through_imputation(self.rows, by_bin) @ unscaled.T
        influence = np.vstack([influence, self._model_noise(curves, unscaled) * self._scale_at(doses)])
        leverage = narrow * np.sqrt(np.bincount(smoother.bin, smoother.share**2))
        shift = self.shift(doses)
        remainder = REMAINDER * self.confounding * shift
        if self._continued is not None:
            guess = EXTRAPOLATION * np.interp(doses, self._grid, self._continued)
            remainder = np.copysign(np.hypot(remainder, guess), remainder + guess)
        unbiased = Estimates(average + narrow @ self.means, influence, remainder)
        return Curve(average + shift, unbiased, leverage)

    def band(self, doses: Floats, curves: Floats) -> Band:
        """The curve with its 95% band, strictly within the outcome's bounds."""
        curve, bounds = self.curve(doses, curves), self.cases.bounds
        mean, half_width = bounds.moved(self.shares @ curves, self.shift(doses)), curve.half_width
        # As in Wilson's (1927) interval, the end that is further from a bound has the variance that outcomes would have
        # if it were the truth. So the band has a width even where every outcome is on the bound.
        lean = ndtri(0.975) ** 2 * self._dispersion * np.square(curve.leverage).sum(1) * bounds.variance_slope(mean) / 2
        return Band(mean, *self.cases.scale.band_ends(mean, half_width, lean))

    @cached_property
    def _least_mean(self) -> float:
        """No ratio is taken to a curve that is lower than this."""
        return 0.01 * float(np.nanmean(self.cases.rows.y))

    def _along(self, score: Floats, residuals: Floats) -> Floats:
        """What the expected dose explains of the residuals, beside the dose.

        A regularised model credits the dose with some of the confounders' effect (Hahn, Murray and Carvalho 2020).
        Taking that out leaves less to the weights. The score is centred, so the model's average curve stays.
        """
        if self.confounding < 0.1:
            return np.zeros(len(score))
        weight = self.cases.weight[self.rows]
        terms = polynomials(self.smoother.rank(self.dose), min(DEGREES, len(score) // 10))
        apart = LeastSquares(terms, score, weight).residuals
        slope = weight @ (apart * residuals) / (weight @ (apart**2 + 0.01 * score**2))
        return slope * score

    def _continuation(self, plausible: Mask) -> Floats:
        """On the grid: how the curve would move if units that never get a dose kept their own tilt up to it.

        No residual at that dose can correct the model for such units. Their tilt is a line through their outcomes less
        the other units' curve, over the doses that they did get. So a bend that all units share is no cause for doubt.
        """
        places, moves, shift = nearest(self._grid, self.dose), np.zeros(len(self._grid)), self.shift(self._grid)
        residuals = self.residuals * self._scale_at(self._grid)[places]
        for place, beyond in enumerate(~plausible.T):
            shares, rows = self.shares * beyond, beyond[self.rows]
            if rows.sum() >= ROWS_FOR_A_SLOPE and np.ptp(places[rows]):
                others = self.shares * (~beyond + 1e-9)  # everyone, where no unit gets the dose
                gap = (shares / shares.sum() - others / others.sum()) @ self._curves - shift
                terms = polynomials(self._grid, 1)
                line = LeastSquares(terms[places[rows]], (gap[places] + residuals)[rows], shares[self.rows][rows])
                moves[place] = shares.sum() * (terms[place] @ line.coefficients - gap[place] - shift[place])
        return moves

    def _scale_at(self, doses: Floats) -> Floats:
        """Give what a residual of 1 is worth in the outcome, at each dose."""
        return self.cases.scale.unit(np.interp(doses, self._grid, self._average), self._least_mean)

    def _sampling(self, curves: Floats) -> Floats:
        """The influence of which units happen to be in the population."""
        return self.cases.by_cluster(np.arange(len(curves))) @ (self.shares[:, None] * (curves - self.shares @ curves))

    def _model_noise(self, curves: Floats, smoothing: Floats) -> Floats:
        """Folds × doses: influences, by a jackknife over the folds, on the model's wiggles that no smoother undoes."""
        fold = self.cases.fold
        by_fold = np.array([self.shares * (fold == k) for k in np.unique(fold[self.shares > 0])])
        by_fold /= by_fold.sum(1, keepdims=True)
        at_doses = self.cases.scale.linked(by_fold @ curves)
        on_grid = self.cases.scale.linked(by_fold @ self._curves)
        of_bins = np.array([self.smoother.means(np.interp(self.dose, self._grid, curve)) for curve in on_grid])
        wiggles = at_doses - of_bins @ smoothing.T
        return (wiggles - wiggles.mean(0)) * np.sqrt(1 - 1 / len(wiggles))

    @cached_property
    def _by_cluster_and_bin(self) -> sparse.csr_array:
        """Each cluster's influence on each bin's mean."""
        smoother = self.smoother
        centred = self.residuals - (smoother.matrix(smoother.places, 2.0) @ self.means)[smoother.bin]
        by_row = sparse.csr_array((smoother.share * centred, (np.arange(len(centred)), smoother.bin)))
        return self.cases.by_cluster(self.rows) @ by_row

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
