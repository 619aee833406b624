from typing import Any, Literal

import numpy as np
import pydantic
from scipy.special import expit

from dosebench import Dataset, Floats, option
from dosebench_builtin.datasets.surfaces import RandomSurface

FACTORS = 3


class Random(Dataset):
    """A new surface in every replicate, from one of four families, so that no method can be fitted to the benchmark.

    Covariates are correlated, and normal, skewed or 0/1; most do not matter. μ has sd 1. The dose is
    sigmoid(confounding · z + N(0, 1)), where z follows both the level of a unit's curve and its shape.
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

        @pydantic.model_validator(mode="before")
        @classmethod
        def _sparse_is_wide_and_noisy(cls, given: dict[str, Any]) -> dict[str, Any]:
            return {"covariates": 100, "noise": 1.5} | given if given.get("family") == "sparse" else given

    def covariates(self, rng: np.random.Generator) -> Floats:
        n, count = self.options.n, self.options.covariates
        loadings, kinds, cuts = (
            rng.normal(0, 0.45, (FACTORS, count)),
            rng.integers(3, size=count),
            rng.uniform(-1, 1, count),
        )
        latent = rng.normal(size=(n, FACTORS + count))
        normal = (latent[:, :FACTORS] @ loadings + latent[:, FACTORS:]) / np.sqrt(1 + (loadings**2).sum(0))
        return np.choose(kinds, [normal, np.exp(0.7 * normal), normal > cuts])

    def prepare(self, x: Floats, rng: np.random.Generator) -> None:
        self.surface = RandomSurface(self.options.family, x, self.options.heterogeneity, rng)

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        return 0, expit(self.options.confounding * self.surface.driver(x) + rng.normal(size=len(x)))

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return self.surface(x, dose)
