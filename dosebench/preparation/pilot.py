"""A quick smooth regression that judges transforms, so that the real model need only be fitted once.

It is a sum of waves in each covariate, waves in the dose, and products of the two. Each group of terms has its own
ridge penalty, which maximises the marginal likelihood (MacKay 1992).
"""

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.estimator import Observations

# The most covariates that the regression is given.
MAX_COVARIATES = 24
# The number of cosines in each covariate, in the dose, and in the dose where it multiplies a covariate.
COVARIATE_WAVES = 4
DOSE_WAVES = 9
PRODUCT_WAVES = 3
# The most contrasts between treatment types that multiply a covariate.
MAX_PRODUCT_TYPES = 3
# How many times the penalties are updated.
ROUNDS = 8
# A covariate is cut into this many quantile bins to see how well it predicts.
BINS = 4


def most_predictive_columns(rows: Observations) -> Integers:
    """Choose the covariates whose quartiles differ most in the rank of the outcome.

    A constant column is never chosen, and no increasing transform changes the choice.
    """
    centred_ranks = rows.y.argsort(kind="stable").argsort() - (len(rows) - 1) / 2
    between_bins = np.full(rows.x.shape[1], -1.0)  # sums of squares; a constant column keeps the -1
    for index in np.flatnonzero(np.ptp(rows.x, axis=0)):
        column = rows.x[:, index]
        cuts = np.quantile(column, np.arange(1, BINS) / BINS)
        # The values that equal a cut get a bin of their own.
        bins = np.searchsorted(cuts, column, "left") + np.searchsorted(cuts, column, "right")
        sums = np.bincount(bins, centred_ranks)
        counts = np.maximum(np.bincount(bins), 1)
        between_bins[index] = (sums**2 / counts).sum()

    best = np.argsort(-between_bins, kind="stable")[:MAX_COVARIATES]
    return np.sort(best[between_bins[best] >= 0])


def _waves(unit: Floats, count: int) -> Floats:
    """Expand values in [0, 1] into a line and `count` cosines, along a new last axis. Faster cosines are smaller."""
    frequencies = np.arange(1, 1 + count)
    line = 3 * unit[..., None] - 1.5
    cosines = np.cos(np.pi * unit[..., None] * frequencies) * 2 / frequencies**1.5
    return np.concatenate([line, cosines], -1)


class Terms:
    """The regression's columns for some rows, and the way to make them for others.

    The columns come in four blocks: each covariate's line, its waves ("bends"), the terms of the dose ("curves"), and
    the products of the lines with factors that depend on the dose and the treatment type.
    """

    def __init__(self, rows: Observations, covariates: Integers) -> None:
        self.covariates = covariates
        self.treatments = rows.treatments
        x = rows.x[:, covariates]
        self.low = x.min(0)
        self.span = np.ptp(x, axis=0)
        self.centre = x.mean(0)
        self.spread = x.std(0)
        self.bends = np.array([len(np.unique(column)) > 2 for column in x.T], dtype=bool)
        """For each covariate, whether it has more than two values, and so gets waves."""

        lines, bends = self.of_units(rows.x)
        curves, factors = self.of_doses(rows.treatment, rows.dose)
        products = (lines[:, :, None] * factors[:, None]).reshape(len(rows), -1)
        blocks = [lines, bends, curves, products]
        self.ends = np.cumsum([block.shape[1] for block in blocks])[:-1]
        """Where each block but the last ends."""
        self.kinds = np.concatenate([np.full(block.shape[1], kind) for kind, block in enumerate(blocks)])
        """For each column, which of the four blocks it is in."""
        indices = np.arange(len(covariates))
        self.owners = np.r_[
            indices,
            indices[self.bends].repeat(COVARIATE_WAVES),
            np.full(curves.shape[1], len(indices)),
            indices.repeat(factors.shape[1]),
        ]
        """For each column, its covariate. The dose comes after the last of them."""

        matrix = np.hstack(blocks)
        self.means = matrix.mean(0)
        self.matrix = matrix - self.means
        self.gram = self.matrix.T @ self.matrix

    def of_units(self, x: Floats) -> tuple[Floats, Floats]:
        """Return each covariate's line, and the waves of those that have more than two values."""
        x = np.clip(x[:, self.covariates], self.low, self.low + self.span)
        unit = (x - self.low) / self.span
        waves = _waves(unit[:, self.bends], COVARIATE_WAVES)[..., 1:]
        lines = (x - self.centre) / self.spread
        return lines, waves.reshape(len(x), -1)

    def of_doses(self, treatment: Integers, dose: Floats) -> tuple[Floats, Floats]:
        """Return the terms of a curve for each treatment type, and the factors that multiply the covariates' lines."""
        one_hot = np.eye(self.treatments)[treatment]
        waves = _waves(dose, DOSE_WAVES)
        waves_by_type = (one_hot[:, :, None] * waves[:, None]).reshape(len(dose), -1)
        contrasts = one_hot[:, 1:] - 1 / self.treatments

        curves = np.hstack([contrasts, waves_by_type])
        factors = np.hstack([waves[:, 1 : 1 + PRODUCT_WAVES], contrasts[:, :MAX_PRODUCT_TYPES]])
        return curves, factors


