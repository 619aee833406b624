import numpy as np
from scipy.special import ndtr

from dosebench import Dataset, DoseRange, Floats, Integers, option

COVARIATES = 100


class Colangelo(Dataset):
    """A hundred correlated normal covariates of which few matter, a quadratic response, and uneven noise.

    With q = Σ x_j/j²: a = Φ(3q) + N(0, 0.75²) - 0.5, clipped to [-3, 3], and μ = 1.2 a + a² + a x1 + 1.2 q.
    """

    name = "colangelo"
    citation = "Colangelo and Lee, Double debiased machine learning nonparametric inference with continuous treatments"
    dose_range = DoseRange(-3, 3)

    class Options(Dataset.Options):
        n: int = option(1000, "Number of units", ge=20, le=10**6)
        noise: float = option(1.0, "Factor on the noise's standard deviation, 0.5 + Φ(x1)", ge=0, le=1e6)

    def covariates(self, rng: np.random.Generator) -> Floats:
        shocks = rng.normal(size=(self.options.n, COVARIATES + 1))
        # Neighbouring covariates share one shock, and so have covariance 0.5.
        return (shocks[:, 1:] + shocks[:, :-1]) / np.sqrt(2)

    def index(self, x: Floats) -> Floats:
        """Compute q = Σ x_j/j², which enters both the dose and the response."""
        return x @ np.arange(1, COVARIATES + 1) ** -2.0

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        dose = ndtr(3 * self.index(x)) + rng.normal(0, 0.75, len(x)) - 0.5
        return 0, np.clip(dose, -3, 3)

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return 1.2 * dose + dose**2 + dose * x[:, 0] + 1.2 * self.index(x)

    def draw_outcomes(
        self, x: Floats, treatment: Integers, dose: Floats, mu: Floats, rng: np.random.Generator
    ) -> Floats:
        sd = self.options.noise * (0.5 + ndtr(x[:, 0]))
        return mu + sd * rng.normal(size=len(mu))
