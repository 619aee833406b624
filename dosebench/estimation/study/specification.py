"""One way to take a table, and what a quick regression of the outcome finds under it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.stats import rankdata

from dosebench.api.component import Floats, Integers
from dosebench.estimation.study.screening import most_correlated, sample_of, standard_ranks, standardised
from dosebench.inference.cases import Mask
from dosebench.inference.least_squares import LeastSquares, clustered_errors, rank_polynomials

# Two specifications agree on a figure within this many standard errors.
AGREEMENT = 0.5
# They agree on its uncertainty within this ratio of their standard errors.
ERROR_RATIO = 1.25
# A difference is more than chance from this multiple of its own standard error.
CHANCE = 2.0
# The regression has up to this many covariates, and a cubic in the first few.
CONTROLS = 80
BENT_CONTROLS = 8
# The highest degree of its polynomial in the dose, and the rows that each degree needs.
BENDS = 10
ROWS_PER_BEND = 40
# The figures by which a curve is summed up.
LEVEL, SLOPE, BEND = FIGURES = range(3)


@dataclass(frozen=True)
class Specification:
    dose: Floats
    types: Integers
    y: Floats
    """A row counts for nothing where this is NaN."""
    weight: Floats
    cluster: Integers
    x: Floats
    sources: np.ndarray
    """The table's column behind each of x."""
    treatments: int

    @classmethod
    def of(
        cls, dose: Floats, types: Integers, y: Floats, weight: Floats, x: Floats, sources: Sequence[str]
    ) -> "Specification":
        """Take the rows as independent, and keep the covariates that are closest to the dose or the outcome."""
        rows = sample_of(~np.isnan(y))
        x = x[:, : len(sources)]
        targets = standard_ranks(dose[rows]), standard_ranks(y[rows])
        kept = most_correlated(standardised(x[rows]), *targets, most=CONTROLS)
        return cls(
            dose=dose,
            types=types,
            y=y,
            weight=weight,
            cluster=np.arange(len(y)),
            x=standardised(x[:, kept]),
            sources=np.array(sources, str)[kept],
            treatments=types.max() + 1,
        )

    def on(self, rows: Mask) -> "Specification":
        """Count only these rows."""
        return replace(self, y=np.where(rows, self.y, np.nan))

    def without(self, *names: str) -> "Specification":
        """Leave out these covariates."""
        kept = ~np.isin(self.sources, names)
        return replace(self, x=self.x[:, kept], sources=self.sources[kept])

    def adjusted(self, name: str, columns: Floats) -> "Specification":
        """Add a covariate's columns."""
        sources = np.append(self.sources, [name] * columns.shape[1])
        return replace(self, x=np.hstack([self.x, standardised(columns)]), sources=sources)

    @cached_property
    def rows(self) -> Integers:
        """The rows that the regression learns from."""
        return sample_of(~np.isnan(self.y), most=100_000)

    @property
    def figures(self) -> Floats:
        """Treatment types × the level, the slope and the bend of each one's curve."""
        return self._regression[0].reshape(-1, len(FIGURES))

    @property
    def influence(self) -> Floats:
        """Rows × all the figures in one line."""
        return self._regression[1]

    @cached_property
    def errors(self) -> Floats:
        """The standard error of each figure. Rounding sets a least one."""
        errors = clustered_errors(self.influence, self.cluster).reshape(self.figures.shape)
        return np.maximum(errors, 1e-6 * np.abs(self.figures) + 1e-300)

    def gaps(self, other: "Specification") -> Floats:
        """Measure how far the figures of the two lie apart, in standard errors."""
        return np.abs(self.figures - other.figures) / np.minimum(self.errors, other.errors).clip(1e-150)

    def differs(self, other: "Specification") -> bool:
        """Say whether the two differ on the curve or on its uncertainty."""
        unlike_errors = np.abs(np.log(self.errors) - np.log(other.errors)) > np.log(ERROR_RATIO)
        return bool(((self.gaps(other) > AGREEMENT) | unlike_errors).any())

    def clearly_differs(self, other: "Specification") -> bool:
        """Say whether they differ on the curve, by more than chance would make two regressions of these rows differ."""
        errors = clustered_errors(self.influence - other.influence, self.cluster).reshape(self.figures.shape)
        beyond_chance = np.abs(self.figures - other.figures) > CHANCE * errors
        return bool(((self.gaps(other) > AGREEMENT) & beyond_chance).any())

    def left_by_controls(self, values: Floats) -> Floats:
        """Give what the covariates do not explain of a value that every row has."""
        return LeastSquares(self._controls - self._controls.mean(0), values - values.mean()).residuals

    @property
    def terms_for_limits(self) -> Floats:
        """Rows × the terms of the censored regression: a cubic in the dose for each type, and the covariates."""
        return np.hstack([*self._curves(bends=3), self._controls])

    def _curves(self, bends: int) -> list[Floats]:
        """Give each type's terms in the dose, which are 0 on the rows of other types."""
        blocks = []
        for treatment in range(self.treatments):
            own = ~np.isnan(self.y) & (self.types == treatment)
            dose = self.dose[own]
            bearable = max(2, len(dose) // ROWS_PER_BEND)
            degree = max(0, min(bends, bearable, len(np.unique(dose)) - 1))
            block = np.zeros((len(own), degree + 2))
            if own.any():
                block[own] = np.column_stack([rank_polynomials(dose, degree), standardised(dose)])
            blocks.append(block)
        return blocks

    @cached_property
    def _controls(self) -> Floats:
        bent = self.x[:, : min(BENT_CONTROLS, len(self.rows) // ROWS_PER_BEND)].clip(-3, 3)
        controls = np.hstack([self.x, bent**2, bent**3])
        return controls - np.average(controls, axis=0, weights=self.weight)

    @cached_property
    def _regression(self) -> tuple[Floats, Floats]:
        """The figures in one line, and each row's influence on them."""
        rows = self.rows
        curves = [block[rows] for block in self._curves(BENDS)]
        fit = LeastSquares(np.hstack([*curves, self._controls[rows]]), self.y[rows], self.weight[rows])

        # Each figure is a weighted sum of the coefficients of its type's curve.
        contrasts = np.zeros((self.treatments, len(FIGURES), len(fit.coefficients)))
        start = 0
        for treatment, curve in enumerate(curves):
            own = self.types[rows] == treatment
            stop = start + curve.shape[1]
            if own.any():
                summaries = _summaries(self.dose[rows][own], self.weight[rows][own])
                contrasts[treatment, :, start:stop] = summaries @ curve[own]
            start = stop
        in_one_line = contrasts.reshape(-1, len(fit.coefficients))

        influence = np.zeros((len(self.y), len(in_one_line)))
        influence[rows] = fit.influence(in_one_line)
        return in_one_line @ fit.coefficients, influence


def _summaries(dose: Floats, weight: Floats) -> Floats:
    """Give the weights, 3 × rows, that take a curve to its mean, its slope, and its bend in the dose's rank."""
    summaries = np.zeros((len(FIGURES), len(dose)))
    distinct = len(np.unique(dose))
    for degree, values in enumerate([dose, dose, rankdata(dose)][:distinct]):
        spread = values.std() or 1.0
        powers = np.vander((values - values.mean()) / spread, degree + 1)
        highest_power = LeastSquares(powers, values, weight).solver[0]
        summaries[degree] = highest_power / spread if degree == SLOPE else highest_power
    return summaries
