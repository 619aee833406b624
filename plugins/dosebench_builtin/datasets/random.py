from typing import Any, Literal

import numpy as np
import pydantic
from scipy.special import expit

from dosebench import Dataset, DoseRange, Floats, Integers, option
from dosebench_builtin.datasets.surfaces import RandomSurface

# The covariates are correlated through this many common factors.
FACTORS = 3
# With outcome=heavy, the noise is Student's t with this many degrees of freedom.
DEGREES_OF_FREEDOM = 3
# A covariate is of the kind 0 (normal), 1 (skewed) or 2 (binary).
BINARY = 2


class Random(Dataset):
    """A new surface in every replicate, from one of four families, so that no method can be fitted to the benchmark.

    Covariates are correlated, and normal, skewed or 0/1; most do not matter. μ has sd 1. The dose is
    sigmoid(confounding · z + N(0, 1)), where z follows both the level of a unit's curve and its shape.
    The options skew, decades and outcome record the same surface in the rough ways of real tables.
    """

    name = "random"
    citation = "in the spirit of Dorie, Hill, Shalit, Scott and Cervone (2019)"

    class Options(Dataset.Options):
        n: int = option(1000, "Number of units", ge=20, le=10**7)
        family: Literal["smooth", "shifted", "rules", "sparse"] = option("smooth", "The kind of surface")
        covariates: int = option(20, "Number of covariates; 100 by default for sparse", ge=1, le=5000)
        noise: float = option(0.5, "Standard deviation of the noise; 1.5 by default for sparse", ge=0, le=1e6)
        confounding: float = option(1.0, "How far covariates drive the dose: 0 is not at all", ge=0, le=100)
        heterogeneity: float = option(1.0, "How much the shape of the curve differs between units", ge=0, le=100)
        skew: float = option(0.0, "Above 0, numeric covariates are log-normal, with this sd of their logs", ge=0, le=10)
        decades: float = option(0.0, "Above 0, doses run from 1 over this many powers of ten", ge=0, le=9)
        outcome: Literal["normal", "heavy", "counts"] = option(
            "normal", "Normal noise, Student's t with 3 degrees of freedom, or overdispersed counts"
        )

        @pydantic.model_validator(mode="before")
        @classmethod
        def _sparse_is_wide_and_noisy(cls, given: dict[str, Any]) -> dict[str, Any]:
            if given.get("family") == "sparse":
                return {"covariates": 100, "noise": 1.5} | given
            return given

    def covariates(self, rng: np.random.Generator) -> Floats:
        count = self.options.covariates
        loadings = rng.normal(0, 0.45, (FACTORS, count))
        self.kinds = rng.integers(3, size=count)
        cuts = rng.uniform(-1, 1, count)
        latent = rng.normal(size=(self.options.n, FACTORS + count))

        common = latent[:, :FACTORS] @ loadings
        own = latent[:, FACTORS:]
        sd = np.sqrt(1 + (loadings**2).sum(0))
        normal = (common + own) / sd

        if self.options.skew:
            return np.where(self.kinds == BINARY, normal > cuts, np.exp(self.options.skew * normal))
        return np.choose(self.kinds, [normal, np.exp(0.7 * normal), normal > cuts])

    def prepare(self, x: Floats, rng: np.random.Generator) -> None:
        self.surface = RandomSurface(self.options.family, self._without_skew(x), self.options.heterogeneity, rng)
        if self.options.decades:
            self.dose_range = DoseRange(1, 10**self.options.decades)

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        driver = self.surface.driver(self._without_skew(x))
        dose = expit(self.options.confounding * driver + rng.normal(size=len(x)))
        if self.options.decades:
            highest = self.dose_range.high
            dose = np.minimum(highest**dose, highest)
        return 0, dose

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        if self.options.decades:
            dose = np.log10(dose) / self.options.decades
        mu = self.surface(self._without_skew(x), dose)
        return np.exp(1 + mu) if self.options.outcome == "counts" else mu

    def draw_outcomes(
        self, x: Floats, treatment: Integers, dose: Floats, mu: Floats, rng: np.random.Generator
    ) -> Floats:
        noise = self.options.noise
        if self.options.outcome == "heavy":
            errors = rng.standard_t(DEGREES_OF_FREEDOM, len(mu))
            to_unit_variance = np.sqrt(1 - 2 / DEGREES_OF_FREEDOM)
            return mu + noise * errors * to_unit_variance
        if self.options.outcome == "counts":  # negative binomial, with the variance μ + (noise · μ)²
            rate = mu * rng.gamma(noise**-2, noise**2, len(mu)) if noise else mu
            return rng.poisson(rate).astype(float)
        return super().draw_outcomes(x, treatment, dose, mu, rng)

    def _without_skew(self, x: Floats) -> Floats:
        """Recover the covariates as they would be without the option `skew`. The surface is drawn on these."""
        if not self.options.skew:
            return x
        normal = np.log(np.where(self.kinds == BINARY, 1.0, x)) / self.options.skew
        return np.choose(self.kinds, [normal, np.exp(0.7 * normal), x])
