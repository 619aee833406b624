"""A smooth regression on the scale of the outcome's link: logistic for shares, and Poisson for counts."""

from collections.abc import Callable

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator, Observations, checked_band, predict_observed
from dosebench.api.predictions import checked_prediction
from dosebench.inference.bounds import Bounds
from dosebench.preparation.pilot import Pilot, Terms, most_predictive_columns

STEPS = 8


class LinkRegression(Estimator):
    """The pilot of the preparation, fitted by reweighted least squares (Breslow and Clayton 1993)."""

    def __init__(
        self, bounds: Bounds, use_covariates: bool = True, weights: Floats | None = None, worth: float = 1.0
    ) -> None:
        """`weights` are of the training rows and then the validation rows. Each counts as `worth` of a row."""
        super().__init__()
        self.bounds = bounds
        self.use_covariates = use_covariates
        self.weights = weights
        self.worth = worth

    def fit(self, train: Observations, validation: Observations) -> None:
        rows = train.joined(validation)
        bounds = self.bounds
        columns = most_predictive_columns(rows) if self.use_covariates else np.zeros(0, dtype=np.int64)
        terms = Terms(rows, columns)

        # n rows cannot show a mean to be nearer to a bound than 1/n of the way there.
        typical = bounds.softplus(np.average(rows.y, weights=self.weights, keepdims=True), 1e-9)
        extremes = np.array([rows.y.min(), rows.y.max()])
        self.limits = bounds.link(extremes * (1 - 1 / len(rows)) + typical / len(rows))
        if np.isinf(bounds.low):
            self.limits = np.array([-np.inf, np.inf])

        mean = (rows.y + typical) / 2
        for _ in range(STEPS if np.isfinite(bounds.low) else 1):
            variance = bounds.variance(mean)
            weights = variance if self.weights is None else variance * self.weights
            linked = bounds.link(mean) + (rows.y - mean) / variance
            self.pilot = Pilot(terms, linked, row_weights=weights, worth=self.worth)
            mean = self._mean(self.pilot.fitted)

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        return self._mean(self.pilot.predict(x, treatment, doses))

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return self._mean(self.pilot.predict_each(x, treatment, dose))

    def _mean(self, linked: Floats) -> Floats:
        return self.bounds.mean(np.clip(linked, *self.limits))


class Reweighted(Estimator):
    """Lets weights reach a model that takes none: it is moved, on the link's scale, as they move the regression."""

    def __init__(self, inner: Estimator, bounds: Bounds, weights: Floats) -> None:
        super().__init__()
        self.inner = inner
        self.bounds = bounds
        # Both are smoothed alike, so that they differ by the weights alone.
        worth = _worth(weights)
        self.before = LinkRegression(bounds, worth=worth)
        self.after = LinkRegression(bounds, weights=weights, worth=worth)

    def fit(self, train: Observations, validation: Observations) -> None:
        for model in (self.before, self.after, self.inner):
            model.fit(train, validation)

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        shape = (len(x), len(doses))
        return self._moved(lambda model: checked_prediction("predict", model.predict(x, treatment, doses), shape))

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return self._moved(lambda model: predict_observed(model, x, np.full(len(x), treatment), dose))

    def predict_band(self, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats] | None:
        band = checked_band(self.inner, x, treatment, doses)
        if band is None:
            return None
        low, high = self._moved(
            lambda model: np.array(band) if model is self.inner else model.predict(x, treatment, doses)
        )
        return low, high

    def _moved(self, predict: Callable[[Estimator], Floats]) -> Floats:
        """Move the inner model's prediction by as much as the weights move the regression's."""
        link = self.bounds.link
        limits = self.bounds.mean(self.before.limits)
        shift = link(predict(self.after)) - link(predict(self.before))
        return self.bounds.mean(shift + link(predict(self.inner).clip(*limits)))


def weighted(model: Estimator, bounds: Bounds, weights: Floats | None) -> Estimator:
    """Adapt an unfitted model to training and validation rows that have these weights."""
    if weights is None:
        return model
    if isinstance(model, LinkRegression):
        return LinkRegression(bounds, model.use_covariates, weights, _worth(weights))
    return Reweighted(model, bounds, weights)


def _worth(weights: Floats) -> float:
    """Give the effective share of the rows (Kish 1965)."""
    return float(weights.mean() ** 2 / np.mean(weights**2))
