from typing import Any, Literal

import numpy as np
import pydantic

from dosebench import Floats, option
from dosebench_builtin.datasets.confounding import Confounded
from dosebench_builtin.datasets.corpus import CorpusDataset, unit_rows

# A floor that keeps ratios and logarithms finite.
SMALLEST = 1e-12


class News(CorpusDataset, Confounded):
    """Word counts of news articles, with a dose and a response along three random directions.

    With q = |x·v2/x·v1|: s ~ Beta(2, max(1, 2q)) and μ = 2 (min(2, exp(q - 0.3)) + 20 x·v3) 4 (s - 0.5)² sin(πs/2).
    With form=vcnet and r = x·v2/x·v3: s ~ Beta(2, 2|r| + 0.0001), and the bracket is
    min(2, exp(0.3 (πr - 1))) + 20 x·v1.
    """

    name = "news"
    citation = "Nie, Ye, Liu and Nicolae (2021); the default corpus is from Dai (2017)"

    class Options(CorpusDataset.Options, Confounded.Options):
        form: Literal["paper", "vcnet"] = option("paper", "The paper's generator, or that in Nie et al.'s code")

        @pydantic.model_validator(mode="before")
        @classmethod
        def _default_noise_of_vcnet(cls, given: dict[str, Any]) -> dict[str, Any]:
            if given.get("form") == "vcnet":
                return {"noise": 0.5**0.5} | given
            return given

    def prepare(self, x: Floats, rng: np.random.Generator) -> None:
        self.directions = unit_rows(rng.normal(size=(3, x.shape[1]))).T  # (words, 3)

    def projections(self, x: Floats) -> tuple[Floats, Floats]:
        """Compute q and x·v3, or with form=vcnet r and x·v1. An empty document has a ratio of 0."""
        first, second, third = (x @ self.directions).T
        if self.options.form == "vcnet":
            denominator = np.copysign(np.maximum(np.abs(third), SMALLEST), third)
            return second / denominator, first
        return np.abs(second) / np.maximum(np.abs(first), SMALLEST), third

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        # The driver is the logarithm of the Beta distribution's second parameter.
        ratio, _ = self.projections(x)
        if self.options.form == "vcnet":
            driver = np.log(2 * np.abs(ratio) + 1e-4)
            lowest = -50
        else:
            driver = np.log(np.maximum(2 * ratio, SMALLEST))
            lowest = 0
        log_beta = np.clip(self.weaken(driver, rng), lowest, 50)
        return 0, rng.beta(2, np.exp(log_beta))

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        ratio, projection = self.projections(x)
        exponent = 0.3 * (np.pi * ratio - 1) if self.options.form == "vcnet" else ratio - 0.3
        level = np.exp(np.minimum(exponent, np.log(2))) + 20 * projection
        return 2 * level * 4 * (dose - 0.5) ** 2 * np.sin(np.pi * dose / 2)
