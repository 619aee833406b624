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
BAND_BANDWIDTH = 0.42
WIDENING = 0.7
# The bias that remains is the outcome model's error times the weights'. The first shows in the correction, and the
# second grows with how well covariates predict the dose. The band allows this multiple of their product.
REMAINDER = 3.0
# The penalty on each degree of freedom with which the curve follows the residuals. In Mallows' Cp it is 2.
PENALTY_PER_DEGREE = 3.0
# The highest degree of a polynomial in the dose.
DEGREES = 6
# Where units never get a dose, the band allows this multiple of how far a straight continuation would move the curve.
EXTRAPOLATION = 2.5
ROWS_FOR_A_SLOPE = 20


class Band(NamedTuple):
    mean: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Estimates:
    """Values that are linear in the data, and so are known by their influences."""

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
        """Take weighted sums of the values, one for each column of `weights`."""
        return Estimates(self.value @ weights, self.influence @ weights, self.remainder @ weights)

    @cached_property
    def error(self) -> Floats:
        return np.sqrt(np.einsum("ij,ij->j", self.influence, self.influence))

    @cached_property
    def degrees_of_freedom(self) -> Floats:
        """Estimate the degrees of freedom, after Satterthwaite.

        They are few where a few clusters carry the variance, and never more than the clusters allow.
        """
        shares = np.square(self.influence / (self.error + 1e-300))
        concentration = np.einsum("ij,ij->j", shares, shares)
        most = np.maximum(3, (shares > 0).sum(0) - 1)
        return np.clip(3 / (concentration + 1e-300), 3, most)


@dataclass(frozen=True)
class Curve:
    """A corrected curve, or linear combinations of its values, with what their intervals need."""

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
        """Give half the 95% interval at each dose. It also allows for what was smoothed away, and for the remainder."""
        chance = stdtrit(self.narrow.degrees_of_freedom, 0.975) * self.narrow.error
        return np.sqrt(chance**2 + (self.mean - self.narrow.value) ** 2 + self.narrow.remainder**2)

    def p_zero(self, values: Floats) -> Floats:
        """Test each value against 0. Its p-value is below 0.05 exactly where it is beyond the half-width."""
        critical = stdtrit(self.narrow.degrees_of_freedom, 0.975)
        statistic = critical * np.abs(values) / np.maximum(self.half_width, 1e-300)
        return 2 * stdtr(self.narrow.degrees_of_freedom, -statistic)


@dataclass(frozen=True)
class HeldOut:
    """The outcome model's predictions, each from a fit that never saw the row."""

    own: Floats
    """The prediction at each row's own treatment and dose."""
    grid: Floats
    curves: Floats
    """Rows × the ascending grid, under one treatment type."""

    def at_average_dose(self, doses: Floats) -> Floats:
        """Give each row's mean outcome over these doses."""
        return self.curves @ np.bincount(nearest(self.grid, doses), minlength=len(self.grid)) / len(doses)


