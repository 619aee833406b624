"""Response surfaces drawn at random, for `random` and `table`.

A unit has a level, and traits in [-1, 1] that shape its curve. A family gives the features from which both are mixed,
and the curve given the traits. It works on a few standardised covariates z.
"""

import numpy as np
from scipy.special import expit

from dosebench import Floats

TRAITS = 3


class Family:
    """A kind of surface. Its constructor draws the parameters of one surface of that kind."""

    relevant = 6
    """How many covariates matter."""
    effect = 1.0
    """The sd of the dose's part of μ, where the level's is 1."""

    def __init__(self, z: Floats, rng: np.random.Generator) -> None:
        raise NotImplementedError

    def features(self, z: Floats) -> Floats:
        """Compute a table of units × features. The level and the traits are random mixtures of them."""
        raise NotImplementedError

    def curve(self, traits: Floats, dose: Floats) -> Floats:
        """Compute the dose's part of μ for each unit, given its traits."""
        raise NotImplementedError


class Smooth(Family):
    """Sums and products of waves in the covariates and in the dose."""

    def __init__(self, z: Floats, rng: np.random.Generator) -> None:
        self.rates = rng.uniform(0.5, 1.5, z.shape[1])
        self.phases = rng.uniform(0, 2 * np.pi, z.shape[1])
        self.dose_rates = rng.uniform(2, 9, 1 + TRAITS)
        self.dose_phases = rng.uniform(0, 2 * np.pi, 1 + TRAITS)

    def features(self, z: Floats) -> Floats:
        waves = np.sin(self.rates * z + self.phases)
        products_of_neighbours = waves * np.roll(waves, 1, axis=1)
        return np.hstack([waves, products_of_neighbours[:, ::2]])

    def curve(self, traits: Floats, dose: Floats) -> Floats:
        waves = np.sin(dose[:, None] * self.dose_rates + self.dose_phases)
        return waves[:, 0] + 0.7 * (traits * waves[:, 1:]).sum(1)


class Shifted(Family):
    """A peak, a plateau and an onset, each at a dose that depends on the unit."""

    def __init__(self, z: Floats, rng: np.random.Generator) -> None:
        self.centres = rng.uniform(0.3, 0.7, TRAITS)
        self.widths = rng.uniform(0.08, 0.2, TRAITS)
        signs = rng.choice([-1, 1], TRAITS)
        self.heights = signs * rng.uniform(0.4, 1, TRAITS)

    def features(self, z: Floats) -> Floats:
        return z

    def curve(self, traits: Floats, dose: Floats) -> Floats:
        distances = (dose[:, None] - self.centres - 0.25 * traits) / self.widths
        past_peak, past_plateau, past_onset = distances.T
        peak = np.exp(-(past_peak**2) / 2)
        plateau = expit(3 * past_plateau)
        onset = np.maximum(past_onset, 0) * 2 * self.widths[2]
        return self.heights @ [peak, plateau, onset]


class Thresholds(Family):
    """Thresholds and their conjunctions, in the covariates and in the dose."""

    def __init__(self, z: Floats, rng: np.random.Generator) -> None:
        cuts = np.array([np.quantile(column, rng.uniform(0.25, 0.75)) for column in z.T])
        self.cuts = np.where(cuts < z.max(0), cuts, z.mean(0))  # a 0/1 covariate is cut between its values
        # The curve has two steps whose heights all units share, and one for each trait.
        self.steps = rng.uniform(0.15, 0.85, 2 + TRAITS)
        signs = rng.choice([-1, 1], 2)
        self.heights = signs * rng.uniform(0.5, 1, 2)

    def features(self, z: Floats) -> Floats:
        above = z > self.cuts
        conjunctions = above & ~np.roll(above, 1, axis=1)
        return np.hstack([above, conjunctions]).astype(float)

    def curve(self, traits: Floats, dose: Floats) -> Floats:
        past = dose[:, None] > self.steps
        return past[:, :2] @ self.heights + (traits * past[:, 2:]).sum(1)


class Sparse(Family):
    """A weak, nearly straight effect under many linear confounders."""

    relevant = 15
    effect = 0.3

    def __init__(self, z: Floats, rng: np.random.Generator) -> None:
        self.slope = rng.choice([-1, 1])
        self.bend = rng.uniform(-0.5, 0.5)

    def features(self, z: Floats) -> Floats:
        return z

    def curve(self, traits: Floats, dose: Floats) -> Floats:
        return (self.slope + 0.5 * traits[:, 0]) * (dose - 0.5) + self.bend * (dose - 0.5) ** 2


FAMILIES = {"smooth": Smooth, "shifted": Shifted, "rules": Thresholds, "sparse": Sparse}


class RandomSurface:
    """A response surface that is drawn from one of the families.

    μ = level(x) + curve(heterogeneity · traits(x), s), with mean 0 and sd 1 over the units and uniform doses.
    """

    def __init__(self, family: str, x: Floats, heterogeneity: float, rng: np.random.Generator) -> None:
        kind = FAMILIES[family]
        self.heterogeneity = heterogeneity
        self.columns = rng.permutation(x.shape[1])[: kind.relevant]
        self.centre, self.spread = _mean_and_sd(x[:, self.columns])
        z = self._standardised(x)
        self.family = kind(z, rng)

        # The level mixes all features, and each trait two of them.
        features = self.family.features(z)
        self.mixture = rng.normal(size=(features.shape[1], 1 + TRAITS))
        for trait in range(1, 1 + TRAITS):
            unused = rng.permutation(features.shape[1])[2:]
            self.mixture[unused, trait] = 0
        self.offset, self.scale = _mean_and_sd(features @ self.mixture)

        level, traits = self._level_and_traits(x)
        self.driver_mean, self.driver_sd = _mean_and_sd(level + traits[:, 0])

        # One uniform dose for each unit sets the scale of the dose's part, and then that of μ.
        curves = self.family.curve(heterogeneity * traits, rng.uniform(size=len(x)))
        _, sd_of_curves = _mean_and_sd(curves)
        self.weight = kind.effect / sd_of_curves
        self.mean, self.sd = _mean_and_sd(level + self.weight * curves)

    def __call__(self, x: Floats, dose: Floats) -> Floats:
        level, traits = self._level_and_traits(x)
        curves = self.family.curve(self.heterogeneity * traits, dose)
        return (level + self.weight * curves - self.mean) / self.sd

    def driver(self, x: Floats) -> Floats:
        """Compute the number through which x confounds the dose: the level plus the first trait, standardised."""
        level, traits = self._level_and_traits(x)
        return (level + traits[:, 0] - self.driver_mean) / self.driver_sd

    def _standardised(self, x: Floats) -> Floats:
        """Standardise the covariates that matter.

        They are clipped, which keeps a rare category or a long tail from ruling the surface.
        """
        return np.clip((x[:, self.columns] - self.centre) / self.spread, -4, 4)

    def _level_and_traits(self, x: Floats) -> tuple[Floats, Floats]:
        features = self.family.features(self._standardised(x))
        indices = (features @ self.mixture - self.offset) / self.scale
        return indices[:, 0], np.tanh(indices[:, 1:])


def _mean_and_sd(values: Floats) -> tuple[Floats, Floats]:
    """Compute the mean and the sd of each column. A constant column gets an sd of 1, so that one can divide by it."""
    sd = values.std(0)
    return values.mean(0), np.where(sd > 1e-9, sd, 1.0)
