"""Adjusting for categories of many levels, such as firms and weeks, as a regression with fixed effects does.

No model can learn much about each of many small levels, so indicators alone would leave their confounding in. Instead
the dose is regressed on all levels and the other covariates together, and its fitted value becomes a covariate. What
that leaves of the dose is unrelated to every level. So least squares on the dose and this one column has exactly the
slope of a fixed-effects regression (Frisch and Waugh 1933; Mundlak 1978).
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import lsmr

from dosebench.api.component import Floats, Integers
from dosebench.inference.least_squares import LeastSquares, cluster_sums
from dosebench.tables.coders import FEW_CATEGORIES, CategoryCoder, labels
from dosebench.tables.covariates import Covariates
from dosebench.tables.numbers import Reader

EXPECTED = "expected dose"
# The share of the dose's variance that must lie within a category's levels, for it to be adjusted for.
LEAST_WITHIN = 0.02
# Covariates may take this share of the degrees of freedom that the levels leave.
SHARE_FOR_COVARIATES = 0.2
MOST_COVARIATES = 100


def large_categories(covariates: Covariates) -> list[str]:
    coders = (coder for coder in covariates.coders if isinstance(coder, CategoryCoder))
    return [coder.name for coder in coders if len(coder.places) > FEW_CATEGORIES]


def assignment_columns(doses: Floats, types: Integers) -> Floats:
    """Give each row's dose in [0, 1], and then indicators of its treatment type."""
    return np.column_stack([doses, np.eye(types.max() + 1)[types, 1:]])


def share_within(reader: Reader, name: str, assigned: Floats) -> float:
    """Find the share of the assignment's variance that lies within the levels of a category."""
    codes, _ = pd.factorize(_levels(reader, name))
    within = _without_effects(_indicators(codes), assigned)
    return float(within.var(0).sum() / assigned.var(0).sum())


class GroupEffects:
    """Appends the expected dose, and the expected share of each further treatment type, to encoded covariates.

    Its attributes are in saved models, so a change to them needs a migration in `saving.py`.
    """

    def __init__(self, names: Sequence[str] = ()) -> None:
        self.names = list(names)
        self.columns: list[str] = []

    def fit(self, reader: Reader, x: Floats, assigned: Floats) -> Self:
        if not self.names:
            return self
        codes, levels = zip(*(pd.factorize(_levels(reader, name)) for name in self.names), strict=True)
        indicators = sparse.hstack(list(map(_indicators, codes)), format="csr")

        # The slopes of the covariates that are closest to the assignment within the levels.
        within = _without_effects(indicators, x)
        varying = np.flatnonzero(within.std(0) > 1e-3 * x.std(0) + 1e-9)
        closeness = np.abs(assigned.T @ within[:, varying]).max(0) / within[:, varying].std(0)
        degrees_of_freedom = max(len(x) - indicators.shape[1], 0)
        most = min(MOST_COVARIATES, int(SHARE_FOR_COVARIATES * degrees_of_freedom))
        self.chosen = varying[np.argsort(-closeness)[:most]]
        self.slopes = LeastSquares(within[:, self.chosen], assigned).coefficients

        # The levels' effects on what those covariates leave, as a table for each category.
        effects = _effects(indicators, assigned - x[:, self.chosen] @ self.slopes)
        ends = np.cumsum([len(own) for own in levels])
        self.effects = list(map(pd.DataFrame, np.split(effects, ends[:-1]), levels))
        self.columns = [EXPECTED, *(f"expected share of type {w}" for w in range(1, assigned.shape[1]))]
        return self

    def transform(self, reader: Reader, x: Floats) -> Floats:
        """Append the columns. An unseen level is an average one, and so is each of a category that the table lacks."""
        if not self.names:
            return x
        expected = x[:, self.chosen] @ self.slopes
        for name, effects in zip(self.names, self.effects, strict=True):
            expected += effects.reindex(_levels(reader, name)).fillna(effects.mean()).to_numpy()
        return np.hstack([x, expected])


def _levels(reader: Reader, name: str) -> np.ndarray:
    found = reader.sheet.lookup(name)
    return labels(reader.column(found))[0] if found else np.full(len(reader.sheet), None)


def _indicators(codes: np.ndarray) -> sparse.csr_array:
    return cluster_sums(codes).T.tocsr()


def _effects(indicators: sparse.csr_array, values: Floats) -> Floats:
    """Fit the effects, levels × columns, by sparse least squares. Scaled so, a single category takes one step."""
    scale = indicators.sum(0) ** -0.5
    scaled = indicators @ sparse.diags_array(scale)
    effects = [scale * lsmr(scaled, column, atol=1e-9, btol=1e-9, maxiter=500)[0] for column in values.T]
    return np.reshape(effects, (values.shape[1], len(scale))).T


def _without_effects(indicators: sparse.csr_array, values: Floats) -> Floats:
    return values - indicators @ _effects(indicators, values)
