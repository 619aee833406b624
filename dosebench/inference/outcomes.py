"""Outcome models: any estimator, fitted to outcomes in their own units, and the mixture of several."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator, Observations
from dosebench.api.predictions import checked_prediction, predict_observed
from dosebench.inference.cases import Cases

NEGLIGIBLE = 0.02
CHUNK = 20_000

Make = Callable[[], Estimator]
"""Gives a new, unfitted estimator."""


class Standardised(Estimator):
    """Hands the inner estimator outcomes of mean 0 and sd 1, and checks what it predicts."""

    def __init__(self, make: Make) -> None:
        super().__init__()
        self.inner = make()

    def fit(self, train: Observations, validation: Observations) -> None:
        self.mean, self.sd = float(train.y.mean()), float(train.y.std()) or 1.0
        self.inner.fit(*(replace(rows, y=(rows.y - self.mean) / self.sd) for rows in (train, validation)))

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        parts = [
            checked_prediction(
                "predict", self.inner.predict(rows.copy(), treatment, doses.copy()), (len(rows), len(doses))
            )
            for rows in np.split(x, range(CHUNK, len(x), CHUNK))
        ]
        return np.vstack(parts) * self.sd + self.mean

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return predict_observed(self.inner, x, np.full(len(x), treatment), dose) * self.sd + self.mean


class TwoPart(Estimator):
    """The chance of an outcome above 0, times exp of a model of its logarithm, times Duan's (1983) smearing factor."""

    def __init__(self, make: Make) -> None:
        super().__init__()
        self.make = make

    def fit(self, train: Observations, validation: Observations) -> None:
        def logarithms(rows: Observations) -> Observations:
            positive = rows.take(rows.y > 0)
            return replace(positive, y=np.log(positive.y))

        logs, self.size = logarithms(train), Standardised(self.make)
        checks = logarithms(validation if (validation.y > 0).any() else train)
        self.size.fit(logs, checks)
        self.bounds = logs.y.min() - 1, logs.y.max()
        errors = [rows.y - predict_observed(self.size, rows.x, rows.treatment, rows.dose) for rows in (logs, checks)]
        self.share, self.smearing = float(np.mean(train.y > 0)), float(np.exp(np.concatenate(errors)).mean())
        self.chance = Standardised(self.make) if self.share < 1 - NEGLIGIBLE else None
        if self.chance:
            self.chance.fit(*(replace(rows, y=(rows.y > 0).astype(float)) for rows in (train, validation)))

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        return self._product(lambda part: part.predict(x, treatment, doses))

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return self._product(lambda part: part.predict_each(x, treatment, dose))

    def _product(self, ask: Callable[[Estimator], Floats]) -> Floats:
        chance = np.clip(ask(self.chance), 0.01, 1) if self.chance else self.share
        return chance * self.smearing * np.exp(np.clip(ask(self.size), *self.bounds))


def variants(count: int, cases: Cases) -> list[tuple[int, type[Standardised | TwoPart]]]:
    """Which of `count` methods to fit, and how. With a long tail, the first also stays on the plain scale."""
    if cases.long_tailed:
        return [*((index, TwoPart) for index in range(count)), (0, Standardised)]
    return [(index, Standardised) for index in range(count)]


def outcome_shares(cases: Cases, predictions: Floats) -> Floats:
    """Of the columns of held-out predictions. With a long tail, errors count relative to what is expected."""
    seen = predictions[cases.observed]
    y, scale = cases.rows.y[cases.observed], np.sqrt(cases.weight[cases.observed])
    if cases.long_tailed:
        scale = scale / np.maximum(np.median(seen, axis=1), 0.05 * y.mean())
    return mixture((seen - y[:, None]) * scale[:, None])


def mixture(errors: Floats) -> Floats:
    """The shares, summing to 1, under which the columns have the least squared error. Negligible ones become 0."""
    system = np.vstack([errors / (np.linalg.norm(errors) or 1.0), np.ones(errors.shape[1])])
    shares = nnls(system, np.eye(1, len(system), len(errors))[0])[0]
    shares[shares < NEGLIGIBLE * shares.sum()] = 0
    return shares / shares.sum()
