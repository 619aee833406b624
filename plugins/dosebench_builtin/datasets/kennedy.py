from typing import Self

import numpy as np
import pydantic
from scipy.special import expit

from dosebench import Dataset, DoseRange, Floats, Integers, option


class Kennedy(Dataset):
    """An outcome of 0 or 1, with doses from 0 to 20 that crowd at both ends.

    a = 20 Beta(λ, 1 - λ), with logit λ = -0.8 + 0.1 x1 + 0.1 x2 - 0.1 x3 + 0.2 x4, and
    logit μ = 1 + 0.2 x1 + 0.2 x2 + 0.3 x3 - 0.1 x4 + a (0.1 - 0.1 x1 + 0.1 x3 - κ a²).
    """

    name = "kennedy"
    citation = "adapted from Kennedy, Ma, McHugh and Small (2017)"
    dose_range = DoseRange(0, 20)

    class Options(Dataset.Options):
        n: int = option(1000, "Number of units", ge=20, le=10**7)
        noise: float = option(0.0, "It cannot be set: outcomes are 0 or 1")
        kappa: float = option(0.13**3, "κ, the weight of the dose's cube", ge=-1, le=1)

        @pydantic.model_validator(mode="after")
        def _refuse_noise(self) -> Self:
            if self.noise:
                raise ValueError("the option noise cannot apply, because outcomes are 0 or 1")
            return self

    def covariates(self, rng: np.random.Generator) -> Floats:
        return rng.normal(size=(self.options.n, 4))

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        mean = expit(-0.8 + x @ [0.1, 0.1, -0.1, 0.2])
        return 0, 20 * rng.beta(mean, 1 - mean)

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        slope = 0.1 + x @ [-0.1, 0, 0.1, 0] - self.options.kappa * dose**2
        return expit(1 + x @ [0.2, 0.2, 0.3, -0.1] + dose * slope)

    def draw_outcomes(
        self, x: Floats, treatment: Integers, dose: Floats, mu: Floats, rng: np.random.Generator
    ) -> Floats:
        return (rng.uniform(size=len(mu)) < mu).astype(float)