class Correction:
    """Corrects the outcome model's average curve, for one treatment type and one population."""

    _continued: Floats | None = None
    """It is set only where units differ in their spread of doses. The remainder allows for differences in level."""

    def __init__(self, assignment: Assignment, treatment: int, population: Mask, model: HeldOut) -> None:
        cases = assignment.cases
        dose_model = assignment.dose_models[treatment]
        self.cases = cases
        self._grid = model.grid
        self._curves = model.curves
        self.shares = np.where(population, cases.weight, 0) / cases.weight[population].sum()
        """Each row's share of the population."""
        self._average = self.shares @ model.curves

        self.all_weights = assignment.weights(treatment, population)
        self.rows = np.flatnonzero(self.all_weights)
        """The rows whose residuals count."""
        self.dose = cases.rows.dose[self.rows]
        self.weights = self.all_weights[self.rows]
        self.smoother = Smoother(self.dose, self.weights)

        score = (dose_model.expected - self.shares @ dose_model.expected)[self.rows]
        self.confounding = min(float(score.std()), 1.0)
        """How well the covariates predict the dose, from 0 to 1."""

        y = cases.rows.y[self.rows]
        expected = model.own[self.rows]
        self._dispersion = self._dispersion_of(y, expected)
        residuals, self._excess = cases.scale.residuals(y, expected, self.weights, self.dose)
        self.residuals = residuals - self._explained_by_score(score, residuals)
        self.means = self.smoother.means(self.residuals)

        self.blend = self._blend(self.means)
        self.band_bandwidth = self._choose_band_bandwidth()
        if np.ptp(dose_model.spread):
            self._continued = self._continuation(dose_model.plausible(model.grid))

    def shift(self, doses: Floats) -> Floats:
        """Give what is added to the model's average curve."""
        ranks = self.smoother.rank(doses)
        smooth = sum(share * self.smoother.matrix(ranks, bandwidth) for bandwidth, share in self.blend.items())
        shift = smooth @ self.means
        return np.maximum(shift, self.cases.scale.least_shift) * self._scale_at(doses)

    def curve(self, doses: Floats, curves: Floats) -> Curve:
        """Average the rows' curves at these doses over the population, and correct that average."""
        smoother = self.smoother
        average = self.shares @ curves
        shift = self.shift(doses)

        smoothing = smoother.matrix(smoother.rank(doses), self.band_bandwidth)
        scaled = smoothing * self._scale_at(doses)[:, None]
        influence = self._influence(doses, curves, smoothing)
        narrow = Estimates(average + scaled @ self.means, influence, self._remainder(doses, shift))
        leverage = scaled * np.sqrt(np.bincount(smoother.bin, smoother.share**2))
        return Curve(average + shift, narrow, leverage)

    def band(self, doses: Floats, curves: Floats) -> Band:
        """Give the curve with its 95% band, strictly within the outcome's bounds."""
        curve = self.curve(doses, curves)
        bounds = self.cases.bounds
        mean = bounds.moved(self.shares @ curves, self.shift(doses))

        # As in Wilson's (1927) interval, the end that is further from a bound has the variance that outcomes would have
        # if it were the truth. So the band has a width even where every outcome is on the bound.
        lean = ndtri(0.975) ** 2 * self._dispersion * np.square(curve.leverage).sum(1) * bounds.variance_slope(mean) / 2
        return Band(mean, *self.cases.scale.band_ends(mean, curve.half_width, lean))

    def _dispersion_of(self, y: Floats, expected: Floats) -> float:
        """Estimate the factor from the variance function of the bounds to the variance of these outcomes."""
        weight = self.cases.weight[self.rows]
        return float(weight @ np.square(y - expected) / (weight @ self.cases.bounds.variance(expected)))

    def _choose_band_bandwidth(self) -> float:
        """Choose the narrow smoother's bandwidth, which is wider the nearer the corrected curve is to a line."""
        level = np.interp(self.dose, self._grid, self.cases.scale.linked(self._average, self._least_mean))
        blend = self._blend(self.means + self.smoother.means(level))
        straightness = sum(share * np.log(bandwidth) for bandwidth, share in blend.items())
        return BAND_BANDWIDTH * np.exp(WIDENING * max(straightness, 0))

    def _influence(self, doses: Floats, curves: Floats, smoothing: Floats) -> Floats:
        """Give the influences on the narrow curve: a row for each cluster, and then one for each fold."""
        smoother = self.smoother
        scale = self._scale_at(doses)
        scaled = smoothing * scale[:, None]
        influence = self._by_cluster_and_bin @ scaled.T + self._sampling(curves)
        influence += np.outer(self.cases.by_cluster(self.rows) @ self._excess, scale)

        by_bin = sparse.csr_array((smoother.share, (smoother.bin, np.arange(len(self.rows)))))
        influence += self.cases.through_imputation(self.rows, by_bin) @ smoothing.T
        return np.vstack([influence, self._model_noise(curves, smoothing) * scale])

    def _remainder(self, doses: Floats, shift: Floats) -> Floats:
        """Give the bias that may be left by confounding, and by extrapolation to doses that some units never get."""
        remainder = REMAINDER * self.confounding * shift
        if self._continued is None:
            return remainder
        guess = EXTRAPOLATION * np.interp(doses, self._grid, self._continued)
        return np.copysign(np.hypot(remainder, guess), remainder + guess)

    @cached_property
    def _least_mean(self) -> float:
        """Give the level below which no ratio is taken to a curve."""
        return 0.01 * float(np.nanmean(self.cases.rows.y))

    def _explained_by_score(self, score: Floats, residuals: Floats) -> Floats:
        """Give what the expected dose explains of the residuals, beside the dose.

        A regularised model credits the dose with some of the confounders' effect (Hahn, Murray and Carvalho 2020).
        Taking that out leaves less to the weights. The score is centred, so the model's average curve stays.
        """
        if self.confounding < 0.1:
            return np.zeros(len(score))
        weight = self.cases.weight[self.rows]
        terms = polynomials(self.smoother.rank(self.dose), min(DEGREES, len(score) // 10))
        beside_dose = LeastSquares(terms, score, weight).residuals
        slope = weight @ (beside_dose * residuals) / (weight @ (beside_dose**2 + 0.01 * score**2))
        return slope * score

    def _continuation(self, plausible: Mask) -> Floats:
        """Find how the curve would move on the grid if units that never get a dose kept their own tilt up to it.

        No residual at that dose can correct the model for such units. Their tilt is a line through their outcomes less
        the other units' curve, over the doses that they did get. So a bend that all units share is no cause for doubt.
        """
        places = nearest(self._grid, self.dose)
        shift = self.shift(self._grid)
        residuals = self.residuals * self._scale_at(self._grid)[places]

        moves = np.zeros(len(self._grid))
        for place, never in enumerate(~plausible.T):
            rows = never[self.rows]
            if rows.sum() < ROWS_FOR_A_SLOPE or not np.ptp(places[rows]):
                continue
            shares = self.shares * never
            others = self.shares * (~never + 1e-9)  # everyone, where no unit gets the dose
            gap = (shares / shares.sum() - others / others.sum()) @ self._curves - shift
            terms = polynomials(self._grid, 1)
            line = LeastSquares(terms[places[rows]], (gap[places] + residuals)[rows], shares[self.rows][rows])
            moves[place] = shares.sum() * (terms[place] @ line.coefficients - gap[place] - shift[place])
        return moves

    def _scale_at(self, doses: Floats) -> Floats:
        """Give what a residual of 1 is worth in the outcome, at each dose."""
        return self.cases.scale.unit(np.interp(doses, self._grid, self._average), self._least_mean)

    def _sampling(self, curves: Floats) -> Floats:
        """Give the influence of which units happen to be in the population."""
        by_row = self.shares[:, None] * (curves - self.shares @ curves)
        return self.cases.by_cluster(np.arange(len(curves))) @ by_row

    def _model_noise(self, curves: Floats, smoothing: Floats) -> Floats:
        """Give the influences on the model's wiggles that no smoother undoes, by a jackknife, as folds × doses."""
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
        """Give each cluster's influence on each bin's mean."""
        smoother = self.smoother
        centred = self.residuals - (smoother.matrix(smoother.places, 2.0) @ self.means)[smoother.bin]
        by_row = sparse.csr_array((smoother.share * centred, (np.arange(len(centred)), smoother.bin)))
        return self.cases.by_cluster(self.rows) @ by_row

    def _blend(self, means: Floats) -> dict[float, float]:
        """Give each bandwidth a share, by its estimated risk in smoothing these means of the bins."""
        smoother = self.smoother
        covariance = (self._by_cluster_and_bin.T @ self._by_cluster_and_bin).toarray()
        noise = smoother.mass @ covariance.diagonal() / len(smoother.mass) + 1e-300
        risks = []
        for bandwidth in BANDWIDTHS:
            matrix = smoother.matrix(smoother.places, bandwidth)
            misfit = (means - matrix @ means) ** 2
            optimism = (matrix * covariance).sum(1)
            risks.append(smoother.mass @ (misfit + PENALTY_PER_DEGREE * optimism) / noise)
        shares = np.exp(-(np.array(risks) - min(risks)) / 4)
        return dict(zip(BANDWIDTHS, (shares / shares.sum()).tolist(), strict=True))
