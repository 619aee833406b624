from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

import dosebench
from dosebench import Dataset, Floats, InputError, option

DRIVERS = 8
_READING = ("ignore", "categorical", "encoding", "delimiter", "decimal", "header_row", "sheet", "missing")


@lru_cache(maxsize=1)
def _read(path: str, version: tuple[int, ...], *settings: Any) -> tuple[list[str], Floats]:
    """`version` only keeps the cache fresh."""
    frame = dosebench.read_covariates(path, **dict(zip(_READING, settings, strict=True)))
    return list(frame.columns), frame.to_numpy()


class Table(Dataset):
    """Your own covariates, with a simulated dose and a known smooth response.

    Each replicate draws three indices a, b, c of up to eight covariates, and two smooth curves f and g.
    s = sigmoid(confounding · a + N(0, 1)) and μ = a + f(s) + heterogeneity · (tanh(b) f(s) + tanh(c) g(s)).
    """

    name = "table"

    class Options(Dataset.Options):
        path: str = option(help="A CSV, TSV, xlsx or Parquet file, one row per unit", min_length=1)
        confounding: float = option(1.0, "How far the index that raises the outcome raises the dose", ge=0, le=100)
        heterogeneity: float = option(1.0, "How much the shape of the curve differs between units", ge=0, le=100)
        ignore: tuple[str, ...] = option((), "Columns to leave out, such as the real dose and outcome")
        categorical: tuple[str, ...] = option((), "Columns to read as categories")
        encoding: str | None = option(None, "The text encoding, as in cp1252")
        delimiter: str | None = option(None, "What separates cells: a character, or tab, comma or semicolon")
        decimal: str | None = option(None, "The decimal mark: point or comma")
        header_row: int | None = option(None, "The row of the column names, from 1", ge=1)
        sheet: str | None = option(None, "The sheet of a workbook")
        missing: tuple[str, ...] = option((), "More spellings of a missing value")

    def files(self) -> Sequence[Path]:
        path = Path(self.options.path).expanduser()
        if not path.is_file():
            raise InputError(f"The table '{self.options.path}' is not a file.")
        return [path]

    def covariates(self, rng: np.random.Generator) -> Floats:
        [path] = self.files()
        status = path.stat()
        version = (status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size)
        self.columns, x = _read(str(path), version, *(getattr(self.options, name) for name in _READING))
        return x.copy()

    def prepare(self, x: Floats, rng: np.random.Generator) -> None:
        directions = np.zeros((x.shape[1], 3))
        drivers = rng.permutation(x.shape[1])[:DRIVERS]
        # The floor keeps a rare category from becoming an extreme value.
        directions[drivers] = rng.normal(size=(len(drivers), 3)) / np.maximum(x[:, drivers].std(0), 0.15)[:, None]
        self.centre, self.directions = x.mean(0), directions / np.maximum((x @ directions).std(0), 1e-9)
        waves = rng.normal(size=(3, 2)) / [[1], [1.5], [3]]
        self.waves = waves * np.sqrt(2) / np.linalg.norm(waves, axis=0)  # f and g have variance 1 over [0, 1]

    def indices(self, x: Floats) -> Floats:
        return ((x - self.centre) @ self.directions).T

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        return 0, expit(self.options.confounding * self.indices(x)[0] + rng.normal(size=len(x)))

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        a, b, c = self.indices(x)
        f, g = (np.cos(np.pi * dose[:, None] * [1, 2, 3]) @ self.waves).T
        return a + f + self.options.heterogeneity * (np.tanh(b) * f + np.tanh(c) * g)
