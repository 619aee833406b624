import numpy as np

from dosebench import Floats
from dosebench_builtin.datasets.confounding import Confounded
from dosebench_builtin.datasets.corpus import CorpusDataset, unit_rows

SMALLEST = 1e-12


class News(CorpusDataset, Confounded):
    """Word counts of news articles, with a dose and a response along three random directions.

    With q = |x·v2/x·v1|: s ~ Beta(2, max(1, 2q)) and μ = 2 (min(2, exp(q - 0.3)) + 20 x·v3) 4 (s - 0.5)² sin(πs/2).
    """

    name = "news"
    citation = "Nie, Ye, Liu and Nicolae (2021); the default corpus is from Dai (2017)"

    class Options(CorpusDataset.Options, Confounded.Options):
        pass

    def prepare(self, x: Floats, rng: np.random.Generator) -> None:
        self.directions = unit_rows(rng.normal(size=(3, x.shape[1]))).T  # (words, 3)

    def projections(self, x: Floats) -> tuple[Floats, Floats]:
        """q and x·v3. An empty document has q = 0."""
        first, second, third = (x @ self.directions).T
        return np.abs(second) / np.maximum(np.abs(first), SMALLEST), third

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        q, _ = self.projections(x)
        driver = self.weaken(np.log(np.maximum(2 * q, SMALLEST)), rng)
        return 0, rng.beta(2, np.exp(np.clip(driver, 0, 50)))

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        q, third = self.projections(x)
        level = np.exp(np.minimum(q - 0.3, np.log(2))) + 20 * third
        return 2 * level * 4 * (dose - 0.5) ** 2 * np.sin(np.pi * dose / 2)
