"""How doses, treatment types and missing outcomes depend on the covariates."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from dosebench.api.component import Floats
from dosebench.api.doses import nearest
from dosebench.inference.cases import Cases, Mask
from dosebench.inference.regression import CrossRegression
from dosebench.seeds import derive_seed

TAIL = 0.01
QUANTILES = 400
LEAST_CHANCE = 0.02
# A dose that more than this share of rows have is an interval that matters.
SHARED, EM_STEPS = 0.05, 10
# Units differ in their spread of doses if what is predicted of it has this t statistic. None has less than the share.
CLEARLY_UNEVEN, LEAST_SPREAD = 4.0, 0.2


class DoseModel:
    """For one treatment type: the dose's normal score is m(x) + s(x) ε, for a residual ε of any shape.

    A dose that many rows share is an interval of scores. So its chance takes the place of a density, as it must for a
    mass at zero or a few whole values.
    """

    def __init__(self, cases: Cases, treatment: int) -> None:
        rows, self.own = cases.rows, cases.rows.treatment == treatment
        self.doses, self._cases = np.sort(rows.dose[self.own]), cases
        low, high = self._levels(rows.dose)
        draws = np.random.default_rng(derive_seed(cases.seed, "ties", treatment)).uniform(size=len(rows))
        self.regression = CrossRegression(cases, rows.x, ndtri((low + high) / 2), self.own)
        self.expected, self._slope = self.regression.held_out, 1.0
        scores = ndtri(low + draws * (high - low))[self.own]
        if (high - low).max() > SHARED:
            scores = self._impute_scores(scores, ndtri(low[self.own]), ndtri(high[self.own]), draws[self.own])
        residuals = scores - self.expected[self.own]
        self._sizes = self._regression_of_sizes(residuals)
        self.spread = self._spread(None)
        self.residuals = _quantile_summary(residuals / self.spread[self.own], cases.unequal_weights(self.own))
        self.types = (
            None if self.own.all() else CrossRegression(cases, rows.x, self.own.astype(float), np.ones(len(rows), bool))
        )

    def balancing_weights(self, dose: Floats, population: Mask) -> Floats:
        """For rows of this type: the chance of their type and dose in the population, over that for such a unit."""
        low, high = (ndtri(level) for level in self._levels(dose[self.own]))
        middle, reach = (low + high) / 2, np.maximum((high - low) / 2, 0.01)
        low, high = middle - reach, middle + reach
        scores, below = self._residual_distribution
        units = np.flatnonzero(population)[np.argsort(self.expected[population])]
        centres = _quantile_summary(self.expected[units], self._cases.unequal_weights(units))
        spreads = self.spread[units[nearest(self.expected[units], centres)]]
        marginal = np.interp((scores[:, None] - centres) / spreads, scores, below).mean(1)
        ends = (np.array([low, high]) - self.expected[self.own]) / self.spread[self.own]
        own = np.diff(np.interp(ends, scores, below), axis=0)[0]
        weights = (np.interp(high, scores, marginal) - np.interp(low, scores, marginal) + 1e-12) / (own + 1e-12)
        return (
            weights
            if self.types is None
            else weights * self.own.mean() / self._type_chance(self.types.held_out[self.own])
        )

    def plausible(self, doses: Floats, x: Floats | None = None) -> Mask:
        """Units × doses: whether a dose is within the middle 98% of what such units got. By default for the cases."""
        expected = self._expected(x)[:, None]
        (low, high), (least, most) = map(ndtri, self._levels(doses)), np.quantile(self.residuals, [TAIL, 1 - TAIL])
        spread = self._spread(x)[:, None]
        within = (high >= expected + least * spread) & (low <= expected + most * spread)
        if self.types is None:
            return within
        # Such units must also get this treatment type at a tenth of its overall rate or more.
        return within & ((self.types.held_out if x is None else self.types.predict(x)) > 0.1 * self.own.mean())[:, None]

    def chances(self, low: Floats, high: Floats, x: Floats | None = None) -> Floats:
        """Units × intervals: that such a unit gets this type, at a dose above `low` and at most `high`."""
        expected, spread = self._expected(x)[:, None], self._spread(x)[:, None]
        ends = (ndtri(np.searchsorted(self.doses, end, "right") / len(self.doses)) for end in (low, high))
        below, up_to = (np.interp((end - expected) / spread, *self._residual_distribution) for end in ends)
        if self.types is None:
            return up_to - below
        return (up_to - below) * self._type_chance(self.types.held_out if x is None else self.types.predict(x))[:, None]

    def _expected(self, x: Floats | None) -> Floats:
        return self.expected if x is None else self._slope * self.regression.predict(x)

    def _regression_of_sizes(self, residuals: Floats) -> CrossRegression | None:
        """Of the absolute residuals, with a mean of 1. None unless the covariates clearly predict them."""
        cases, sizes = self._cases, np.zeros(len(self.own))
        sizes[self.own] = np.abs(residuals) / (np.abs(residuals).mean() or 1.0)
        regression = CrossRegression(cases, cases.rows.x, sizes, self.own)
        products = ((regression.held_out - 1) * (sizes - 1))[self.own]
        by_cluster = np.bincount(cases.cluster[self.own], products)
        return regression if by_cluster.sum() > CLEARLY_UNEVEN * np.linalg.norm(by_cluster) else None

    def _spread(self, x: Floats | None) -> Floats:
        if self._sizes is None:
            return np.ones(len(self.own if x is None else x))
        return np.maximum(self._sizes.held_out if x is None else self._sizes.predict(x), LEAST_SPREAD)

    def _impute_scores(self, scores: Floats, low: Floats, high: Floats, draws: Floats) -> Floats:
        """Scores within their intervals, where such units would have them (stochastic EM for a probit).

        One score for all who share a dose hides part of the covariates' effect, so the regression is rescaled too.
        """
        centre = self.expected[self.own].mean()
        deviations = self.expected[self.own] - centre
        for _ in range(EM_STEPS):
            self._slope = float(np.clip(deviations @ scores / (deviations @ deviations + 1e-12), 0, 3))
            mean = self._slope * deviations + scores.mean()
            sd = max((scores - mean).std(), 0.05)
            below, up_to = ndtr((low - mean) / sd), ndtr((high - mean) / sd)
            scores = np.clip(mean + sd * ndtri(below + draws * (up_to - below)), low, high)
        self.expected = self._slope * self.expected
        return scores

    def _levels(self, dose: Floats) -> tuple[Floats, Floats]:
        """The shares of this type's doses that are below each dose, and at most that, kept off 0 and 1."""
        below, up_to = np.searchsorted(self.doses, dose, "left"), np.searchsorted(self.doses, dose, "right")
        return (below + 0.5) / (len(self.doses) + 1), (up_to + 0.5) / (len(self.doses) + 1)

    @cached_property
    def _residual_distribution(self) -> tuple[Floats, Floats]:
        """A grid, and the distribution function of a kernel density on it."""
        scores = np.linspace(-9, 9, 1801)
        bandwidth = max(self.residuals.std() * len(self.doses) ** -0.2, 0.01)
        return scores, ndtr((scores[:, None] - self.residuals) / bandwidth).mean(1)

    def _type_chance(self, predicted: Floats) -> Floats:
        return np.clip(predicted, 0.1 * self.own.mean(), 1)


