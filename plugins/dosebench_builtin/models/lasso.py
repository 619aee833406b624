"""The two lassos of `linear`."""

import math
import warnings

import numpy as np

from dosebench import Floats, Integers

PATH_POINTS = 24
RELAXATIONS = (0.0, 0.5, 1.0)


def _path(x: Floats, y: Floats, alphas: Floats, most: float = np.inf) -> Floats:
    """Columns × alphas. Once more than `most` columns are kept, the solution stays: the rest are slow, and overfit."""
    from sklearn.linear_model import lasso_path

    x, solutions = np.asfortranarray(x), [np.zeros(x.shape[1])]
    with warnings.catch_warnings(action="ignore"):  # the least penalties need not converge: they are rarely chosen
        for some in np.array_split(alphas, math.ceil(len(alphas) / 2)):
            if np.count_nonzero(solutions[-1]) > most:
                solutions += [solutions[-1]] * len(some)
                continue
            settings = {"tol": 1e-3, "max_iter": 300, "precompute": False, "check_input": False, "copy_X": False}
            solutions += list(lasso_path(x, y, alphas=some, coef_init=solutions[-1].copy(), **settings)[1].T)
    return np.column_stack(solutions[1:])


def predictors(x: Floats, target: Floats) -> Integers:
    """The standardised columns that a lasso keeps, at about the penalty of Belloni, Chernozhukov and Hansen (2014)."""
    from scipy.special import ndtri

    residuals = centred = target - target.mean()
    level = ndtri(1 - 0.25 / x.shape[1]) / np.sqrt(len(x))
    kept = np.zeros(0, dtype=np.int64)
    for _ in range(3 if centred.any() else 0):  # the penalty follows the noise, which follows what is kept
        kept = np.flatnonzero(_path(x, centred, np.array([level * max(residuals.std(), 0.05 * centred.std())]))[:, 0])
        residuals = centred - x[:, kept] @ np.linalg.lstsq(x[:, kept], centred)[0]
    return kept


def relaxed_path(design: Floats, y: Floats, free: int, fractions: Floats) -> Floats:
    """Columns × (fractions · RELAXATIONS) coefficients. The first `free` columns bear no penalty.

    Each fraction is of the least penalty that keeps nothing. Each solution is then moved some way towards least squares
    on the columns that it kept (Meinshausen 2007).
    """
    most = len(y) / 4
    if len(design) > 2 * design.shape[1]:  # a square matrix with the same products has the same solutions
        both = np.column_stack([design, y])
        values, vectors = np.linalg.eigh(both.T @ both)
        square = (vectors * np.sqrt(np.maximum(values, 0))).T
        design, y = square[:, :-1], square[:, -1]
    given, penalised = design[:, :free], design[:, free:]
    explain = np.linalg.solve(given.T @ given + 1e-2 * np.eye(free), given.T)
    rest, target = penalised - given @ (explain @ penalised), y - given @ (explain @ y)
    largest = np.abs(rest.T @ target).max() / len(y) + 1e-12
    solutions = []
    for shrunk in _path(rest, target, largest * fractions, most).T:
        kept, full = np.flatnonzero(shrunk), shrunk.copy()
        if len(kept) < min(len(y) // 2, 300):
            full[kept] = np.linalg.solve(rest[:, kept].T @ rest[:, kept] + np.eye(len(kept)), rest[:, kept].T @ target)
        solutions += [shrunk + share * (full - shrunk) for share in RELAXATIONS]
    slopes = np.column_stack(solutions)
    return np.vstack([explain @ (y[:, None] - penalised @ slopes), slopes])
