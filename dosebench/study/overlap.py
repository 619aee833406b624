"""Where the data can speak: which doses were given to units of which kind."""

from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, cross_val_predict
from threadpoolctl import threadpool_limits

from dosebench.api.component import Floats
from dosebench.api.estimator import Observations

MAX_ROWS = 10_000
TAIL = 0.01
WINDOW = 0.05
MIN_NEARBY = 10
MIN_SHARE = 0.5


def _regress(x: Floats, target: Floats, seed: int) -> tuple[Any, Floats]:
    """The better of a linear and a boosted regression, and its cross-validated residuals."""
    rows = np.random.default_rng(seed).permutation(len(x))[:MAX_ROWS]
    x, target = x[rows], target[rows]
    trees = HistGradientBoostingRegressor(max_iter=60, max_leaf_nodes=8, early_stopping=False, random_state=seed)
    with threadpool_limits(1):
        tried = [(model, target - cross_val_predict(model, x, target, cv=KFold(3))) for model in (Ridge(), trees)]
        model, residuals = min(tried, key=lambda pair: np.mean(pair[1] ** 2))
        return model.fit(x, target), residuals


class Overlap:
    """For one treatment type. A dose is plausible for a unit if it is within the middle 98% of what such units got."""

    def __init__(self, rows: Observations, treatment: int, grid: Floats, seed: int) -> None:
        own = rows.treatment == treatment
        self.grid = grid
        self.dose_model, residuals = _regress(rows.x[own], rows.dose[own], seed)
        self.below, self.above = np.quantile(residuals, [TAIL, 1 - TAIL]) + np.array([-1e-9, 1e-9])
        self.type_model = None if own.all() else _regress(rows.x, own / own.mean(), seed)[0]
        doses = np.sort(rows.dose[own])
        self.nearby = np.searchsorted(doses, grid + WINDOW, "right") - np.searchsorted(doses, grid - WINDOW, "left")
        self.share = self.plausible(rows.x).mean(0)
        self.thin = (self.share < MIN_SHARE) | (self.nearby < MIN_NEARBY)

    def plausible(self, x: Floats) -> np.ndarray:
        """Units × doses."""
        with threadpool_limits(1):
            expected = self.dose_model.predict(x)[:, None]
            # Such units must also get this treatment type at a tenth of its overall rate or more.
            treated = True if self.type_model is None else self.type_model.predict(x)[:, None] > 0.1
        return (self.grid >= expected + self.below) & (self.grid <= expected + self.above) & treated
