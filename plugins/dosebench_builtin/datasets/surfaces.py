"""Response surfaces drawn at random, for `random` and `table`.

Each family has a unit's level, traits in [-1, 1] that shape its curve, and the curve given those traits. It works on a
few standardised covariates z.
"""

import numpy as np
from scipy.special import expit

from dosebench import Floats

TRAITS = 3


class Family:
    relevant = 6
    """How many covariates matter."""
    effect = 1.0
    """The sd of the dose's part of μ, where the level's is 1."""

    def __init__(self, z: Floats, rng: np.random.Generator) -> None:
        raise NotImplementedError

    def features(self, z: Floats) -> Floats:
        """Units × features. The level and the traits are random mixtures of them."""
        raise NotImplementedError

    def curve(self, traits: Floats, dose: Floats) -> Floats:
        raise NotImplementedError


class Smooth(Family):
    """Sums and products of waves in the covariates and in the dose."""

    def __init__(self, z: Floats, rng: np.random.Generator) -> None:
        self.rates, self.phases = rng.uniform(0.5, 1.5, z.shape[1]), rng.uniform(0, 2 * np.pi, z.shape[1])
        self.dose_rates, self.dose_phases = rng.uniform(2, 9, 1 + TRAITS), rng.uniform(0, 2 * np.pi, 1 + TRAITS)

    def features(self, z: Floats) -> Floats:
        waves = np.sin(self.rates * z + self.phases)
        return np.hstack([waves, (waves * np.roll(waves, 1, axis=1))[:, ::2]])

    def curve(self, traits: Floats, dose: Floats) -> Floats:
        waves = np.sin(dose[:, None] * self.dose_rates + self.dose_phases)
        return waves[:, 0] + 0.7 * (traits * waves[:, 1:]).sum(1)


class Shifted(Family):
    """A peak, a plateau and an onset, each at a dose that depends on the unit."""

    def __init__(self, z: Floats, rng: np.random.Generator) -> None:
        self.centres, self.widths = rng.uniform(0.3, 0.7, TRAITS), rng.uniform(0.08, 0.2, TRAITS)
        self.heights = rng.choice([-1, 1], TRAITS) * rng.uniform(0.4, 1, TRAITS)

    def features(self, z: Floats) -> Floats:
        return z

    def curve(self, traits: Floats, dose: Floats) -> Floats:
        peak, plateau, onset = ((dose[:, None] - self.centres - 0.25 * traits) / self.widths).T
        shapes = [np.exp(-(peak**2) / 2), expit(3 * plateau), np.maximum(onset, 0) * 2 * self.widths[2]]
        return self.heights @ shapes


class Rules(Family):
    """Thresholds and their conjunctions, in the covariates and in the dose."""

    def __init__(self, z: Floats, rng: np.random.Generator) -> None:
        cuts = np.array([np.quantile(column, rng.uniform(0.25, 0.75)) for column in z.T])
        self.cuts = np.where(cuts < z.max(0), cuts, z.mean(0))  # a 0/1 covariate is cut between its values
        self.steps, self.heights = rng.uniform(0.15, 0.85, 2 + TRAITS), rng.choice([-1, 1], 2) * rng.uniform(0.5, 1, 2)

    def features(self, z: Floats) -> Floats:
        above = z > self.cuts
        return np.hstack([above, above & ~np.roll(above, 1, axis=1)]).astype(float)

    def curve(self, traits: Floats, dose: Floats) -> Floats:
        past = dose[:, None] > self.steps
        return past[:, :2] @ self.heights + (traits * past[:, 2:]).sum(1)


class Sparse(Family):
    """A weak, nearly straight effect under many linear confounders."""

    relevant, effect = 15, 0.3

    def __init__(self, z: Floats, rng: np.random.Generator) -> None:
        self.slope, self.bend = rng.choice([-1, 1]), rng.uniform(-0.5, 0.5)

    def features(self, z: Floats) -> Floats:
        return z

    def curve(self, traits: Floats, dose: Floats) -> Floats:
        return (self.slope + 0.5 * traits[:, 0]) * (dose - 0.5) + self.bend * (dose - 0.5) ** 2


FAMILIES = {"smooth": Smooth, "shifted": Shifted, "rules": Rules, "sparse": Sparse}


class RandomSurface:
    """μ = level(x) + curve(heterogeneity · traits(x), s), with mean 0 and sd 1 over the units and uniform doses."""

    def __init__(self, family: str, x: Floats, heterogeneity: float, rng: np.random.Generator) -> None:
        kind, self.heterogeneity = FAMILIES[family], heterogeneity
        self.columns = rng.permutation(x.shape[1])[: kind.relevant]
        self.centre, self.spread = _moments(x[:, self.columns])
        self.family = kind(self._standardised(x), rng)
        features = self.family.features(self._standardised(x))
        # The level mixes all features, and each trait two of them.
        self.mixture = rng.normal(size=(features.shape[1], 1 + TRAITS))
        for trait in range(1, 1 + TRAITS):
            self.mixture[rng.permutation(features.shape[1])[2:], trait] = 0
        self.offset, self.scale = _moments(features @ self.mixture)
        level, traits = self._indices(x)
        self.driver_moments = _moments(level + traits[:, 0])
        curves = self.family.curve(heterogeneity * traits, rng.uniform(size=len(x)))
        self.weight = kind.effect / _moments(curves)[1]
        self.mean, self.sd = _moments(level + self.weight * curves)

    def __call__(self, x: Floats, dose: Floats) -> Floats:
        level, traits = self._indices(x)
        return (level + self.weight * self.family.curve(self.heterogeneity * traits, dose) - self.mean) / self.sd

    def driver(self, x: Floats) -> Floats:
        """What confounds, standardised."""
        (level, traits), (mean, sd) = self._indices(x), self.driver_moments
        return (level + traits[:, 0] - mean) / sd

    def _standardised(self, x: Floats) -> Floats:
        """The limit keeps a rare category or a long tail from ruling the surface."""
        return np.clip((x[:, self.columns] - self.centre) / self.spread, -4, 4)

    def _indices(self, x: Floats) -> tuple[Floats, Floats]:
        indices = (self.family.features(self._standardised(x)) @ self.mixture - self.offset) / self.scale
        return indices[:, 0], np.tanh(indices[:, 1:])


def _moments(values: Floats) -> tuple[Floats, Floats]:
    sd = values.std(0)
    return values.mean(0), np.where(sd > 1e-9, sd, 1.0)
