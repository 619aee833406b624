"""Tests of whether a table's doses were given at random, overall or within sites."""

import re

import numpy as np
import pandas as pd
from scipy.stats import chi2_contingency, kruskal, rankdata
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.preprocessing import scale

from dosebench import Floats

# For a χ² test against a column, doses are put into this many bins by their ranks.
DOSE_BINS = 10
# The models that try to predict the dose see no more rows than this.
MOST_ROWS = 5000
# Such a name lowers the evidence that a column needs to be taken for the site.
SITE_WORDS = re.compile(r"(?<![a-z])(site|block|cent(er|re)|location|farm|trial)(?![a-z])", re.IGNORECASE)
# Covariates clearly predict the dose if held-out predictions correlate with it by so much, and so many standard errors.
LEAST_CORRELATION = 0.1
STANDARD_ERRORS = 4.0


def likely_sites(columns: pd.DataFrame, doses: Floats) -> list[str]:
    """List the columns of labels or codes whose groups have their own doses.

    Those that are named like a site come first, and then those with the clearest evidence.
    """
    if not np.ptp(doses):
        return []

    ranks = pd.Series(rankdata(doses), columns.index)
    bins = np.minimum(ranks * DOSE_BINS // len(doses), DOSE_BINS - 1)
    levels = columns.nunique()

    sort_keys = {}
    for name, column in columns.dropna(axis=1).items():
        is_named = bool(SITE_WORDS.search(name))
        fewest_levels = 5 if is_named else 10
        significance = 0.01 if is_named else 1e-6
        if fewest_levels <= levels[name] <= len(doses) / 2 and (is_named or _is_label(column, ranks)):
            p_value = _p_value_of_equal_doses(column, ranks, bins)
            if p_value < significance:
                sort_keys[name] = (not is_named, p_value, levels[name])
    return sorted(sort_keys, key=lambda name: sort_keys[name])


def _p_value_of_equal_doses(column: pd.Series, ranks: pd.Series, bins: pd.Series) -> float:
    """Test whether the column's groups get the same doses. Return the lesser p-value of Kruskal-Wallis and χ²."""
    ranks_by_group = [group for _, group in ranks.groupby(column, observed=True)]
    by_ranks = kruskal(*ranks_by_group).pvalue
    by_bins = chi2_contingency(pd.crosstab(column, bins)).pvalue
    return min(by_ranks, by_bins)


def _is_label(column: pd.Series, ranks: pd.Series) -> bool:
    """Tell whether a column holds labels or codes, and not quantities.

    Whole numbers are codes if the doses of neighbouring numbers are unrelated. An age that sets the dose does so
    smoothly.
    """
    if column.dtype.kind != "f":
        return True
    if not (column % 1 == 0).all():
        return False
    mean_ranks = ranks.groupby(column).mean()
    mean_squared_step = mean_ranks.diff().pow(2).mean()
    return bool(mean_squared_step > mean_ranks.var())


def why_not_randomised(x: pd.DataFrame, doses: Floats, sites: pd.Series | None) -> str | None:
    """Say why the doses cannot have been given at random within these sites. Return None if they can."""
    ranks = pd.Series(rankdata(doses))
    site_numbers = np.zeros(len(x)) if sites is None else sites.factorize()[0]
    by_site = ranks.groupby(site_numbers)
    if sites is not None:
        has_several_doses = by_site.transform("nunique") > 1
        if has_several_doses.mean() < 0.5:
            return f"most rows that share their '{sites.name}' have one dose, and a site needs several."

    within_site = (ranks - by_site.transform("mean")).to_numpy()
    if not _is_predictable(within_site, x.to_numpy(float)):
        return None

    covariances = x.apply(lambda column: abs(np.cov(rankdata(column), within_site)[0, 1]))
    strongest = covariances.nlargest(3).index
    return (
        f"its covariates clearly predict the dose, above all {', '.join(strongest)}. Give ignore= any that follow "
        "from the dose. If doses were randomised within sites or blocks, name their column with site=."
    )


def _is_predictable(ranks: Floats, x: Floats) -> bool:
    """Tell whether a ridge regression or a forest clearly predicts the doses' ranks on held-out rows."""
    rows = np.random.default_rng(0).permutation(len(x))[:MOST_ROWS]
    target = ranks[rows]
    if len(rows) < 20 or not np.ptp(target):
        return False

    threshold = max(LEAST_CORRELATION, STANDARD_ERRORS / np.sqrt(len(rows)))
    ridge = RidgeCV(np.logspace(0, 4, 5))
    forest = ExtraTreesRegressor(50, min_samples_leaf=10, max_features=0.5, random_state=0)
    for model in (ridge, forest):
        predicted = cross_val_predict(model, scale(x[rows]), target, cv=KFold(5))
        if np.ptp(predicted) and np.corrcoef(predicted, target)[0, 1] > threshold:
            return True
    return False
