"""One replicate of a data set, with its doses scaled to [0, 1]."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.dataset import Dataset
from dosebench.api.doses import UNIT, DoseRange
from dosebench.api.estimator import Observations

SPLITS = ("train", "validation", "test")


class Arms(NamedTuple):
    """How a trial's test units were randomised. An arm is known by a place on the grid of doses."""

    given: Integers
    chances: Floats
    """Test units × grid."""


@dataclass(frozen=True)
class KnownCurves:
    """The truth of a fixed benchmark, of measured curves or of a trial, which is known only on a grid of doses."""

    grid: Floats
    """Ascending."""
    values: Floats
    """Test units × grid, each under its own treatment type, or NaN. A fixed benchmark has no rows here for tuning."""
    population: Floats | None = None
    """The mean curve of all the units, where all have one."""
    arms: Arms | None = None

    @cached_property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())


@dataclass(frozen=True)
class Replicate:
    generator: Dataset
    rows: Observations
    mu: Floats
    """At each unit's own treatment and dose. A fixed benchmark does not know it, and has NaN."""
    split: Integers
    """Each unit's index into SPLITS."""
    dose_range: DoseRange = UNIT
    known: KnownCurves | None = None
    notes: tuple[str, ...] = ()
    """What the user should know about how it was made."""

    def part(self, name: str) -> Observations:
        """A copy of the rows of one split."""
        return self.rows.take(self.split == SPLITS.index(name))

    def own_doses(self, doses: Floats) -> Floats:
        """In the data set's units. Those of a grid are given as they were written, without errors of rounding."""
        own = self.dose_range.from_unit(doses)
        return np.array([float(f"{dose:.12g}") for dose in own]) if self.known else own

    @cached_property
    def columns(self) -> list[str]:
        named = [str(name) for name in self.generator.columns]
        return named or [f"x{index + 1}" for index in range(self.rows.x.shape[1])]

    @cached_property
    def fingerprint(self) -> list[float]:
        """Weighted sums that tell two draws apart, and that rounding on another machine barely moves."""
        weights = 1.5 + np.sin(np.arange(1, len(self.mu) + 1))
        truth = np.abs(self.mu)
        if self.known:
            truth = np.zeros(len(weights))
            known = np.flatnonzero(self.split == 2)[: len(self.known.values)]
            truth[known] = np.abs(np.nan_to_num(self.known.values)) @ (1.5 + np.cos(7 * self.known.grid))
        x = np.abs(self.rows.x) @ (1.5 + np.cos(np.arange(self.rows.x.shape[1])))
        parts = (x, self.rows.dose + self.rows.treatment, truth, np.abs(np.nan_to_num(self.rows.y)), self.split)
        return [float(f"{weights @ part:.9g}") for part in parts]


def response(generator: Dataset, x: Floats, treatment: int, dose: Floats) -> Floats:
    """μ at doses in [0, 1]."""
    units = generator.dose_range
    own = dose if units == UNIT else units.from_unit(dose)
    return checked("response", generator.response(x, treatment, own), rows=len(x))


def checked(method: str, values: Any, ndim: int = 1, rows: int | None = None) -> Floats:
    array = np.array(values, dtype=float, order="C")
    if array.ndim != ndim or array.size == 0 or rows not in (None, len(array)):
        expected = "(units, covariates)" if rows is None else f"({rows},)"
        raise ValueError(f"{method} returned shape {array.shape}, not {expected}")
    if not np.isfinite(array).all():
        raise ValueError(f"{method} returned NaN or infinity")
    return array
