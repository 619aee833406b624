import numpy as np

from dosebench import Dataset, Floats, Integers, option
from dosebench_builtin.datasets.beta import beta_with_mode
from dosebench_builtin.datasets.ihdp import read_ihdp


class IHDP3(Dataset):
    """IHDP covariates in four groups, each with its own doses and curve, so that confounding hurts.

    The group is g = 2 b.marr + mom.lths, and its doses are Beta-distributed with mode (2g + 1)/8.
    """

    name = "ihdp3"
    citation = "Bockel-Rickermann, Vanderschueren, Verdonck and Verbeke (2024)"

    class Options(Dataset.Options):
        alpha: float = option(4.0, "Concentration of doses about their mode: 1 is uniform", ge=1, le=1000)

    def covariates(self, rng: np.random.Generator) -> Floats:
        self.columns, x = read_ihdp()
        return (x - x.min(0)) / x.max(0)

    def group(self, x: Floats) -> Integers:
        """Give each unit the number of its group, from 0 to 3."""
        married = x[:, self.columns.index("b.marr")] > 0
        no_high_school = x[:, self.columns.index("mom.lths")] > 0
        return 2 * married + no_high_school

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        mode = (2 * self.group(x) + 1) / 8
        return 0, beta_with_mode(mode, self.options.alpha, rng)

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        x1, x2, x3, x4, x5 = x.T[:5]
        s = dose
        curves = [
            10 * (x1 + 12 * s * (s - 0.75 * (x2 + x3)) ** 2),
            10 * (x2 + np.sin(np.pi * (x3 + x4) * s)),
            10 * (x3 + 12 * (x4 * s - x5 * s**2)),
            3 * x1 * np.sin(20 * x3 * s) + 20 * x4 * s - 20 * x5 * s**2 + 5,
        ]
        return np.choose(self.group(x), curves)
