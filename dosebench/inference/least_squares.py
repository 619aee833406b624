"""Least squares with clustered errors, and polynomials in the dose's rank."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import fdtrc
from scipy.stats import rankdata

from dosebench.api.component import Floats, Integers

# A combination of terms is taken for collinear below this share of the largest eigenvalue of XᵀWX. Rounding leaves
# about 1e-15 there.
COLLINEAR = 1e-10
# A residual is taken to keep at least this share of its row's variance.
LEAST_RESIDUAL_SHARE = 0.1


class ReducedFit(NamedTuple):
    coefficients: Floats
    """They are 0 for the terms that were left out."""
    added_squares: float
    """How much larger the sum of squared residuals is."""


class LeastSquares:
    """Weighted least squares without an intercept: β = (XᵀWX)⁺ XᵀWy.

    Give the terms comparable scales. Those that are collinear share their coefficient.

    Parameters
    ----------
    terms
        Rows × terms.
    y
        A value for each row. For `coefficients` and `residuals` it may also be rows × outcomes.
    weights
        By default they are all 1.
    """

    def __init__(self, terms: Floats, y: Floats, weights: Floats | None = None) -> None:
        self._terms = terms
        self._y = y
        self._weights = np.ones(len(y)) if weights is None else weights
        self._weighted = terms if weights is None else terms * weights[:, None]
        self._gram = self._weighted.T @ terms
        self._moments = self._weighted.T @ y
        self.inverse = _inverse(self._gram)
        """Terms × terms: (XᵀWX)⁺."""
        self.coefficients: Floats = self.inverse @ self._moments
        self.degrees_of_freedom = max(len(y) - terms.shape[1], 1)

    @cached_property
    def residuals(self) -> Floats:
        return self._y - self._terms @ self.coefficients

    @cached_property
    def residual_variance(self) -> float:
        return float(self._weights @ self.residuals**2 / self.degrees_of_freedom)

    @cached_property
    def solver(self) -> Floats:
        """Terms × rows: the matrix that takes any y to its coefficients."""
        return self.inverse @ self._weighted.T

    def influence(self, contrasts: Floats, by_leverage: bool = False) -> Floats:
        """Give each row's influence on weighted sums of the coefficients, for `clustered_errors`.

        `contrasts` is sums × terms, and the result is rows × sums. Residuals are raised for what the fit took from
        them: all alike (HC1), or `by_leverage` (HC2).
        """
        rows, terms = self._terms.shape
        leverage = np.einsum("ij,ji->i", self._terms, self.solver) if by_leverage else terms / rows
        residuals = self.residuals / np.sqrt(np.maximum(1 - leverage, LEAST_RESIDUAL_SHARE))
        return self._weighted @ (self.inverse @ contrasts.T) * residuals[:, None]

    def without(self, left_out: NDArray[np.bool_]) -> ReducedFit:
        """Fit again without the marked terms."""
        kept = ~left_out
        coefficients = np.zeros(len(kept))
        coefficients[kept] = _inverse(self._gram[np.ix_(kept, kept)]) @ self._moments[kept]
        change = coefficients - self.coefficients
        return ReducedFit(coefficients, max(float(change @ self._gram @ change), 0.0))

    def p_zero(self, tested: NDArray[np.bool_]) -> float:
        """Give the p-value of the F-test that the marked terms' coefficients are all 0."""
        count = int(tested.sum())
        statistic = self.without(tested).added_squares / count / max(self.residual_variance, 1e-12)
        return float(fdtrc(count, self.degrees_of_freedom, statistic))


def _inverse(gram: Floats) -> Floats:
    return np.asarray(np.linalg.pinv(gram, COLLINEAR, hermitian=True))


def cluster_sums(cluster: Integers, clusters: int | None = None) -> sparse.csr_array:
    """Give the matrix, clusters × rows, that sums the rows of each cluster. Clusters are numbered from 0."""
    shape = (clusters or cluster.max() + 1, len(cluster))
    return sparse.csr_array((np.ones(len(cluster)), (cluster, np.arange(len(cluster)))), shape)


def clustered_errors(influence: Floats, cluster: Integers) -> Floats:
    """Give the sandwich standard errors of estimates from the rows' influences, which are rows × estimates."""
    return np.linalg.norm(cluster_sums(cluster) @ influence, axis=0)


def unit_ranks(values: Floats) -> Floats:
    """Rank the values between 0 and 1. Ties get their mean rank."""
    return (rankdata(values) - 0.5) / len(values)


def polynomials(values: Floats, degree: int) -> Floats:
    """Give rows × the Legendre polynomials of values in [0, 1], from the constant up."""
    return np.asarray(legvander(2 * values - 1, degree))


def rank_polynomials(values: Floats, degree: int) -> Floats:
    """Give rows × the polynomials of the values' own ranks, from the constant up."""
    return polynomials(unit_ranks(values), degree)


def uncorrelated_polynomials(values: Floats, degree: int) -> Floats:
    """Give `rank_polynomials` from the line up, made uncorrelated and of variance 1 even where many values tie."""
    degree = min(degree, len(np.unique(values)) - 1)
    orthonormal, triangle = np.linalg.qr(rank_polynomials(values, degree))
    return (orthonormal * np.sign(triangle.diagonal()))[:, 1:] * np.sqrt(len(values))