class Assignment:
    def __init__(self, cases: Cases) -> None:
        rows, self.cases = cases.rows, cases
        self.dose_models = {w: DoseModel(cases, w) for w in np.unique(rows.treatment).tolist()}
        self.response = np.ones(len(rows))
        """Each row's chance of having an outcome."""
        if not cases.observed.all():
            known = np.column_stack([rows.x, rows.dose, np.eye(rows.treatments)[rows.treatment]])
            regression = CrossRegression(cases, known, cases.observed.astype(float), np.ones(len(rows), bool))
            self.response = np.clip(regression.held_out, LEAST_CHANCE, 1)

    def weights(self, treatment: int, population: Mask) -> Floats:
        """For every row: its weight in the curve of that type over that population. Rows that do not count have 0."""
        cases, model = self.cases, self.dose_models[treatment]
        weights = np.zeros(len(cases.rows))
        weights[model.own] = model.balancing_weights(cases.rows.dose, population) / self.response[model.own]
        counted = model.own & population & cases.observed
        capped = np.minimum(weights, cap(int(counted.sum())) * np.median(weights[counted]))
        return np.where(counted, capped * cases.weight, 0)


def cap(rows: int) -> float:
    """The largest weight, as a multiple of the median."""
    return max(4.0, rows**0.31)


def _quantile_summary(values: Floats, weights: Floats | None) -> Floats:
    levels = (np.arange(QUANTILES) + 0.5) / QUANTILES
    if weights is not None:
        return np.quantile(values, levels, weights=weights, method="inverted_cdf")
    return values if len(values) <= QUANTILES else np.quantile(values, levels)
