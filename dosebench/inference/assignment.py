"""How doses, treatment types and missing outcomes depend on the covariates."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from dosebench.api.component import Floats
from dosebench.api.doses import nearest
from dosebench.inference.cases import Cases, Mask
from dosebench.inference.regression import CrossRegression
from dosebench.seeds import derive_seed

# A dose is implausible for a unit if it lies in a tail of this size of what such units got.
TAIL = 0.01
# A distribution is summarised by at most this many quantiles.
QUANTILES = 400
# No row's chance of having an outcome is taken to be less than this.
LEAST_CHANCE = 0.02
# A dose that more than this share of rows have is an interval that matters.
SHARED = 0.05
EM_STEPS = 10
# Units differ in their spread of doses if what is predicted of it has this t statistic.
CLEARLY_UNEVEN = 4.0
# No unit has less than this share of the average spread.
LEAST_SPREAD = 0.2


class DoseModel:
    """A model of one treatment type's dose, whose normal score is m(x) + s(x) ε for a residual ε of any shape.

    A dose that many rows share is an interval of scores. So its chance takes the place of a density, as it must for a
    mass at zero or a few whole values.
    """

    def __init__(self, cases: Cases, treatment: int) -> None:
        rows = cases.rows
        self._cases = cases
        self.own = rows.treatment == treatment
        """The rows that got this treatment type."""
        self.doses = np.sort(rows.dose[self.own])

        low, high = self._levels(rows.dose)
        draws = np.random.default_rng(derive_seed(cases.seed, "ties", treatment)).uniform(size=len(rows))
        self.regression = CrossRegression(cases, rows.x, ndtri((low + high) / 2), self.own)
        self.expected = self.regression.held_out
        """Each row's m(x)."""
        self._slope = 1.0
        scores = ndtri(low + draws * (high - low))[self.own]
        if (high - low).max() > SHARED:
            scores = self._impute_scores(scores, ndtri(low[self.own]), ndtri(high[self.own]), draws[self.own])

        residuals = scores - self.expected[self.own]
        self._sizes = self._regression_of_sizes(residuals)
        self.spread = self._spread(None)
        """Each row's s(x)."""
        self.residuals = _quantile_summary(residuals / self.spread[self.own], cases.unequal_weights(self.own))

        self.types: CrossRegression | None = None
        """The regression of getting this treatment type, if there are others."""
        if not self.own.all():
            self.types = CrossRegression(cases, rows.x, self.own.astype(float), np.ones(len(rows), bool))

    def balancing_weights(self, dose: Floats, population: Mask) -> Floats:
        """Weigh each row of this type by the chance of its type and dose in the population, over that for its like."""
        low, high = map(ndtri, self._levels(dose[self.own]))
        middle = (low + high) / 2
        half_width = np.maximum((high - low) / 2, 0.01)
        low = middle - half_width
        high = middle + half_width

        scores, below = self._residual_distribution
        marginal = self._marginal_distribution(population)
        in_population = np.interp(high, scores, marginal) - np.interp(low, scores, marginal)
        ends = (np.array([low, high]) - self.expected[self.own]) / self.spread[self.own]
        for_such_units = np.diff(np.interp(ends, scores, below), axis=0)[0]

        weights = (in_population + 1e-12) / (for_such_units + 1e-12)
        if self.types is None:
            return weights
        return weights * self.own.mean() / self._type_chance(self.types.held_out[self.own])

    def plausible(self, doses: Floats, x: Floats | None = None) -> Mask:
        """Mark the doses within the middle 98% of what such units got, as units × doses. By default for the cases."""
        expected = self._expected(x)[:, None]
        spread = self._spread(x)[:, None]
        low, high = map(ndtri, self._levels(doses))
        least, most = np.quantile(self.residuals, [TAIL, 1 - TAIL])
        within = (high >= expected + least * spread) & (low <= expected + most * spread)
        if self.types is None:
            return within

        # Such units must also get this treatment type at a tenth of its overall rate or more.
        rate = self.types.held_out if x is None else self.types.predict(x)
        return within & (rate > 0.1 * self.own.mean())[:, None]

    def chances(self, low: Floats, high: Floats, x: Floats | None = None) -> Floats:
        """Give the chance of this type at a dose above `low` and at most `high`, as units × intervals."""
        expected = self._expected(x)[:, None]
        spread = self._spread(x)[:, None]

        def up_to(doses: Floats) -> Floats:
            scores = ndtri(np.searchsorted(self.doses, doses, "right") / len(self.doses))
            return np.interp((scores - expected) / spread, *self._residual_distribution)

        chances = up_to(high) - up_to(low)
        if self.types is None:
            return chances
        rate = self.types.held_out if x is None else self.types.predict(x)
        return chances * self._type_chance(rate)[:, None]

    def _marginal_distribution(self, population: Mask) -> Floats:
        """Give the distribution function of a population's scores, on the grid of `_residual_distribution`."""
        scores, below = self._residual_distribution
        units = np.flatnonzero(population)[np.argsort(self.expected[population])]
        centres = _quantile_summary(self.expected[units], self._cases.unequal_weights(units))
        spreads = self.spread[units[nearest(self.expected[units], centres)]]
        return np.interp((scores[:, None] - centres) / spreads, scores, below).mean(1)

    def _expected(self, x: Floats | None) -> Floats:
        return self.expected if x is None else self._slope * self.regression.predict(x)

    def _regression_of_sizes(self, residuals: Floats) -> CrossRegression | None:
        """Regress the absolute residuals, scaled to a mean of 1. Give None unless covariates clearly predict them."""
        cases = self._cases
        sizes = np.zeros(len(self.own))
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
        """Draw scores within their intervals, where such units would have them (stochastic EM for a probit).

        One score for all who share a dose hides part of the covariates' effect, so the regression is rescaled too.
        """
        centre = self.expected[self.own].mean()
        deviations = self.expected[self.own] - centre
        for _ in range(EM_STEPS):
            self._slope = float(np.clip(deviations @ scores / (deviations @ deviations + 1e-12), 0, 3))
            mean = self._slope * deviations + scores.mean()
            sd = max((scores - mean).std(), 0.05)
            below = ndtr((low - mean) / sd)
            up_to = ndtr((high - mean) / sd)
            scores = np.clip(mean + sd * ndtri(below + draws * (up_to - below)), low, high)
        self.expected = self._slope * self.expected
        return scores

    def _levels(self, dose: Floats) -> tuple[Floats, Floats]:
        """Give the shares of this type's doses that are below each dose, and at most that, kept off 0 and 1."""
        below = np.searchsorted(self.doses, dose, "left")
        up_to = np.searchsorted(self.doses, dose, "right")
        return (below + 0.5) / (len(self.doses) + 1), (up_to + 0.5) / (len(self.doses) + 1)

    @cached_property
    def _residual_distribution(self) -> tuple[Floats, Floats]:
        """Give a grid, and on it the distribution function of a kernel density of the residuals."""
        scores = np.linspace(-9, 9, 1801)
        bandwidth = max(self.residuals.std() * len(self.doses) ** -0.2, 0.01)
        return scores, ndtr((scores[:, None] - self.residuals) / bandwidth).mean(1)

    def _type_chance(self, predicted: Floats) -> Floats:
        return np.clip(predicted, 0.1 * self.own.mean(), 1)


