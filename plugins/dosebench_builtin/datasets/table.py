from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy.special import expit

import dosebench
from dosebench import Dataset, Floats, option
from dosebench_builtin.datasets.reading import ReadingOptions, read_once, reading_settings, table_at
from dosebench_builtin.datasets.surfaces import RandomSurface

# The indices depend on at most this many covariates.
DRIVERS = 8


@read_once
def _read(path: Path, /, **settings: Any) -> tuple[list[str], Floats]:
    frame = dosebench.read_covariates(path, **settings)
    return list(frame.columns), frame.to_numpy()


class TableDataset(Dataset):
    """Your own covariates, with a simulated dose and a known response.

    Each replicate draws three indices a, b, c of up to eight covariates, and two smooth curves f and g.
    s = sigmoid(confounding · a + N(0, 1)) and μ = a + f(s) + heterogeneity · (tanh(b) f(s) + tanh(c) g(s)).
    """

    name = "table"

    class Options(Dataset.Options, ReadingOptions):
        path: str = option(help="A CSV, TSV, xlsx or Parquet file, one row per unit", min_length=1)
        confounding: float = option(1.0, "How far the index that raises the outcome raises the dose", ge=0, le=100)
        heterogeneity: float = option(1.0, "How much the shape of the curve differs between units", ge=0, le=100)
        family: Literal["indices", "smooth", "shifted", "rules", "sparse"] = option(
            "indices", "The kind of response: the one above, or a family of the data set random"
        )

    def files(self) -> Sequence[Path]:
        return [table_at(self.options.path)]

    def covariates(self, rng: np.random.Generator) -> Floats:
        [path] = self.files()
        self.columns, x = _read(path, **reading_settings(self.options))
        return x.copy()

    def prepare(self, x: Floats, rng: np.random.Generator) -> None:
        if self.options.family != "indices":
            self.surface = RandomSurface(self.options.family, x, self.options.heterogeneity, rng)
            return

        directions = np.zeros((x.shape[1], 3))
        drivers = rng.permutation(x.shape[1])[:DRIVERS]
        # The floor keeps a rare category from becoming an extreme value.
        sd_of_drivers = np.maximum(x[:, drivers].std(0), 0.15)
        directions[drivers] = rng.normal(size=(len(drivers), 3)) / sd_of_drivers[:, None]
        sd_of_indices = np.maximum((x @ directions).std(0), 1e-9)
        self.centre = x.mean(0)
        self.directions = directions / sd_of_indices

        # f and g each mix three cosines, of which the faster ones tend to weigh less.
        waves = rng.normal(size=(3, 2)) / [[1], [1.5], [3]]
        self.waves = waves * np.sqrt(2) / np.linalg.norm(waves, axis=0)  # f and g have variance 1 over [0, 1]

    def indices(self, x: Floats) -> Floats:
        """Compute the standardised indices a, b and c, as three rows."""
        return ((x - self.centre) @ self.directions).T

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        driver = self.indices(x)[0] if self.options.family == "indices" else self.surface.driver(x)
        return 0, expit(self.options.confounding * driver + rng.normal(size=len(x)))

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        if self.options.family != "indices":
            return self.surface(x, dose)
        a, b, c = self.indices(x)
        cosines = np.cos(np.pi * dose[:, None] * [1, 2, 3])
        f, g = (cosines @ self.waves).T
        return a + f + self.options.heterogeneity * (np.tanh(b) * f + np.tanh(c) * g)