class Pilot:
    """A ridge regression of y on the terms, which is fitted as it is created.

    `cautious` gives all covariates the same penalties, so that none can be picked out by a few outliers. Each row
    tells as much as `worth` of an independent one.
    """

    def __init__(
        self, terms: Terms, y: Floats, cautious: bool = False, row_weights: Floats | None = None, worth: float = 1.0
    ) -> None:
        self.terms = terms
        mean = float(np.average(y, weights=row_weights))
        centred = y - mean
        if row_weights is None:
            centres = np.zeros(len(terms.gram))
            matrix = terms.matrix
            gram = terms.gram
        else:
            roots = np.sqrt(row_weights / row_weights.mean())
            centres = np.average(terms.matrix, 0, row_weights)
            matrix = (terms.matrix - centres) * roots[:, None]
            gram = matrix.T @ matrix
            centred = centred * roots
        sd = float(np.sqrt(np.mean(centred**2))) or 1.0

        # Columns share a penalty if they are in the same block and, unless it is cautious, of the same covariate.
        labels = terms.kinds if cautious else terms.kinds + 4 * terms.owners
        _, groups = np.unique(labels, return_inverse=True)
        moments = matrix.T @ (worth * centred / sd)
        weights, evidence = _ridge(worth * gram, moments, worth * len(y), groups)

        self.evidence: float = evidence - len(y) * np.log(sd)
        """The logarithm of the marginal likelihood, but for a constant."""
        self.weights = weights * sd
        level = mean - centres @ self.weights
        self.intercept = level - terms.means @ self.weights
        self.fitted: Floats = level + terms.matrix @ self.weights

    def explained_by_covariate(self) -> Floats:
        """Return, for each covariate, the sum of squares of its own terms' part of the fit."""
        owners = self.terms.owners
        within = self.terms.gram * (owners[:, None] == owners)
        squares: Floats = np.bincount(owners, self.weights * (within @ self.weights)).astype(float)
        return squares[: len(self.terms.covariates)]

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        """Predict every row of `x` at every dose."""
        levels, slopes, curve, factors = self._parts(x, np.full(len(doses), treatment), doses)
        return levels[:, None] + curve + slopes @ factors.T

    def predict_each(self, x: Floats, treatment: Integers | int, dose: Floats) -> Floats:
        """Predict each row at its own dose."""
        levels, slopes, curve, factors = self._parts(x, np.broadcast_to(treatment, len(dose)), dose)
        return levels + curve + (slopes * factors).sum(1)

    def _parts(self, x: Floats, treatment: Integers, dose: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each unit's level and its slopes on the factors, and then each dose's own term and its factors."""
        lines, bends = self.terms.of_units(x)
        curves, factors = self.terms.of_doses(treatment, dose)
        line_weights, bend_weights, curve_weights, product_weights = np.split(self.weights, self.terms.ends)

        levels = self.intercept + lines @ line_weights + bends @ bend_weights
        slopes = lines @ product_weights.reshape(-1, factors.shape[1])
        return levels, slopes, curves @ curve_weights, factors


def _ridge(gram: Floats, moments: Floats, n: float, groups: Integers) -> tuple[Floats, float]:
    """Fit a ridge regression with a penalty for each group of columns, and return its weights and its evidence.

    `gram` is XᵀX and `moments` is Xᵀy, of n rows whose y has mean 0 and variance 1.
    """
    from scipy.linalg import lapack

    prior_variances = np.full(groups.max() + 1, 0.01)
    noise_variance = 0.5
    for _ in range(ROUNDS):
        penalties = noise_variance / prior_variances[groups]
        root = np.linalg.cholesky(gram + np.diag(penalties))
        inverse_root = lapack.dtrtri(root, lower=True)[0]
        weights = inverse_root.T @ (inverse_root @ moments)
        misfit = max(n - weights @ moments, 1e-9)
        evidence = np.log(penalties).sum() / 2 - np.log(root.diagonal()).sum() - n / 2 * np.log(misfit / n)

        degrees_of_freedom = 1 - penalties * np.square(inverse_root).sum(0)  # of each weight
        group_squares = np.bincount(groups, weights**2)
        group_degrees = np.maximum(np.bincount(groups, degrees_of_freedom), 1e-9)
        prior_variances = np.clip(group_squares / group_degrees, 1e-9, 100)
        noise_variance = max(misfit / n, 1e-4)
    return weights, float(evidence)
