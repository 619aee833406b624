import numpy as np
from scipy.special import ndtr, ndtri

from dosebench import Dataset, DoseRange, Floats, option

DOSE_SD = 0.5


class DoseFinding(Dataset):
    """Each unit has its own best dose f, and tends to get one near it.

    f = 0.6 · 1[|x1| > 0.5] + x4² + 0.5 log(|x7| + 1), and μ = 8 + 4 cos(2π x2) - 2 x4 - 8 x5³ - 15 |f - a|. The dose a
    is normal about f with sd 0.5, truncated to [0, 2].
    """

    name = "dosefinding"
    citation = "adapted from Chen, Zeng and Kosorok (2016)"
    dose_range = DoseRange(0, 2)

    class Options(Dataset.Options):
        n: int = option(1000, "Number of units", ge=20, le=10**7)
        noise: float = option(1.0, "Standard deviation of the outcome noise", ge=0, le=1e6)

    def covariates(self, rng: np.random.Generator) -> Floats:
        return rng.uniform(-1, 1, size=(self.options.n, 10))

    def best_dose(self, x: Floats) -> Floats:
        return 0.6 * (np.abs(x[:, 0]) > 0.5) + x[:, 3] ** 2 + 0.5 * np.log1p(np.abs(x[:, 6]))

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        best = self.best_dose(x)
        # A truncated normal is drawn by inverting its distribution function.
        quantile = rng.uniform(ndtr(-best / DOSE_SD), ndtr((2 - best) / DOSE_SD))
        dose = best + DOSE_SD * ndtri(quantile)
        return 0, np.clip(dose, 0, 2)

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        level = 8 + 4 * np.cos(2 * np.pi * x[:, 1]) - 2 * x[:, 3] - 8 * x[:, 4] ** 3
        return level - 15 * np.abs(self.best_dose(x) - dose)
