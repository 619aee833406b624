"""A cross-fitted regression of the dose, a treatment type or the presence of an outcome on the covariates."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Lasso, RidgeCV

from dosebench.api.component import Floats
from dosebench.global_state import one_thread
from dosebench.inference.cases import NEGLIGIBLE_SHARE, Cases, Mask
from dosebench.inference.crossfit import cross_fit
from dosebench.inference.stacking import stacking_weights


class CrossRegression:
    """The best mixture of a constant, a ridge, a lasso and boosted trees, learnt from the `usable` rows."""

    def __init__(self, cases: Cases, x: Floats, target: Floats, usable: Mask) -> None:
        self.centre = x.mean(0)
        self.spread = np.maximum(x.std(0), 0.05 * np.ptp(x, axis=0) + 1e-12)

        def fit(fold: int, make: Callable[[Floats, Floats, int], Any]) -> tuple[Any, Floats]:
            rows = cases.learning_rows(fold, usable)
            if len(rows) <= 2:  # as for a treatment that only one cluster got
                rows = np.flatnonzero(usable)
            scaled = self._scaled(x[rows])
            model = make(scaled, target[rows], cases.seed)
            model.fit(scaled, target[rows], sample_weight=cases.unequal_weights(rows))
            return model, model.predict(self._scaled(x[cases.fold == fold]))

        def weigh(residuals: Floats) -> Floats:
            return stacking_weights(residuals * np.sqrt(cases.weight[usable])[:, None], NEGLIGIBLE_SHARE)

        with one_thread(), warnings.catch_warnings(action="ignore"):
            learners = (_constant, _ridge, _lasso, _trees)
            mixture = cross_fit(fit, learners, cases.fold, np.where(usable, target, np.nan), weigh=weigh)
        self._mixture = mixture.without_idle_models()
        self.held_out = mixture.predictions
        """For every row, from fits that never saw it."""

    def predict(self, x: Floats) -> Floats:
        scaled = self._scaled(x)
        with one_thread():
            return self._mixture.averaged(lambda model: model.predict(scaled))

    def _scaled(self, x: Floats) -> Floats:
        return (x - self.centre) / self.spread


def _constant(x: Floats, target: Floats, seed: int) -> DummyRegressor:
    return DummyRegressor()


def _ridge(x: Floats, target: Floats, seed: int) -> RidgeCV:
    return RidgeCV(np.geomspace(0.1, 100 * len(x), 12))


def _lasso(x: Floats, target: Floats, seed: int) -> Lasso:
    """Its penalty is half the universal one, sd · √(2 log p / n)."""
    rows, columns = x.shape
    penalty = 0.5 * np.sqrt(2 * np.log(columns + 1) / rows) * target.std() + 1e-9
    return Lasso(penalty, tol=1e-3, max_iter=200)


def _trees(x: Floats, target: Floats, seed: int) -> HistGradientBoostingRegressor:
    return HistGradientBoostingRegressor(
        learning_rate=0.15, max_iter=40, max_leaf_nodes=8, max_bins=32, early_stopping=False, random_state=seed
    )
