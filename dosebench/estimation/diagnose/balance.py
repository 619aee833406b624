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

USUAL_LINE = 0.1
# The mean of fewer rows would give those rows away.
ROWS_FOR_A_MEAN = 10


class Balance(NamedTuple):
    """A covariate's absolute correlation with the dose."""

    covariate: str
    before: float
    after: float


class Means(NamedTuple):
    """Of one covariate. NaN where there are too few such rows."""

    covariate: str
    sd: float
    used: float
    without_outcome: float
    dropped: float


def balance_of(study: Study, arm: Arm) -> list[Balance]:
    """The least balanced first. A category goes by its worst level, unnamed: its labels may be people's names."""
    rows = arm.weights > 0
    x, dose = study.cases.rows.x[rows], study.cases.rows.dose[rows]
    before, after = (_correlations(x, dose, weights[rows]) for weights in (study.cases.weight, arm.weights))
    worst = pd.DataFrame(np.abs([before, after]).T[: len(study.adjustment.sources)], study.adjustment.sources)
    found = map(Balance._make, worst.groupby(level=0, sort=False).max().itertuples())
    return sorted(found, key=lambda one: -max(one.before, one.after))


def _correlations(x: Floats, dose: Floats, weights: Floats) -> Floats:
    shares = weights / weights.sum()
    dose = dose - shares @ dose
    variances = np.einsum("i,ij,ij->j", shares, x, x) - (shares @ x) ** 2
    return (shares * dose) @ x / np.sqrt(np.maximum(variances * (shares @ dose**2), 1e-18))


def compare_rows(study: Study, whole: Reader) -> list[Means]:
    """The numeric covariates, the most different first. Empty if nearly every row was used."""
    used = np.zeros(len(study.kept), bool)
    used[study.places] = ~np.isnan(study.y)
    if (~used).sum() < ROWS_FOR_A_MEAN:
        return []
    found = []
    for use in study.adjustment.covariates.uses.values():
        with contextlib.suppress(InputError):  # a dropped row may hold anything
            if use.role == "number" and use.column in whole.sheet.columns:
                values = whole.numbers(use.column)
                parts = (values[rows & ~np.isnan(values)] for rows in (used, study.kept & ~used, ~study.kept))
                found.append(
                    Means(
                        use.column,
                        float(np.nanstd(values)),
                        *(p.mean() if len(p) >= ROWS_FOR_A_MEAN else np.nan for p in parts),
                    )
                )
    return sorted(
        found, key=lambda one: -np.nanmax(np.abs([one.without_outcome - one.used, one.dropped - one.used, 0])) / one.sd
    )
