"""One replicate of a data set, with its doses scaled to [0, 1]."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.dataset import Dataset
from dosebench.api.doses import UNIT, DoseRange
from dosebench.api.estimator import Observations

SPLITS = ("train", "validation", "test")
TRAIN, VALIDATION, TEST = range(len(SPLITS))


class KnownTruth(ABC):
    """The true curves of one replicate, as far as its data set knows them.

    Callers ask it, and need not know which of the kinds in `truth.py` it is. Doses are in [0, 1], unless a method says
    otherwise.
    """

    is_from_table: ClassVar[bool]
    """Whether a unit's curve is a row of someone's table, which may be private."""

    @property
    def has_gaps(self) -> bool:
        """Whether the test units' curves hold NaN, at doses that they were not measured at."""
        return False

    @abstractmethod
    def uniform_doses(self) -> Floats:
        """Give the doses to score at, where each dose counts the same."""

    @abstractmethod
    def nearest_doses(self, doses: Any) -> Any:
        """Move each dose to the nearest one at which the truth is known."""

    @abstractmethod
    def as_written(self, doses: Floats) -> Floats:
        """Give doses in the data set's units as the data set wrote them."""

    @abstractmethod
    def scored_types(self, treatments: int) -> int:
        """Count the treatment types that a metric sees, where the data set has `treatments`."""

    @abstractmethod
    def scored_type_of(self, own_types: Integers) -> Integers:
        """Give the scored type that each test unit received, from its own treatment type."""

    @abstractmethod
    def types_to_predict(self, scored_type: int, own_types: Integers) -> Integers:
        """Give the treatment type that a scored type stands for, for each test unit."""

    @abstractmethod
    def curves(self, test_x: Floats, treatment: int, doses: Floats) -> Floats:
        """Give the true curves of the test units, as units × doses."""

    @abstractmethod
    def population(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        """Give the mean true curve of all the replicate's units, whose covariates are `x`."""

    @abstractmethod
    def tabulated(self) -> tuple[Floats, Floats]:
        """Give the doses at which the test units' curves are held as numbers, and those curves, as units × doses."""

    @abstractmethod
    def checksums(self, mu: Floats, is_test: Any) -> Floats:
        """Sum up each unit's truth in one number, for the replicate's fingerprint."""

    @abstractmethod
    def refuse_if_random(self, rows: Observations, mu: Floats) -> None:
        """Raise an InputError if asking again for the truth of these rows gives something other than `mu`."""

    def value_of_rule(self, doses: Floats, merits: Floats, preferences: Floats) -> float:
        """Give the mean merit of the test units, if each gets the choice that it prefers among those that are known.

        Both arrays are test units × choices, and the choices are the `doses` under each scored type in turn.
        """
        chosen = np.where(np.isnan(merits), -np.inf, preferences).argmax(1)
        return float(merits[np.arange(len(chosen)), chosen].mean())


@dataclass(frozen=True)
class Replicate:
    """One draw from a data set: its rows, their split, and what is known of the truth."""

    generator: Dataset
    rows: Observations
    mu: Floats
    """The expected outcome at each unit's own treatment and dose. It is NaN for a fixed benchmark or a trial."""
    split: Integers
    """Each unit's index into SPLITS."""
    dose_range: DoseRange
    known: KnownTruth
    """What is known of the true curves."""
    notes: tuple[str, ...] = ()
    """What the user should know about how it was made."""

    def part(self, name: str) -> Observations:
        """Copy the rows of one split."""
        return self.rows.take(self.split == SPLITS.index(name))

    def own_doses(self, doses: Floats) -> Floats:
        """Give doses in the data set's units. Those of a grid come as written, without errors of rounding."""
        return self.known.as_written(self.dose_range.from_unit(doses))

    @cached_property
    def columns(self) -> list[str]:
        """The names of the covariates, which are x1, x2 and so on unless the data set has its own."""
        named = [str(name) for name in self.generator.columns]
        return named or [f"x{index + 1}" for index in range(self.rows.x.shape[1])]

    @cached_property
    def fingerprint(self) -> list[float]:
        """Weighted sums that tell two draws apart, and that rounding on another machine barely moves."""
        weights = 1.5 + np.sin(np.arange(1, len(self.mu) + 1))
        truth = self.known.checksums(self.mu, self.split == TEST)
        x = np.abs(self.rows.x) @ (1.5 + np.cos(np.arange(self.rows.x.shape[1])))
        assignment = self.rows.dose + self.rows.treatment
        y = np.abs(np.nan_to_num(self.rows.y))
        parts = (x, assignment, truth, y, self.split)
        return [float(f"{weights @ part:.9g}") for part in parts]


def response(generator: Dataset, x: Floats, treatment: int, dose: Floats) -> Floats:
    """Ask a generator for μ at doses in [0, 1], and check its answer."""
    units = generator.dose_range
    own = dose if units == UNIT else units.from_unit(dose)
    return checked("response", generator.response(x, treatment, own), rows=len(x))


def checked(method: str, values: Any, ndim: int = 1, rows: int | None = None) -> Floats:
    """Copy what a data set's `method` returned into an array, and refuse a wrong shape, NaN or infinity."""
    array = np.array(values, dtype=float, order="C")
    if array.ndim != ndim or array.size == 0 or rows not in (None, len(array)):
        expected = "(units, covariates)" if rows is None else f"({rows},)"
        raise ValueError(f"{method} returned shape {array.shape}, not {expected}")
    if not np.isfinite(array).all():
        raise ValueError(f"{method} returned NaN or infinity")
    return array
