"""Covariates that were worked out from a unit's curve, or that are one more point of it."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from dosebench import Floats, InputError

# A column is suspect if the curves explain this share of its variance.
FOLLOWS = 0.9
# Real units differ in ways that no covariate records: by this share of the curves' variance or more, beyond the noise.
OWN_VARIATION = 0.1
MOST_UNITS, MOST_DOSES = 2000, 12
# Of what noise would leave of a cause, the curves leave less than this of a column that was worked out from them.
EXACTLY, NEARLY = 0.003, 0.1
# A held-out prediction is better than chance from this many standard errors.
STANDARD_ERRORS = 3.0


def refuse_giveaways(covariates: pd.DataFrame, curves: Floats, path: Path) -> None:
    """In a table that a formula made, true causes follow the curves as closely. But they then leave little else."""
    usable = np.flatnonzero((~np.isnan(curves)).sum(1) >= 2)[:MOST_UNITS]
    numbers = covariates.iloc[usable].select_dtypes("number")
    numbers = numbers.loc[:, numbers.nunique() > 10]
    if len(usable) < 20 or numbers.columns.empty:
        return
    filled = pd.DataFrame(curves[usable]).interpolate(axis=1, limit_direction="both").to_numpy()
    units_vary = cache(lambda: _units_vary(covariates.iloc[usable], filled))
    have_noise = cache(lambda: _have_noise(filled))
    for name, column in numbers.items():
        known = column.notna().to_numpy()
        values, own = column.to_numpy()[known], filled[known]
        left = _left_by_curves(values, own)
        is_derived = left < NEARLY and (have_noise() or (left < EXACTLY and not _decides(values, own)))
        if is_derived or (_follows(values, own) and units_vary()):
            raise InputError(
                f"{path}: the column '{name}' gives the curves away. Was it measured after the dose, or worked out "
                f"from the outcomes? If so, give ignore={name}. If it was known before any dose, give as_is={name}."
            )


def _regression(values: Floats, features: Floats) -> tuple[Floats, float]:
    """The slopes, and the variance of the residuals."""
    centred, target = features - features.mean(0), values - values.mean()
    slopes, _, rank, _ = np.linalg.lstsq(centred, target)
    return slopes, float(np.square(target - centred @ slopes).sum() / max(1, len(values) - rank - 1))


def _left_by_curves(values: Floats, curves: Floats) -> float:
    """The variance that the curves leave of the values, over what their noise would leave of any cause.

    It is near 0 for a column that shares their noise, as an area under the curve does.
    """
    curves = curves[:, np.ptp(curves, axis=0) > 0]
    if not 0 < 3 * curves.shape[1] < len(curves):
        return np.inf
    slopes, variance = _regression(values, curves)
    sizes = np.linalg.eigvalsh(np.atleast_2d(np.cov(curves.T)))
    if sizes[0] <= 1e-9 * sizes[-1] or not slopes.any():
        return np.inf
    return variance / (sizes[0] * (slopes @ slopes))


def _have_noise(curves: Floats) -> bool:
    """Whether the least way in which they differ is noise. Where a formula made them, it follows from the others."""
    from sklearn.ensemble import ExtraTreesRegressor
    from sklearn.model_selection import cross_val_predict

    curves = curves[:, np.ptp(curves, axis=0) > 0]
    components = np.linalg.svd(curves - curves.mean(0), full_matrices=False)[0]
    least = rankdata(components[:, -1])
    predicted = cross_val_predict(ExtraTreesRegressor(50, random_state=0), components[:, :-1], least, cv=10)
    return bool(np.corrcoef(predicted, least)[0, 1] < STANDARD_ERRORS / np.sqrt(len(curves)))


def _decides(values: Floats, curves: Floats) -> bool:
    """Whether units that are neighbours by these values have all but the same curve."""
    steps = np.diff(curves[np.argsort(values)], axis=0)
    return bool(np.median(np.square(steps).sum(1)) < 0.02 * curves.var(0).sum())


def _follows(values: Floats, curves: Floats) -> bool:
    """On their own scales or by ranks, and also by the shapes alone, as an EC50 does."""
    some = np.column_stack([part.mean(1) for part in np.array_split(curves, min(MOST_DOSES, curves.shape[1]), axis=1)])
    shapes = (some - some.min(1, keepdims=True)) / np.maximum(np.ptp(some, axis=1, keepdims=True), 1e-300)
    pairs = (values, some), (rankdata(values), rankdata(some, axis=0)), (rankdata(values), np.hstack([some, shapes]))
    return any(
        len(target) > 3 * features.shape[1] and _regression(target, features)[1] < (1 - FOLLOWS) * target.var()
        for target, features in pairs
    )


def _units_vary(covariates: pd.DataFrame, curves: Floats) -> bool:
    """Whether what all the covariates leave of a unit's outcomes goes together from one dose to the next."""
    from sklearn.ensemble import ExtraTreesRegressor
    from sklearn.linear_model import RidgeCV
    from sklearn.model_selection import KFold, cross_val_predict
    from sklearn.preprocessing import scale

    x = pd.get_dummies(covariates, dtype=float)
    x, left, folds = scale(x.fillna(x.median()).to_numpy()), curves, KFold(5, shuffle=True, random_state=0)
    for model in (RidgeCV(np.logspace(-3, 3, 7)), ExtraTreesRegressor(50, min_samples_leaf=2, random_state=0)):
        left = left - cross_val_predict(model, x, left, cv=folds)
    return bool(np.mean(left[:, 1:] * left[:, :-1]) > OWN_VARIATION * curves.var(0).mean())
