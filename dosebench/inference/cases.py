"""The rows behind a curve, with their design."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dosebench.api.component import Floats, Integers
from dosebench.api.estimator import Observations
from dosebench.seeds import derive_seed

FOLDS = 5
VALIDATION_EVERY = 7
# A model with less than this share of a mixture is dropped from it.
NEGLIGIBLE_SHARE = 0.02
# More rows than this teach a model little that the correction does not supply.
MAX_TRAINING_ROWS = 30_000
LONG_TAIL = 2.5

Mask = NDArray[np.bool_]


def limits_of(y: Floats) -> tuple[float, float]:
    """Of any mean of such outcomes."""
    return 0.0 if y.min() >= 0 else -np.inf, 1.0 if np.isin(y, (0, 1)).all() else np.inf


@dataclass(frozen=True)
class Cases:
    rows: Observations
    """y is in its own units, and NaN where it is missing. Such rows still count in the population."""
    weight: Floats
    cluster: Integers
    """Numbered from 0. Rows of one cluster need not be independent."""
    seed: int

    @classmethod
    def independent(cls, rows: Observations, seed: int) -> "Cases":
        return cls(rows, np.ones(len(rows)), np.arange(len(rows)), seed)

    @cached_property
    def observed(self) -> Mask:
        return ~np.isnan(self.rows.y)

    @cached_property
    def limits(self) -> tuple[float, float]:
        return limits_of(self.rows.y[self.observed])

    @cached_property
    def long_tailed(self) -> bool:
        """Whether the outcome is like a cost: never negative, and so skewed that effects are better seen as ratios."""
        y = self.rows.y[self.observed]
        return (
            self.limits == (0, np.inf)
            and (y > 0).sum() >= 30
            and np.mean((y - y.mean()) ** 3) > LONG_TAIL * y.std() ** 3
        )

    def band(self, mean: Floats, half_width: Floats) -> tuple[Floats, Floats, Floats]:
        """A curve with its low and high ends, within the limits. With a long tail the band is one of ratios."""
        low, high = mean - half_width, mean + half_width
        if self.long_tailed:
            ratio = np.exp(np.minimum(half_width / np.maximum(mean, 1e-300), 3))
            low, high = mean / ratio, np.maximum(mean * ratio, high)
        return np.clip(mean, *self.limits), np.clip(low, *self.limits), np.clip(high, *self.limits)

    @cached_property
    def _place(self) -> Integers:
        """Each row's cluster's place in a random order, in which every k-th is a fair sample of each treatment type."""
        firsts = np.unique(self.cluster, return_index=True)[1]
        shuffled = np.random.default_rng(derive_seed(self.seed, "folds")).permutation(len(firsts))
        order = np.lexsort((shuffled, self.observed[firsts], self.rows.treatment[firsts]))
        return np.argsort(order)[self.cluster]

    @cached_property
    def fold(self) -> Integers:
        return self._place % FOLDS

    def learning_rows(self, fold: int, usable: Mask) -> Integers:
        """Usable rows outside the fold."""
        rows = np.flatnonzero(usable & (self.fold != fold))
        if len(rows) <= MAX_TRAINING_ROWS:
            return rows
        return np.sort(
            np.random.default_rng(derive_seed(self.seed, "rows", fold)).permutation(rows)[:MAX_TRAINING_ROWS]
        )

    def training_and_validation(self, fold: int) -> tuple[Observations, Observations]:
        """They share no cluster."""
        rows = self.learning_rows(fold, self.observed)
        distinct, places = np.unique(self._place[rows], return_inverse=True)
        validating = places % VALIDATION_EVERY == min(VALIDATION_EVERY // 2, len(distinct) - 1)
        return self.rows.take(rows[~validating]), self.rows.take(rows[validating])
