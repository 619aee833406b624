"""One draw from a data set: subsample, assignment mode, outcome noise and split, written once for all."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.dataset import Dataset
from dosebench.api.estimator import Observations
from dosebench.seeds import derive_seed

SPLITS = ("train", "validation", "test")


@dataclass(frozen=True)
class Replicate:
    generator: Dataset
    rows: Observations
    mu: Floats
    split: Integers
    """Each unit's index into SPLITS."""

    def part(self, name: str) -> Observations:
        """A copy of the rows of one split."""
        return self.rows.take(self.split == SPLITS.index(name))

    @cached_property
    def columns(self) -> list[str]:
        named = [str(name) for name in self.generator.columns]
        return named or [f"x{index + 1}" for index in range(self.rows.x.shape[1])]

    @cached_property
    def sketch(self) -> list[float]:
        """Weighted sums that tell two draws apart, and that rounding on another machine barely moves."""
        weights = 1.5 + np.sin(np.arange(1, len(self.mu) + 1))
        x = np.abs(self.rows.x) @ (1.5 + np.cos(np.arange(self.rows.x.shape[1])))
        parts = (x, self.rows.dose + self.rows.treatment, np.abs(self.mu), np.abs(self.rows.y), self.split)
        return [float(f"{weights @ part:.9g}") for part in parts]


def draw(generator: Dataset, seed: int, replicate: int, stream: str = "evaluation") -> Replicate:
    """The draw depends on the data set's name and not its options, so a sweep meets the same random numbers."""

    def rng(purpose: str) -> np.random.Generator:
        return np.random.default_rng([derive_seed(seed, generator.name, replicate, stream, purpose, i) for i in (0, 1)])

    options = generator.options
    x = _checked("covariates", generator.covariates(rng("covariates")), ndim=2)
    if len(x) < max(20, options.n or 0):
        wanted = f"n={options.n} is more than" if options.n else "20 units are needed, more than"
        raise ValueError(f"{wanted} the {len(x)} units that there are")
    if len(generator.columns) not in (0, x.shape[1]):
        raise ValueError(f"columns has {len(generator.columns)} names for {x.shape[1]} covariates")
    x.flags.writeable = False
    generator.prepare(x, rng("prepare"))
    if options.n is not None and options.n < len(x):
        x = x[np.sort(rng("subsample").permutation(len(x))[: options.n])]
        x.flags.writeable = False
    n = len(x)
    treatment, dose = _assign(generator, x, rng("assign"), rng("mode"))
    mu = np.empty(n)
    for w in np.unique(treatment).tolist():
        own = treatment == w
        mu[own] = response(generator, x[own], w, dose[own])
    y = mu + options.noise * rng("noise").normal(size=n)
    split = np.searchsorted([round(0.6 * n), round(0.8 * n)], rng("split").permutation(n), side="right")
    return Replicate(generator, Observations(x, treatment, dose, y, generator.treatments), mu, split)


def response(generator: Dataset, x: Floats, treatment: int, dose: Floats) -> Floats:
    return _checked("response", generator.response(x, treatment, dose), rows=len(x))


def _assign(
    generator: Dataset, x: Floats, own: np.random.Generator, mode: np.random.Generator
) -> tuple[Integers, Floats]:
    n, types = len(x), generator.treatments
    if generator.options.assignment == "uniform":
        return mode.integers(types, size=n), mode.uniform(size=n)
    assigned = generator.assign(x, own)
    if not isinstance(assigned, tuple | list) or len(assigned) != 2:
        raise ValueError("assign should return a pair, (treatment, dose)")
    treatment = _checked("assign", np.full(n, assigned[0]) if np.ndim(assigned[0]) == 0 else assigned[0], rows=n)
    dose = _checked("assign", assigned[1], rows=n)
    if not np.isin(treatment, range(types)).all():
        raise ValueError(f"assign returned treatment types outside 0..{types - 1}; set `treatments` on the class")
    if dose.min() < 0 or dose.max() > 1:
        raise ValueError(f"assign returned doses from {dose.min():.3g} to {dose.max():.3g}, outside [0, 1]")
    order = mode.permutation(n) if generator.options.assignment == "shuffled" else np.arange(n)
    return treatment.astype(np.int64)[order], dose[order]


def _checked(method: str, values: Any, ndim: int = 1, rows: int | None = None) -> Floats:
    array = np.array(values, dtype=float, order="C")
    if array.ndim != ndim or array.size == 0 or rows not in (None, len(array)):
        expected = "(units, covariates)" if rows is None else f"({rows},)"
        raise ValueError(f"{method} returned shape {array.shape}, not {expected}")
    if not np.isfinite(array).all():
        raise ValueError(f"{method} returned NaN or infinity")
    return array
