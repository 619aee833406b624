"""Checks that a data set rewards the right method. Each asks a question whose answer is known."""

import numpy as np
from scipy.stats import ks_2samp, rankdata
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import cross_val_predict
from sklearn.preprocessing import scale

from dosebench.api.component import Floats
from dosebench.authoring.conformance.kit import CheckWarning, Subject, check, require
from dosebench.authoring.conformance.probe import drawn
from dosebench.benchmark.fit.curves import Truth
from dosebench.errors import Skip

# Chance alone passes this many standard errors less than once in 100,000 tries, so a sound data set does not fail.
CLEAR = 4.5
PENALTIES = np.logspace(-3, 4, 8)
MOST_ROWS = 5000


def _left_by_covariates(x: Floats, values: Floats) -> Floats:
    """Give each value's residual from a ridge regression that was fitted to other rows."""
    return values - cross_val_predict(RidgeCV(PENALTIES), scale(x), values, cv=5)


def _t_of_mean(values: Floats) -> float:
    """Give the mean of the values in its standard errors."""
    return float(values.sum() / np.sqrt(np.square(values - values.mean()).sum() + 1e-300))


def _t_of_link(first: Floats, second: Floats) -> float:
    """Give the size of the covariance of two variables in its standard errors."""
    return abs(_t_of_mean((first - first.mean()) * (second - second.mean())))


@check(
    "no hidden confounding",
    "Whatever moves both the dose and the outcome must be a covariate. Otherwise a method that learns the true curves "
    "loses to one that learns the bias.",
)
def noise_is_apart_from_dose(subject: Subject) -> None:
    data = drawn(subject)
    t = _t_of_link(rankdata(data.rows.dose), data.rows.y - data.mu)
    require(t < CLEAR, f"The outcomes' noise goes with the dose, by {t:.1f} standard errors.")


@check("no hidden confounding", "Work `log_chances` out from the covariates alone.")
def chances_follow_covariates(subject: Subject) -> None:
    """Warn if the chances of the doses go with the outcomes beyond what the covariates explain.

    A rule that is far from linear looks the same, so this only warns.
    """
    table = subject.make().load()
    if table.log_chances is None:
        return
    chances = np.exp(table.log_chances - np.max(table.log_chances, axis=1, keepdims=True))
    expected_rank = chances @ rankdata(table.doses) / chances.sum(1)

    known = ~np.isnan(table.curves).all(1)
    level = np.nanmean(np.asarray(table.curves)[known], axis=1)
    x = _with_bends(np.asarray(table.x, dtype=float)[known])
    left_of_rank = _left_by_covariates(x, expected_rank[known])
    left_of_level = _left_by_covariates(x, level)
    if left_of_rank.var() > 0.25 * expected_rank.var() and _t_of_link(left_of_rank, left_of_level) > CLEAR:
        raise CheckWarning("Its chances go with the units' outcomes beyond what the covariates seem to explain.")


def _with_bends(x: Floats) -> Floats:
    """Standardise and clip the covariates, and add their squares and their absolute values."""
    standard = scale(x).clip(-3, 3)
    return np.hstack([standard, standard**2, np.abs(standard)])


@check("doses were randomised", "Give the `sites` within which they were. A table that was not randomised is no trial.")
def is_randomised(subject: Subject) -> None:
    """Fail if the covariates predict the rank of a row's dose within its site."""
    table = subject.make().load()
    rows = np.random.default_rng(0).permutation(len(table.x))[:MOST_ROWS]
    site_names = np.zeros(len(rows)) if table.sites is None else np.asarray(table.sites)[rows]
    _, sites = np.unique(site_names, return_inverse=True)

    ranks = rankdata(np.asarray(table.dose)[rows])
    site_means = np.bincount(sites, ranks) / np.bincount(sites)
    within = ranks - site_means[sites]

    x = _with_bends(np.asarray(table.x, dtype=float)[rows])
    predicted = within - _left_by_covariates(x, within)
    t = _t_of_mean(within * (predicted - predicted.mean()))
    require(t < CLEAR, f"The covariates predict the dose, by {t:.1f} standard errors.")


@check(
    "the truth fits the outcomes",
    "`curves` has a line for each test row, in their order, and a column for each dose of `grid`, on the scale of `y`.",
)
def truth_is_not_beaten(subject: Subject) -> None:
    """Fail if a ridge regression predicts the test rows' outcomes better than their true curves do."""
    data = drawn(subject)
    train = data.part("train")
    test = data.part("test")
    seen = ~np.isnan(test.y)
    if seen.sum() < 10:
        raise Skip("Too few test rows have an outcome.")

    grid, curves = data.known.tabulated()
    true = np.array([np.interp(dose, grid, curve) for dose, curve in zip(test.dose, curves, strict=True)])
    rival = RidgeCV(PENALTIES).fit(np.c_[train.x, train.treatment, train.dose], train.y)
    at_grid = data.known.nearest_doses(test.dose)
    predicted = rival.predict(np.c_[test.x, test.treatment, at_grid])
    excess_error = np.square(test.y - true) - np.square(test.y - predicted)
    t = _t_of_mean(excess_error[seen])
    require(t < CLEAR, f"A line predicts the test rows better than their true curves, by {t:.1f} standard errors.")


@check("training and test rows are alike", "")
def rows_are_alike(subject: Subject) -> None:
    """Warn if a covariate has another distribution in the test rows, which a benchmark may intend."""
    data = drawn(subject)
    train = data.part("train")
    test = data.part("test")
    p_values = ks_2samp(train.x, test.x, method="asymp").pvalue
    if p_values.min() * len(p_values) < 1e-5:
        raise CheckWarning(f"'{data.columns[p_values.argmin()]}' has another distribution in the test rows.")


@check("the dose matters", "")
def dose_matters(subject: Subject) -> None:
    truth = Truth(drawn(subject))
    types = range(truth.scored_types)
    curves = np.vstack([truth.curves(w, truth.uniform_doses) for w in types])
    if (np.nanmax(curves, axis=1) == np.nanmin(curves, axis=1)).all():
        raise CheckWarning("Every true curve is flat, so no gate could notice a method that ignores the dose.")
