from typing import Any, Literal

import numpy as np
import pydantic

from dosebench import Floats, option
from dosebench_builtin.datasets.confounding import Confounded
from dosebench_builtin.datasets.corpus import CorpusDataset, unit_rows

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
        def _their_noise(cls, given: dict[str, Any]) -> dict[str, Any]:
            return {"noise": 0.5**0.5} | given if given.get("form") == "vcnet" else given

    def prepare(self, x: Floats, rng: np.random.Generator) -> None:
        self.directions = unit_rows(rng.normal(size=(3, x.shape[1]))).T  # (words, 3)

    def projections(self, x: Floats) -> tuple[Floats, Floats]:
        """q and x·v3, or r and x·v1. An empty document has a ratio of 0."""
        first, second, third = (x @ self.directions).T
        if self.options.form == "vcnet":
            return second / np.copysign(np.maximum(np.abs(third), SMALLEST), third), first
        return np.abs(second) / np.maximum(np.abs(first), SMALLEST), third

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        ratio, _ = self.projections(x)
        if self.options.form == "vcnet":
            return 0, rng.beta(2, np.exp(np.clip(self.weaken(np.log(2 * np.abs(ratio) + 1e-4), rng), -50, 50)))
        driver = self.weaken(np.log(np.maximum(2 * ratio, SMALLEST)), rng)
        return 0, rng.beta(2, np.exp(np.clip(driver, 0, 50)))

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        ratio, projection = self.projections(x)
        exponent = 0.3 * (np.pi * ratio - 1) if self.options.form == "vcnet" else ratio - 0.3
        level = np.exp(np.minimum(exponent, np.log(2))) + 20 * projection
        return 2 * level * 4 * (dose - 0.5) ** 2 * np.sin(np.pi * dose / 2)
