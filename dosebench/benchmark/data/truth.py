"""The kinds of truth that a replicate may have: a generator's formula, curves on a grid, or a trial's outcomes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.dataset import Dataset
from dosebench.api.doses import nearest
from dosebench.api.estimator import Observations
from dosebench.benchmark.data.replicate import KnownTruth, response
from dosebench.errors import InputError, Skip

MIDPOINTS = (np.arange(128) + 0.5) / 128
# Cells of x that one call of `response` is given, when a unit is repeated for several doses.
CELLS_PER_CALL = 2**16
# Units whose curves are held at once, while their mean is taken.
UNITS_PER_SUM = 20_000
# Doses this close are one. Single precision, as in Stata, keeps seven digits.
SAME_DOSE = 1e-6


@dataclass(frozen=True)
class Formula(KnownTruth):
    """A generator's `response`, which gives any unit's curve at any dose and under any treatment type."""

    generator: Dataset
    is_from_table: ClassVar[bool] = False

    def uniform_doses(self) -> Floats:
        return MIDPOINTS

    def nearest_doses(self, doses: Any) -> Any:
        return doses

    def as_written(self, doses: Floats) -> Floats:
        return doses

    def scored_types(self, treatments: int) -> int:
        return treatments

    def scored_type_of(self, own_types: Integers) -> Integers:
        return own_types

    def types_to_predict(self, scored_type: int, own_types: Integers) -> Integers:
        return np.full(len(own_types), scored_type)

    def curves(self, test_x: Floats, treatment: int, doses: Floats) -> Floats:
        units = len(test_x)
        doses_per_call = max(1, CELLS_PER_CALL // test_x.size)
        tiled = test_x if doses_per_call == 1 else frozen(np.tile(test_x, (doses_per_call, 1)))
        parts = [
            response(self.generator, tiled[: units * len(some)], treatment, some.repeat(units))
            for some in np.split(doses, range(doses_per_call, len(doses), doses_per_call))
        ]
        return np.concatenate(parts).reshape(len(doses), units).T

    def population(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        return mean_curve(x, lambda some: self.curves(frozen(some), treatment, doses))

    def tabulated(self) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty((0, 0))

    def checksums(self, mu: Floats, is_test: Any) -> Floats:
        return np.abs(mu)

    def refuse_if_random(self, rows: Observations, mu: Floats) -> None:
        # The rows are asked for in reverse, which also shows up noise from a fixed seed.
        again = self.at_own_doses(rows.x[::-1], rows.treatment[::-1], rows.dose[::-1])[::-1]
        if not np.allclose(again, mu, rtol=1e-4, atol=1e-4 * mu.std()):
            raise InputError(
                f"The response of {self.generator.name} is random, so it is no truth to score against. Return the "
                "expected outcome from `response`, and draw the noise in `draw_outcomes`."
            )

    def at_own_doses(self, x: Floats, treatment: Integers, dose: Floats) -> Floats:
        """Give μ at each unit's own treatment type and dose."""
        mu = np.empty(len(x))
        for w in np.unique(treatment).tolist():
            own = treatment == w
            mu[own] = response(self.generator, x[own], w, dose[own])
        return mu


@dataclass(frozen=True)
class GridCurves(KnownTruth):
    """The curves of a fixed benchmark or of measurements, which are known only on a grid of doses.

    Each unit's curve is known under its own treatment type alone. To a metric, that is the only type.
    """

    grid: Floats
    """The doses, ascending."""
    values: Floats
    """Test units × grid, with NaN in the gaps. A fixed benchmark has no rows here for tuning."""
    population_curve: Floats | None
    """The mean curve of all the units, where all have one."""
    is_from_table: ClassVar[bool] = True

    @cached_property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())

    def uniform_doses(self) -> Floats:
        if self.has_gaps:
            return self.grid[~np.isnan(self.values).all(0)]
        return self.grid

    def nearest_doses(self, doses: Any) -> Any:
        return self.grid[nearest(self.grid, doses)]

    def as_written(self, doses: Floats) -> Floats:
        # Twelve digits drop the errors of rounding that scaling to [0, 1] and back has added.
        return np.array([float(f"{dose:.12g}") for dose in doses])

    def scored_types(self, treatments: int) -> int:
        return 1

    def scored_type_of(self, own_types: Integers) -> Integers:
        return np.zeros_like(own_types)

    def types_to_predict(self, scored_type: int, own_types: Integers) -> Integers:
        return own_types

    def curves(self, test_x: Floats, treatment: int, doses: Floats) -> Floats:
        return self.values[:, self._places(doses)]

    def population(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        if self.population_curve is None:
            raise Skip("the data set knows the truth only for its test units, not for the population")
        return self.population_curve[self._places(doses)]

    def tabulated(self) -> tuple[Floats, Floats]:
        return self.grid, self.values

    def checksums(self, mu: Floats, is_test: Any) -> Floats:
        sums = np.zeros(len(mu))
        with_curves = np.flatnonzero(is_test)[: len(self.values)]
        sums[with_curves] = np.abs(np.nan_to_num(self.values)) @ (1.5 + np.cos(7 * self.grid))
        return sums

    def refuse_if_random(self, rows: Observations, mu: Floats) -> None:
        """Accept the curves, since stored numbers are the same whenever they are asked for."""

    def _places(self, doses: Floats) -> Any:
        """Find each dose's index into the grid."""
        places = nearest(self.grid, doses)
        if not len(self.values) or np.abs(self.grid[places] - doses).max() > SAME_DOSE:
            raise Skip("the data set knows the truth only at the doses of its grid")
        return places


class Arms(NamedTuple):
    """How a trial's test units were randomised. An arm is known by a place on the grid of doses."""

    given: Integers
    chances: Floats
    """Test units × grid."""


@dataclass(frozen=True)
class TrialOutcomes(GridCurves):
    """The test rows of a randomised trial, where a unit's curve has one value: its outcome, at its own dose."""

    arms: Arms

    def value_of_rule(self, doses: Floats, merits: Floats, preferences: Floats) -> float:
        """Average the merits of the rows that got the arm which they prefer, each weighted by 1 / its chance."""
        places = nearest(self.grid, doses)
        is_possible = self.arms.chances[:, places] > 0
        chosen = places[np.where(is_possible, preferences, -np.inf).argmax(1)]
        agreeing = chosen == self.arms.given
        if not agreeing.any():
            raise Skip("no test row got the dose that the rule gives it")
        weights = 1 / self.arms.chances[agreeing, chosen[agreeing]]
        return float(np.average(np.nanmax(merits[agreeing], axis=1), weights=weights))


def mean_curve(x: Floats, curves_of: Callable[[Floats], Floats]) -> Floats:
    """Average the curves of many units, computing those of a few at a time."""
    chunks = np.split(x, range(UNITS_PER_SUM, len(x), UNITS_PER_SUM))
    sums = [curves_of(chunk).sum(0) for chunk in chunks]
    return np.sum(sums, axis=0) / len(x)


def frozen(array: Any) -> Any:
    """Make the array read-only, and return it."""
    array.flags.writeable = False
    return array
