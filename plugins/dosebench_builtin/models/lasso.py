"""The two lassos of `linear`."""

import math
import warnings

import numpy as np

from dosebench import Floats, Integers

# The number of penalties that are tried.
PATH_POINTS = 24
# The shares of the way from a lasso's solution to least squares that are tried.
RELAXATIONS = (0.0, 0.5, 1.0)


def _lasso_path(x: Floats, y: Floats, alphas: Floats, max_kept: float = np.inf) -> Floats:
    """Solve the lasso at each penalty, and return the coefficients, columns × alphas.

    Once more than `max_kept` columns are kept, that solution is repeated: the later ones are slow, and overfit.
    """
    from sklearn.linear_model import lasso_path

    x = np.asfortranarray(x)
    settings = {"tol": 1e-3, "max_iter": 300, "precompute": False, "check_input": False, "copy_X": False}
    solutions = [np.zeros(x.shape[1])]
    with warnings.catch_warnings(action="ignore"):  # the least penalties need not converge: they are rarely chosen
        for next_alphas in np.array_split(alphas, math.ceil(len(alphas) / 2)):
            last = solutions[-1]
            if np.count_nonzero(last) > max_kept:
                solutions += [last] * len(next_alphas)
                continue
            coefficients = lasso_path(x, y, alphas=next_alphas, coef_init=last.copy(), **settings)[1]
            solutions += list(coefficients.T)
    return np.column_stack(solutions[1:])


def predictors(x: Floats, target: Floats) -> Integers:
    """Find the standardised columns that a lasso keeps to predict the target.

    The penalty is about that of Belloni, Chernozhukov and Hansen (2014).
    """
    from scipy.special import ndtri

    centred = target - target.mean()
    level = ndtri(1 - 0.25 / x.shape[1]) / np.sqrt(len(x))
    kept = np.zeros(0, dtype=np.int64)
    if not centred.any():
        return kept

    residuals = centred
    for _ in range(3):  # the penalty follows the noise, which follows what is kept
        noise = max(residuals.std(), 0.05 * centred.std())
        coefficients = _lasso_path(x, centred, np.array([level * noise]))[:, 0]
        kept = np.flatnonzero(coefficients)
        residuals = centred - x[:, kept] @ np.linalg.lstsq(x[:, kept], centred)[0]
    return kept


def relaxed_path(design: Floats, y: Floats, free: int, fractions: Floats) -> Floats:
    """Solve the relaxed lasso along a path, and return the coefficients, columns × (fractions · RELAXATIONS).

    The first `free` columns bear no penalty. Each fraction is of the least penalty that keeps nothing. Each solution is
    then moved some way towards least squares on the columns that it kept (Meinshausen 2007).
    """
    max_kept = len(y) / 4
    if len(design) > 2 * design.shape[1]:  # a square matrix with the same products has the same solutions
        both = np.column_stack([design, y])
        values, vectors = np.linalg.eigh(both.T @ both)
        square = (vectors * np.sqrt(np.maximum(values, 0))).T
        design = square[:, :-1]
        y = square[:, -1]

    # Regress the free columns out of the others, and out of y.
    unpenalised = design[:, :free]
    penalised = design[:, free:]
    regress = np.linalg.solve(unpenalised.T @ unpenalised + 1e-2 * np.eye(free), unpenalised.T)
    rest = penalised - unpenalised @ (regress @ penalised)
    target = y - unpenalised @ (regress @ y)

    largest_penalty = np.abs(rest.T @ target).max() / len(y) + 1e-12
    solutions = []
    for shrunk in _lasso_path(rest, target, largest_penalty * fractions, max_kept).T:
        kept = np.flatnonzero(shrunk)
        refitted = shrunk.copy()
        if len(kept) < min(len(y) // 2, 300):
            gram = rest[:, kept].T @ rest[:, kept] + np.eye(len(kept))
            refitted[kept] = np.linalg.solve(gram, rest[:, kept].T @ target)
        solutions += [shrunk + share * (refitted - shrunk) for share in RELAXATIONS]

    slopes = np.column_stack(solutions)
    free_slopes = regress @ (y[:, None] - penalised @ slopes)
    return np.vstack([free_slopes, slopes])
