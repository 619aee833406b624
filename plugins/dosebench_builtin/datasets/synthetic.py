import numpy as np
from scipy.special import expit

from dosebench import Floats, option
from dosebench_builtin.datasets.confounding import Confounded


class Synthetic(Confounded):
    """Six uniform covariates, with a non-linear dose and response.

    s = sigmoid(z(x) + N(0, 0.25)) and μ = cos(2π(s - 0.5)) (s² + 4 max(x1, x6)³ sin(x4)/(1 + 2 x3²)).
    """

    name = "synthetic"
    citation = "Nie, Ye, Liu and Nicolae (2021)"

    class Options(Confounded.Options):
        n: int = option(1000, "Number of units", ge=20, le=10**7)

    def covariates(self, rng: np.random.Generator) -> Floats:
        return rng.uniform(size=(self.options.n, 6))

    def logit_mean(self, x: Floats) -> Floats:
        """Compute z(x), the mean of each unit's dose on the logit scale."""
        x1, _, x3, x4, x5, _ = x.T
        ratio = (10 * np.sin(x[:, :3].max(1)) + x[:, 2:5].max(1) ** 3) / (1 + (x1 + x5) ** 2)
        return ratio + np.sin(0.5 * x3) * (1 + np.exp(x4 - 0.5 * x3)) + x3**2 + 2 * np.sin(x4) + 2 * x5 - 6.5

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        driver = self.weaken(self.logit_mean(x), rng)
        return 0, expit(driver + rng.normal(0, 0.5, len(x)))

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        x1, _, x3, x4, _, x6 = x.T
        level = 4 * np.maximum(x1, x6) ** 3 * np.sin(x4) / (1 + 2 * x3**2)
        return np.cos(2 * np.pi * (dose - 0.5)) * (dose**2 + level)
