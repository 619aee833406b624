"""The generator of Bica, Jordon and van der Schaar (2020), for covariates of length 1 that are never negative."""

import numpy as np

from dosebench import Dataset, Floats, Integers, option
from dosebench_builtin.datasets.beta import beta_with_mode
from dosebench_builtin.datasets.corpus import unit_rows

# A floor that keeps ratios finite.
SMALLEST = 1e-12


class ThreeCurves(Dataset):
    """Up to three treatment types, each with three random projections p, q, u of x.

    A unit draws a dose for every type, near that type's best one, and tends to take the type that does most for it.
    """

    treatments = 3

    class Options(Dataset.Options):
        noise: float = option(0.2, "Standard deviation of the outcome noise", ge=0, le=1e6)
        alpha: float = option(2.0, "Concentration of doses about their mode: 1 is uniform", ge=1, le=1000)
        kappa: float = option(2.0, "Preference for the better treatment type: 0 is none", ge=0, le=100)

    def prepare(self, x: Floats, rng: np.random.Generator) -> None:
        self.directions = [unit_rows(rng.uniform(size=(3, x.shape[1]))).T for _ in range(self.treatments)]

    def projections(self, x: Floats, treatment: int) -> Floats:
        """Compute this treatment type's projections p, q and u. The floor matters only for an empty document."""
        return np.maximum(x @ self.directions[treatment], SMALLEST).T

    def mode(self, x: Floats, treatment: int) -> Floats:
        """Compute each unit's most likely dose of this treatment type."""
        _, q, u = self.projections(x, treatment)
        if treatment == 0:
            return np.where(q >= u, 0.25 * q / u, 1.0)
        if treatment == 1:
            return u / (2 * q)
        return q / (2 * u)

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[Integers, Floats]:
        types = range(self.treatments)
        modes = [self.mode(x, w) for w in types]
        doses = np.array([beta_with_mode(mode, self.options.alpha, rng) for mode in modes])  # types × units
        mu = np.array([self.response(x, w, doses[w]) for w in types])

        logits = self.options.kappa * mu / np.maximum(np.abs(mu).max(0), SMALLEST)
        treatment = (logits + rng.gumbel(size=logits.shape)).argmax(0)  # a draw from the softmax
        return treatment, np.choose(treatment, doses)

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        p, q, u = self.projections(x, treatment)
        s = dose
        if treatment == 0:
            return 10 * (p + 12 * s * (s - 0.75 * q / u) ** 2)
        if treatment == 1:
            return 10 * (p + np.sin(np.pi * s * q / u))
        return 10 * (p + 12 * (q * s - u * s**2))
