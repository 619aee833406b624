"""Finding covariates that were worked out from a unit's curve, or that are one more point of it."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from dosebench import Floats, InputError

# A column is suspect if the curves explain this share of its variance.
SUSPECT_R_SQUARED = 0.9
# Real units differ in ways that no covariate records: by this share of the curves' variance or more, beyond the noise.
OWN_VARIATION = 0.1
# The check looks at no more units than this.
MOST_UNITS = 2000
# Before a column is regressed on longer curves, neighbouring doses are averaged down to this many.
MOST_DOSES = 12
# A column that was worked out from the curves, exactly or nearly, has a `_residual_to_noise_ratio` below these.
EXACTLY_DERIVED = 0.003
NEARLY_DERIVED = 0.1
# A held-out prediction is better than chance from this many standard errors.
STANDARD_ERRORS = 3.0


def refuse_giveaways(covariates: pd.DataFrame, curves: Floats, path: Path) -> None:
    """Refuse a numeric covariate that gives the units' curves away.

    In a table that a formula made, true causes follow the curves as closely as such a column does. But the covariates
    then leave little of the curves unexplained, which tells the two apart.
    """
    measured_doses = (~np.isnan(curves)).sum(1)
    usable = np.flatnonzero(measured_doses >= 2)[:MOST_UNITS]
    numbers = covariates.iloc[usable].select_dtypes("number")
    numbers = numbers.loc[:, numbers.nunique() > 10]
    if len(usable) < 20 or numbers.columns.empty:
        return

    filled = pd.DataFrame(curves[usable]).interpolate(axis=1, limit_direction="both").to_numpy()
    # These two fit forests, so each runs only when it is needed, and at most once.
    units_vary = cache(lambda: _units_vary_beyond_covariates(covariates.iloc[usable], filled))
    curves_have_noise = cache(lambda: _curves_have_noise(filled))

    for name, column in numbers.items():
        known = column.notna().to_numpy()
        values = column.to_numpy()[known]
        their_curves = filled[known]

        ratio = _residual_to_noise_ratio(values, their_curves)
        if ratio < NEARLY_DERIVED and curves_have_noise():
            is_derived = True
        else:
            is_derived = ratio < EXACTLY_DERIVED and not _determines_curves(values, their_curves)
        if is_derived or (_follows_curves(values, their_curves) and units_vary()):
            raise InputError(
                f"{path}: the column '{name}' gives the curves away. Was it measured after the dose, or worked out "
                f"from the outcomes? If so, give ignore={name}. If it was known before any dose, give as_is={name}."
            )


def _regress(values: Floats, features: Floats) -> tuple[Floats, float]:
    """Fit least squares with an intercept, and return the slopes and the variance of the residuals."""
    centred = features - features.mean(0)
    target = values - values.mean()
    slopes, _, rank, _ = np.linalg.lstsq(centred, target)
    residuals = target - centred @ slopes
    degrees_of_freedom = max(1, len(values) - rank - 1)
    return slopes, float(np.square(residuals).sum() / degrees_of_freedom)


def _residual_to_noise_ratio(values: Floats, curves: Floats) -> float:
    """Divide the variance that the curves leave of the values by what their noise would leave of any true cause.

    The ratio is near 0 for a column that shares their noise, as an area under the curve does. It is infinite where it
    cannot be judged.
    """
    curves = curves[:, np.ptp(curves, axis=0) > 0]
    if not 0 < 3 * curves.shape[1] < len(curves):
        return np.inf

    slopes, variance = _regress(values, curves)
    eigenvalues = np.linalg.eigvalsh(np.atleast_2d(np.cov(curves.T)))
    noise_variance = eigenvalues[0]  # the smallest
    if noise_variance <= 1e-9 * eigenvalues[-1] or not slopes.any():
        return np.inf
    return variance / (noise_variance * (slopes @ slopes))


def _curves_have_noise(curves: Floats) -> bool:
    """Tell whether the last principal component of the curves is noise.

    Where a formula made the curves, the other components predict it.
    """
    from sklearn.ensemble import ExtraTreesRegressor
    from sklearn.model_selection import cross_val_predict

    curves = curves[:, np.ptp(curves, axis=0) > 0]
    components = np.linalg.svd(curves - curves.mean(0), full_matrices=False)[0]
    last = rankdata(components[:, -1])
    predicted = cross_val_predict(ExtraTreesRegressor(50, random_state=0), components[:, :-1], last, cv=10)
    correlation = np.corrcoef(predicted, last)[0, 1]
    return bool(correlation < STANDARD_ERRORS / np.sqrt(len(curves)))


def _determines_curves(values: Floats, curves: Floats) -> bool:
    """Tell whether units that are neighbours by these values have almost the same curve."""
    steps = np.diff(curves[np.argsort(values)], axis=0)
    squared_distances = np.square(steps).sum(1)
    return bool(np.median(squared_distances) < 0.02 * curves.var(0).sum())


def _follows_curves(values: Floats, curves: Floats) -> bool:
    """Tell whether a regression on the curves explains nearly all of the values' variance.

    It is tried on their own scales, on ranks, and with the curves' shapes, which are what an EC50 follows.
    """
    blocks = np.array_split(curves, min(MOST_DOSES, curves.shape[1]), axis=1)
    coarse = np.column_stack([block.mean(1) for block in blocks])
    spans = np.maximum(np.ptp(coarse, axis=1, keepdims=True), 1e-300)
    shapes = (coarse - coarse.min(1, keepdims=True)) / spans

    ranks = rankdata(values)
    return (
        _is_explained(values, coarse)
        or _is_explained(ranks, rankdata(coarse, axis=0))
        or _is_explained(ranks, np.hstack([coarse, shapes]))
    )


def _is_explained(target: Floats, features: Floats) -> bool:
    """Tell whether the features explain a suspect share of the target's variance. With few rows, they never do."""
    if len(target) <= 3 * features.shape[1]:
        return False
    _, residual_variance = _regress(target, features)
    return bool(residual_variance < (1 - SUSPECT_R_SQUARED) * target.var())


def _units_vary_beyond_covariates(covariates: pd.DataFrame, curves: Floats) -> bool:
    """Tell whether the curves' residuals, given all the covariates, go together from one dose to the next."""
    from sklearn.ensemble import ExtraTreesRegressor
    from sklearn.linear_model import RidgeCV
    from sklearn.model_selection import KFold, cross_val_predict
    from sklearn.preprocessing import scale

    encoded = pd.get_dummies(covariates, dtype=float)
    x = scale(encoded.fillna(encoded.median()).to_numpy())
    folds = KFold(5, shuffle=True, random_state=0)
    ridge = RidgeCV(np.logspace(-3, 3, 7))
    forest = ExtraTreesRegressor(50, min_samples_leaf=2, random_state=0)

    residuals = curves
    for model in (ridge, forest):
        residuals = residuals - cross_val_predict(model, x, residuals, cv=folds)

    covariance_of_neighbours = np.mean(residuals[:, 1:] * residuals[:, :-1])
    return bool(covariance_of_neighbours > OWN_VARIATION * curves.var(0).mean())
