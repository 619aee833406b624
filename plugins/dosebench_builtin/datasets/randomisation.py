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

DOSE_BINS, MOST_ROWS = 10, 5000
# Such a name lowers the evidence that a column needs to be taken for the site.
SITE_WORDS = re.compile(r"(?<![a-z])(site|block|cent(er|re)|location|farm|trial)(?![a-z])", re.IGNORECASE)
# Covariates clearly predict the dose if held-out predictions correlate with it by so much, and so many standard errors.
LEAST_CORRELATION, STANDARD_ERRORS = 0.1, 4.0


def likely_sites(columns: pd.DataFrame, doses: Floats) -> list[str]:
    """The columns of labels or codes whose groups have their own doses, the clearest first."""
    if not np.ptp(doses):
        return []
    ranks, levels, chances = pd.Series(rankdata(doses), columns.index), columns.nunique(), {}
    bins = np.minimum(ranks * DOSE_BINS // len(doses), DOSE_BINS - 1)
    for name, column in columns.dropna(axis=1).items():
        is_named = bool(SITE_WORDS.search(name))
        fewest, chance = (5, 0.01) if is_named else (10, 1e-6)
        if fewest <= levels[name] <= len(doses) / 2 and (is_named or _is_label(column, ranks)):
            by_level = kruskal(*(own for _, own in ranks.groupby(column, observed=True))).pvalue
            if (found := min(by_level, chi2_contingency(pd.crosstab(column, bins)).pvalue)) < chance:
                chances[name] = not is_named, found, levels[name]
    return sorted(chances, key=chances.__getitem__)


def _is_label(column: pd.Series, ranks: pd.Series) -> bool:
    """Whole numbers are codes if neighbours' doses are unrelated. An age that sets the dose does so smoothly."""
    if column.dtype.kind != "f":
        return True
    means = ranks.groupby(column).mean()
    return bool((column % 1 == 0).all() and means.diff().pow(2).mean() > means.var())


def why_not_randomised(x: pd.DataFrame, doses: Floats, sites: pd.Series | None) -> str | None:
    ranks = pd.Series(rankdata(doses))
    by_site = ranks.groupby(np.zeros(len(x)) if sites is None else sites.factorize()[0])
    if sites is not None and (by_site.transform("nunique") > 1).mean() < 0.5:
        return f"most rows that share their '{sites.name}' have one dose, and a site needs several."
    within = (ranks - by_site.transform("mean")).to_numpy()
    if not _is_predicted(within, x.to_numpy(float)):
        return None
    links = x.apply(lambda column: abs(np.cov(rankdata(column), within)[0, 1])).nlargest(3)
    return (
        f"its covariates clearly predict the dose, above all {', '.join(links.index)}. Give ignore= any that follow "
        "from the dose. If doses were randomised within sites or blocks, name their column with site=."
    )


def _is_predicted(ranks: Floats, x: Floats) -> bool:
    rows = np.random.default_rng(0).permutation(len(x))[:MOST_ROWS]
    if len(rows) < 20 or not np.ptp(ranks[rows]):
        return False
    least = max(LEAST_CORRELATION, STANDARD_ERRORS / np.sqrt(len(rows)))
    models = (
        RidgeCV(np.logspace(0, 4, 5)),
        ExtraTreesRegressor(50, min_samples_leaf=10, max_features=0.5, random_state=0),
    )
    predictions = (cross_val_predict(model, scale(x[rows]), ranks[rows], cv=KFold(5)) for model in models)
    return any(np.ptp(predicted) and np.corrcoef(predicted, ranks[rows])[0, 1] > least for predicted in predictions)
