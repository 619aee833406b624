from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np
from scipy.special import expit

from dosebench import Floats, option
from dosebench_builtin.datasets.confounding import Confounded

TABLE = Path(__file__).parent / "data" / "ihdp.csv"
# Two groups of binary covariates, counted from 0. They are the paper's sets J = {4, 7..15} and I = {16..25}.
RESPONSE_GROUP = [3, *range(6, 15)]
DOSE_GROUP = list(range(15, 25))


@cache
def read_ihdp() -> tuple[list[str], Floats]:
    """Read the names and the raw values of Hill's 747 × 25 covariates."""
    header, *rows = TABLE.read_text(encoding="utf-8").splitlines()
    return header.split(","), np.loadtxt(rows, delimiter=",")


class IHDP(Confounded):
    """The 747 infants of the Infant Health and Development Program, with a simulated dose and response.

    With a and b the means of two groups of binary covariates, centred:
    μ = sin(3π s)/(1.2 - s) · (tanh(5a) + exp(0.2 (x1 - x6)/(0.5 + min(x2, x3, x5)))).
    """

    name = "ihdp"
    citation = "Hill (2011); Nie, Ye, Liu and Nicolae (2021)"

    class Options(Confounded.Options):
        form: Literal["paper", "vcnet", "giks"] = option(
            "paper", "The paper's generator, that in Nie et al.'s code, or that of TransTEE and GIKS"
        )

    def covariates(self, rng: np.random.Generator) -> Floats:
        self.columns, x = read_ihdp()
        if self.options.form == "paper":
            return (x - x.min(0)) / np.ptp(x, axis=0)
        x = x + (np.array(self.columns) == "first")  # the other forms code this column as 1 or 2
        return (x - x.min(0)) / x.max(0)

    def prepare(self, x: Floats, rng: np.random.Generator) -> None:
        self.response_centre = x[:, RESPONSE_GROUP].mean()
        self.dose_centre = x[:, DOSE_GROUP].mean() if self.options.form == "paper" else self.response_centre

    def logit_mean(self, x: Floats) -> Floats:
        """Compute the mean of each unit's dose on the logit scale."""
        trio = x[:, [2, 4, 5]]
        binary = np.tanh(5 * (x[:, DOSE_GROUP].mean(1) - self.dose_centre))
        return 2 * x[:, 0] / (1 + x[:, 1]) + 2 * trio.max(1) / (0.2 + trio.min(1)) + 2 * binary - 4

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        sd = 0.5 if self.options.form == "paper" else 1.0
        driver = self.weaken(self.logit_mean(x), rng)
        return 0, expit(driver + rng.normal(0, sd, len(x)))

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        binary = np.tanh(5 * (x[:, RESPONSE_GROUP].mean(1) - self.response_centre))
        contrast = 0.2 * (x[:, 0] - x[:, 5])
        least = x[:, [1, 2, 4]].min(1)
        if self.options.form == "vcnet":
            level = 1.5 * binary + 0.5 * np.exp(contrast) / (0.1 + least)
        elif self.options.form == "giks":
            level = binary + np.exp(contrast) / (0.1 + least)
        else:
            level = binary + np.exp(contrast / (0.5 + least))
        return np.sin(3 * np.pi * dose) / (1.2 - dose) * level
