"""What an outcome cannot pass, and the scale on which a model of it needs no clipping."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dosebench.api.component import Floats

# Rounding must not put a mean on a bound, where its link is infinite.
MARGIN = 1e-12


@dataclass(frozen=True)
class Bounds:
    """The bounds of an outcome. This base class has none, and the identity as its link."""

    low: float = -np.inf
    high: float = np.inf

    @staticmethod
    def of(y: Floats) -> "Bounds":
        """Infer the bounds from the outcomes. Shares that stay below a half are too far from 1 for it to matter."""
        if y.min() < 0:
            return Bounds()
        if 0.5 < y.max() <= 1:
            return Proportion(0.0, 1.0)
        return Proportion(0.0, 100.0) if y.max() == 100 else Positive(0.0)

    def link(self, mean: Floats) -> Floats:
        return mean

    def mean(self, linked: Floats) -> Floats:
        """Invert the link."""
        return linked

    def variance(self, mean: Floats) -> Floats:
        """Say how an outcome's variance goes with its mean, up to a factor. It is also the slope of `mean`."""
        return np.ones_like(mean)

    def variance_slope(self, mean: Floats) -> Floats:
        """Give the derivative of `variance` in the mean."""
        return np.zeros_like(mean)

    def log_likelihood(self, y: Floats, mean: Floats) -> float:
        """Give the quasi-likelihood of that variance (Wedderburn 1974)."""
        return float(-np.square(y - mean).sum() / 2)

    def softplus(self, values: Floats, softness: float) -> Floats:
        """Turn any values into means.

        They are unchanged far from a bound, and near it exponentially within `softness` of it.
        """
        return values

    def moved(self, means: Floats, change: Floats) -> Floats:
        """Add a change to means, along a logistic curve that ends at the bound towards which they move."""
        room = np.where(change > 0, self.high - means, means - self.low)
        bounded = np.isfinite(room)
        room = np.where(bounded, np.maximum(room, 1e-300), 1.0)
        return means + np.where(bounded, room * np.tanh(change / room), change)

    def with_average(self, means: Floats, old: Floats, new: Floats) -> Floats:
        """Move means whose average is `old` so that it is `new`. Each gives up the same share of its room."""
        bound = np.where(new > old, self.high, self.low)
        bounded = np.isfinite(bound) & (bound != old)
        bound = np.where(bounded, bound, old + 1)
        return means + (new - old) * np.where(bounded, (bound - means) / (bound - old), 1.0)


class Positive(Bounds):
    """Counts and amounts, with the logarithm as their link."""

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def mean(self, linked: Floats) -> Floats:
        return np.exp(linked)

    def variance(self, mean: Floats) -> Floats:
        return mean

    def variance_slope(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def log_likelihood(self, y: Floats, mean: Floats) -> float:
        return float(y @ np.log(mean) - mean.sum())

    def softplus(self, values: Floats, softness: float) -> Floats:
        return softness * np.maximum(np.logaddexp(0, values / softness), MARGIN)


class Proportion(Bounds):
    """Probabilities and shares, with the logit as their link."""

    def link(self, mean: Floats) -> Floats:
        return np.log(mean / (self.high - mean))

    def mean(self, linked: Floats) -> Floats:
        return self.high * expit(linked).clip(MARGIN, 1 - MARGIN)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean / self.high)

    def variance_slope(self, mean: Floats) -> Floats:
        return 1 - 2 * mean / self.high

    def log_likelihood(self, y: Floats, mean: Floats) -> float:
        return float(y @ np.log(mean) + (self.high - y) @ np.log(self.high - mean))

    def softplus(self, values: Floats, softness: float) -> Floats:
        means = softness * (np.logaddexp(0, values / softness) - np.logaddexp(0, (values - self.high) / softness))
        return means.clip(MARGIN * self.high, (1 - MARGIN) * self.high)