class Assignment:
    """The models of who got which dose of each treatment type, and of who has an outcome."""

    def __init__(self, cases: Cases) -> None:
        rows = cases.rows
        self.cases = cases
        self.dose_models = {treatment: DoseModel(cases, treatment) for treatment in np.unique(rows.treatment).tolist()}
        self.outcome_probability = np.ones(len(rows))
        """Each row's chance of having an outcome."""
        if not cases.observed.all():
            known = np.column_stack([rows.x, rows.dose, np.eye(rows.treatments)[rows.treatment]])
            regression = CrossRegression(cases, known, cases.observed.astype(float), np.ones(len(rows), bool))
            self.outcome_probability = np.clip(regression.held_out, LEAST_CHANCE, 1)

    def weights(self, treatment: int, population: Mask) -> Floats:
        """Give each row's weight in the curve of that type over that population. Rows that do not count have 0."""
        cases = self.cases
        model = self.dose_models[treatment]
        weights = np.zeros(len(cases.rows))
        weights[model.own] = model.balancing_weights(cases.rows.dose, population) / self.outcome_probability[model.own]
        counted = model.own & population & cases.observed
        largest = cap(int(counted.sum())) * np.median(weights[counted])
        return np.where(counted, np.minimum(weights, largest) * cases.weight, 0)


def cap(rows: int) -> float:
    """Give the largest weight that is allowed among so many rows, as a multiple of the median."""
    return max(4.0, rows**0.31)


def _quantile_summary(values: Floats, weights: Floats | None) -> Floats:
    """Summarise values by evenly spaced quantiles. A few values of equal weight stand for themselves."""
    levels = (np.arange(QUANTILES) + 0.5) / QUANTILES
    if weights is not None:
        return np.quantile(values, levels, weights=weights, method="inverted_cdf")
    return values if len(values) <= QUANTILES else np.quantile(values, levels)
