"""Outcome models: any estimator, fitted to outcomes in their own units."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator, Observations, checked_band, predict_observed
from dosebench.api.predictions import checked_prediction
from dosebench.inference.bounds import Bounds

# With fewer zeros than this, their chance is taken to be the same for all units.
FEW_ZEROS = 0.02
# An estimator is asked for the curves of at most this many rows at once.
CHUNK = 20_000
SOFTNESSES = np.geomspace(0.01, 0.5, 12)  # in standard deviations of the outcome

Make = Callable[[], Estimator]
"""Gives a new, unfitted estimator."""


class Standardised(Estimator):
    """Hands the inner estimator outcomes of mean 0 and sd 1, and checks what it predicts."""

    def __init__(self, make: Make) -> None:
        super().__init__()
        self.inner = make()

    def fit(self, train: Observations, validation: Observations) -> None:
        self.mean = float(train.y.mean())
        self.sd = float(train.y.std()) or 1.0
        self.inner.fit(*(replace(rows, y=(rows.y - self.mean) / self.sd) for rows in (train, validation)))

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        parts = []
        for chunk in np.split(x, range(CHUNK, len(x), CHUNK)):
            predicted = self.inner.predict(chunk.copy(), treatment, doses.copy())
            parts.append(checked_prediction("predict", predicted, (len(chunk), len(doses))))
        return np.vstack(parts) * self.sd + self.mean

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return predict_observed(self.inner, x, np.full(len(x), treatment), dose) * self.sd + self.mean

    def predict_band(self, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats] | None:
        band = checked_band(self.inner, x, treatment, doses)
        if band is None:
            return None
        low, high = band
        return low * self.sd + self.mean, high * self.sd + self.mean


class WithinBounds(Standardised):
    """A standardised estimator behind a softplus link, with the softness under which the rows are likeliest."""

    def __init__(self, make: Make, bounds: Bounds) -> None:
        super().__init__(make)
        self.bounds = bounds

    def fit(self, train: Observations, validation: Observations) -> None:
        super().fit(train, validation)
        rows = train.joined(validation)
        bounds = self.bounds
        plain = predict_observed(self.inner, rows.x, rows.treatment, rows.dose) * self.sd + self.mean
        softnesses = self.sd * SOFTNESSES
        likelihoods = [bounds.log_likelihood(rows.y, bounds.softplus(plain, softness)) for softness in softnesses]
        self.softness = float(softnesses[np.argmax(likelihoods)])

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        return self.bounds.softplus(super().predict(x, treatment, doses), self.softness)

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return self.bounds.softplus(super().predict_each(x, treatment, dose), self.softness)

    def predict_band(self, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats] | None:
        band = super().predict_band(x, treatment, doses)
        if band is None:
            return None
        low, high = band
        return self.bounds.softplus(low, self.softness), self.bounds.softplus(high, self.softness)


class TwoPart(Estimator):
    """The chance of an outcome above 0, times exp of a model of its logarithm, times Duan's (1983) smearing factor."""

    def __init__(self, make: Make) -> None:
        super().__init__()
        self.make = make

    def fit(self, train: Observations, validation: Observations) -> None:
        def logarithms(rows: Observations) -> Observations:
            positive = rows.take(rows.y > 0)
            return replace(positive, y=np.log(positive.y))

        log_train = logarithms(train)
        log_validation = logarithms(validation if (validation.y > 0).any() else train)
        self.size = Standardised(self.make)
        self.size.fit(log_train, log_validation)
        self.bounds = log_train.y.min() - 1, log_train.y.max()

        errors = [
            rows.y - predict_observed(self.size, rows.x, rows.treatment, rows.dose)
            for rows in (log_train, log_validation)
        ]
        self.smearing = float(np.exp(np.concatenate(errors)).mean())

        self.share = float(np.mean(train.y > 0))
        self.chance = Standardised(self.make) if self.share < 1 - FEW_ZEROS else None
        if self.chance:
            self.chance.fit(*(replace(rows, y=(rows.y > 0).astype(float)) for rows in (train, validation)))

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        return self._product(lambda part: part.predict(x, treatment, doses))

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return self._product(lambda part: part.predict_each(x, treatment, dose))

    def predict_band(self, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats] | None:
        """Multiply the low ends of both parts' bands, and then their high ends."""
        bands: dict[Estimator, Floats] = {}
        for part in filter(None, (self.size, self.chance)):
            band = part.predict_band(x, treatment, doses)
            if band is None:
                return None
            bands[part] = np.array(band)
        low, high = self._product(bands.__getitem__)
        return low, high

    def _product(self, predict: Callable[[Estimator], Floats]) -> Floats:
        chance = np.clip(predict(self.chance), 0.01, 1) if self.chance else self.share
        return chance * self.smearing * np.exp(np.clip(predict(self.size), *self.bounds))
