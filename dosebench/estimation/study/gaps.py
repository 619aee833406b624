"""Rows that lack a confounder.

Filling in one value leaves such rows as confounded as they were. So where that would move the curve, their outcomes are
set aside, and they only count in the population. This is right if the dose and the covariates decide who lacks a value.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.doses import nearest
from dosebench.api.estimator import Observations
from dosebench.estimation.study.groups import EXPECTED
from dosebench.estimation.study.screening import most_correlated, sample_of, standard_ranks, standardised
from dosebench.inference.cases import Mask
from dosebench.inference.least_squares import LeastSquares, rank_polynomials
from dosebench.tables.coders import FLAG_MISSING_FROM

# The bias that is let pass, in standard errors of the dose's slope.
TOLERATED_BIAS = 0.5
# Who lacks a value clearly depends on the dose below this p-value.
CLEAR = 0.01
CONTROLS = 50
FEWEST_KNOWN = 20


class Gaps:
    def __init__(
        self, rows: Observations, sources: Sequence[str], absent: Mapping[str, Mask], enough: Callable[[Mask], bool]
    ) -> None:
        """`absent` marks each covariate's missing cells. `enough` says whether some rows' outcomes would do."""
        self._rows = rows
        self._sources = np.array(sources)
        self._absent = {name: cells for name, cells in absent.items() if cells.sum() >= FLAG_MISSING_FROM}
        self.set_aside = np.zeros(len(rows), bool)
        """The rows that have an outcome, but that no model learns from."""
        self.averages: dict[str, Floats] = {}
        """For each confounder that they lack, the means of its columns over the rows that have it."""
        self.needed: dict[str, Mask] = {}
        """For a confounder, the rows that lack it but cannot be spared."""
        self.notes: list[str] = []
        if not self._absent:
            return

        observed = ~np.isnan(rows.y)
        self._x = standardised(rows.x)
        self._dose = standard_ranks(rows.dose)
        self._dose_terms = _cubic_by_type(rows.dose, rows.treatment)
        targets = self._dose[observed], standardised(rows.y[observed])
        self._controls = most_correlated(self._x[observed], *targets, most=CONTROLS)

        biases = {name: self._bias(name, observed) for name in self._absent}
        for name in sorted(biases, key=lambda name: -biases[name]):
            lacking = self._absent[name]
            if self._p_unrelated_to_dose(lacking) < CLEAR / len(biases):
                self.notes.append(f"Who lacks '{name}' depends on the dose.")
            if biases[name] <= TOLERATED_BIAS:
                continue
            if enough(observed & ~self.set_aside & ~lacking):
                self._set_aside(name, lacking & observed)
            else:
                self.needed[name] = lacking & observed

    @property
    def warnings(self) -> list[str]:
        return [
            f"'{name}' is a confounder, and the {rows.sum():,} rows that lack it cannot be spared. They are not "
            "adjusted for it, so the curve may show a false effect."
            for name, rows in self.needed.items()
        ]

    def completed(self) -> Observations:
        """Give the rows without the outcomes that are set aside, and with each missing confounder filled in.

        It is taken from the row whose value is best predicted to be the same, from the dose too (Little 1988).
        """
        rows = self._rows
        x = rows.x.copy() if self.averages else rows.x
        for name in self.averages:
            own = self._sources == name
            lacking = self._absent[name]
            known = np.flatnonzero(~lacking)
            expected = self._expected_part(name, known)
            in_order = known[np.argsort(expected[known])]
            donors = in_order[nearest(expected[in_order], expected[lacking])]
            x[np.ix_(lacking, own)] = rows.x[np.ix_(donors, own)]
        return Observations(x, rows.treatment, rows.dose, np.where(self.set_aside, np.nan, rows.y), rows.treatments)

    def _set_aside(self, name: str, rows: Mask) -> None:
        self.set_aside |= rows
        self.averages[name] = self._rows.x[np.ix_(~self._absent[name], self._sources == name)].mean(0)
        self.notes.append(
            f"The {rows.sum():,} rows that lack the confounder '{name}' count in the population, but do not "
            "shape the curve."
        )

    def _p_unrelated_to_dose(self, lacking: Mask) -> float:
        fit = LeastSquares(self._dose_terms, standardised(lacking.astype(float)))
        return fit.p_zero(np.ones(len(fit.coefficients), bool))

    def _others(self, name: str) -> Floats:
        """Give the columns of the other covariates. The expected dose is made of this one too, and would hide it."""
        is_other = ~np.isin(self._sources[self._controls], [name, EXPECTED])
        return self._x[:, self._controls[is_other]]

    def _outcome_fit(self, name: str, rows: np.ndarray) -> tuple[LeastSquares, Mask]:
        """Regress the outcome on the dose, the covariate and the others. Also mark the covariate's own terms."""
        own = self._x[np.ix_(rows, self._sources == name)]
        terms = np.column_stack([self._dose[rows], own, self._others(name)[rows]])
        fit = LeastSquares(terms - terms.mean(0), standardised(self._rows.y[rows]))
        places = np.arange(terms.shape[1])
        return fit, (places > 0) & (places <= own.shape[1])

    def _bias(self, name: str, observed: Mask) -> float:
        """Find how far the dose's slope moves without the covariate where it is known, times the share that lack it."""
        known = observed & ~self._absent[name]
        if known.sum() < FEWEST_KNOWN + (self._sources == name).sum():
            return 0.0
        rows = sample_of(known)
        fit, own = self._outcome_fit(name, rows)
        shift = fit.without(own).coefficients[0] - fit.coefficients[0]
        error_on_all_rows = np.sqrt(fit.residual_variance * fit.inverse[0, 0] * len(rows) / observed.sum())
        return float(abs(shift) * self._absent[name][observed].mean() / max(error_on_all_rows, 1e-12))

    def _expected_part(self, name: str, known: np.ndarray) -> Floats:
        """Predict for every row what the covariate adds to the outcome, from the dose and the other covariates."""
        fit, own = self._outcome_fit(name, sample_of(~self._absent[name] & ~np.isnan(self._rows.y)))
        part = self._x[np.ix_(known, self._sources == name)] @ fit.coefficients[own]
        predictors = np.hstack([self._dose_terms, self._others(name)])
        predictors = predictors - predictors[known].mean(0)
        expected = predictors @ LeastSquares(predictors[known], part - part.mean()).coefficients
        # Rows that are predicted alike must not all get the same donor.
        return expected + np.random.default_rng(0).normal(0, 0.05 * part.std() + 1e-9, len(expected))


def _cubic_by_type(dose: Floats, treatment: Integers) -> Floats:
    """Give the standardised terms of a cubic in the dose's rank, for each treatment type."""
    types = np.eye(treatment.max() + 1)[treatment]
    terms = types[:, :, None] * rank_polynomials(dose, 3)[:, None]
    return standardised(terms.reshape(len(dose), -1))
