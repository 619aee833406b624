"""How far the weights undo the link between covariates and dose, and how rows that were left out differ."""

import contextlib
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosebench.api.component import Floats
from dosebench.errors import InputError
from dosebench.estimation.infer import Arm
from dosebench.estimation.study.study import Study
from dosebench.tables.numbers import Reader

# A covariate counts as balanced if its absolute correlation with the dose is at most this.
USUAL_LINE = 0.1
# The mean of fewer rows would give those rows away.
ROWS_FOR_A_MEAN = 10


class Balance(NamedTuple):
    """A covariate's absolute correlation with the dose, before and after weighting."""

    covariate: str
    before: float
    after: float


class Means(NamedTuple):
    """One covariate's mean in each kind of row. It is NaN where there are too few such rows."""

    covariate: str
    sd: float
    used: float
    without_outcome: float
    dropped: float


def balance_of(study: Study, arm: Arm) -> list[Balance]:
    """Measure the balance of each covariate, and list the least balanced first.

    A category goes by its worst level, unnamed: its labels may be people's names.
    """
    rows = arm.weights > 0
    x = study.cases.rows.x[rows]
    dose = study.cases.rows.dose[rows]
    before = _correlations(x, dose, study.cases.weight[rows])
    after = _correlations(x, dose, arm.weights[rows])

    sources = study.adjustment.sources
    by_column = pd.DataFrame(np.abs([before, after]).T[: len(sources)], sources)
    by_covariate = by_column.groupby(level=0, sort=False).max()
    balances = map(Balance._make, by_covariate.itertuples())
    return sorted(balances, key=lambda balance: -max(balance.before, balance.after))


def _correlations(x: Floats, dose: Floats, weights: Floats) -> Floats:
    """Give each column's weighted correlation with the dose."""
    shares = weights / weights.sum()
    dose = dose - shares @ dose
    covariances = (shares * dose) @ x
    variances = np.einsum("i,ij,ij->j", shares, x, x) - (shares @ x) ** 2
    return covariances / np.sqrt(np.maximum(variances * (shares @ dose**2), 1e-18))


def compare_rows(study: Study, whole: Reader) -> list[Means]:
    """Compare the numeric covariates of the rows that were used with those of the rest.

    The most different come first. The list is empty if nearly every row was used.
    """
    used = np.zeros(len(study.kept), bool)
    used[study.places] = ~np.isnan(study.y)
    if (~used).sum() < ROWS_FOR_A_MEAN:
        return []

    kinds_of_row = (used, study.kept & ~used, ~study.kept)
    compared = []
    for use in study.adjustment.covariates.uses.values():
        with contextlib.suppress(InputError):  # a dropped row may hold anything
            if use.role == "number" and use.column in whole.sheet.columns:
                values = whole.numbers(use.column)
                means = [_mean_of_enough(values[rows]) for rows in kinds_of_row]
                compared.append(Means(use.column, float(np.nanstd(values)), *means))
    return sorted(compared, key=lambda means: -_largest_difference(means))


def _mean_of_enough(values: Floats) -> float:
    """Average the known values, or give NaN if they are too few."""
    known = values[~np.isnan(values)]
    return known.mean() if len(known) >= ROWS_FOR_A_MEAN else np.nan


def _largest_difference(means: Means) -> float:
    """Say how far another kind of row lies from those that were used, in standard deviations."""
    differences = [means.without_outcome - means.used, means.dropped - means.used, 0]
    return np.nanmax(np.abs(differences)) / means.sd
