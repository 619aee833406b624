"""The steps of a draw that generators and measured curves share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.dataset import Dataset
from dosebench.benchmark.data.replicate import checked

MIN_UNITS = 20

Streams = Callable[[str], np.random.Generator]
"""Gives the replicate's random numbers for a purpose."""


def subsample(units: int, n: int | None, rng: np.random.Generator) -> Integers | slice:
    """Choose the rows that the option `n` keeps, in their order."""
    if units < max(MIN_UNITS, n or 0):
        wanted = f"n={n} is more than" if n else f"{MIN_UNITS} units are needed, more than"
        raise ValueError(f"{wanted} the {units} units that there are")
    return slice(None) if n in (None, units) else np.sort(rng.permutation(units)[:n])


def outcomes(
    generator: Dataset, x: Floats, treatment: Integers, dose: Floats, mu: Floats, rng: np.random.Generator
) -> Floats:
    """Draw the observed outcomes about `mu`. `dose` is in the generator's own units."""
    x.flags.writeable = False
    drawn = generator.draw_outcomes(x, treatment.copy(), dose, mu.copy(), rng)
    return checked("draw_outcomes", drawn, rows=len(x))


def random_split(
    units: int, rng: np.random.Generator, groups: Integers | None = None, ends: tuple[float, ...] = (0.6, 0.8)
) -> Integers:
    """Split the units at random, and give each one's index into SPLITS.

    `ends` are the shares of units, or of whole groups, that come before each later part.
    """
    if groups is None:
        return np.searchsorted([round(end * units) for end in ends], rng.permutation(units), side="right")
    distinct, numbers = np.unique(groups, return_inverse=True)
    return random_split(len(distinct), rng, ends=ends)[numbers]


def numbered_groups(name: str, groups: Any, units: int) -> Integers | None:
    """Number each unit's group, counting from 0."""
    if groups is None:
        return None
    if np.shape(groups) != (units,):
        raise ValueError(f"{name} should have {units} values, one for each row")
    return np.unique(groups, return_inverse=True)[1]
