"""Which rows and columns the quick regressions of a large table look at, and on what scale."""

import numpy as np
from scipy.stats import rankdata

from dosebench.api.component import Floats, Integers
from dosebench.inference.cases import Mask

MAX_ROWS = 20_000
ROWS_PER_COLUMN = 5


def sample_of(rows: Mask, most: int = MAX_ROWS) -> Integers:
    """Draw the places of some of the marked rows, the same on every call."""
    return np.random.default_rng(0).permutation(np.flatnonzero(rows))[:most]


def standardised(values: Floats) -> Floats:
    """Give each column a mean of 0 and an sd of 1. A constant one becomes 0."""
    return (values - values.mean(0)) / np.maximum(values.std(0), 1e-300) * (np.ptp(values, axis=0) > 0)


def standard_ranks(values: Floats) -> Floats:
    return standardised(rankdata(values, axis=0))


def most_correlated(x: Floats, *targets: Floats, most: int) -> Integers:
    """Choose as many columns as the rows can bear, by their correlation with any target. Standardise all first."""
    closeness = np.abs(np.array(targets) @ x).max(0)
    return np.argsort(-closeness)[: min(most, len(x) // ROWS_PER_COLUMN)]
