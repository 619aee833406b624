"""Paired t statistics and Holm's correction. scipy.special imports in a fraction of the time of scipy.stats."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from scipy.special import stdtr, stdtrit

ALPHA = 0.05

Draw = tuple[int, int]
"""A seed and the number of a replicate."""
Column = Mapping[Draw, float]
"""A method's scores on one data set."""


def half_width(n: int) -> float:
    """Half of the 95% interval of a mean of n values, in their standard deviations."""
    return float(stdtrit(n - 1, 1 - ALPHA / 2)) / math.sqrt(n)


@dataclass(frozen=True)
class Sample:
    """The mean of independent values, which for a paired test are differences."""

    n: int
    mean: float
    sd: float | None

    @classmethod
    def of(cls, values: Sequence[float]) -> "Sample":
        n = len(values)
        mean = values[0] if min(values) == max(values) else math.fsum(value / n for value in values)
        return cls(n, mean, math.hypot(*(value - mean for value in values)) / math.sqrt(n - 1) if n > 1 else None)

    def interval(self) -> tuple[float, float] | None:
        """Two-sided, at 95%."""
        if self.sd is None:
            return None
        half = half_width(self.n) * self.sd
        return self.mean - half, self.mean + half

    def p_greater(self, degrees_of_freedom: int | None = None) -> float:
        """The one-sided p-value of a mean above 0. Give the degrees of freedom of an sd that has outside support."""
        if self.sd is None:
            return 1.0
        if self.sd == 0:
            return 0.0 if self.mean > 0 else 1.0
        return float(stdtr(degrees_of_freedom or self.n - 1, -self.mean * math.sqrt(self.n) / self.sd))

    def p_different(self) -> float:
        return min(1.0, 2 * Sample(self.n, abs(self.mean), self.sd).p_greater())


def mean_over_datasets(columns: Sequence[Column]) -> Sample:
    """The mean of the columns' means, with the replicate as the unit that varies.

    Variants of a data set share their random numbers, so their deviations on one draw are added before they are
    squared. Where all columns have the same draws, this is the sample of each draw's mean over the data sets.
    """
    means = [Sample.of(list(column.values())).mean for column in columns]
    fewest, mean = min(map(len, columns)), math.fsum(own / len(means) for own in means)
    if fewest < 2:
        return Sample(fewest, mean, None)
    deviations = defaultdict[Draw, float](float)
    for column, own in zip(columns, means, strict=True):
        for draw, value in column.items():
            deviations[draw] += (value - own) / math.sqrt(len(column) * (len(column) - 1)) / len(columns)
    return Sample(fewest, mean, math.hypot(*deviations.values()) * math.sqrt(fewest))


def holm(p_values: Sequence[float]) -> list[float]:
    adjusted, running = [1.0] * len(p_values), 0.0
    for rank, index in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        running = max(running, min(1.0, (len(p_values) - rank) * p_values[index]))
        adjusted[index] = running
    return adjusted


@dataclass(frozen=True)
class Change:
    """How far the mean of paired values lies above a reference's mean, as a fraction of it."""

    value: float
    interval: tuple[float, float] | None
    evidence: Sample
    """What a test looks at: log ratios where all values are positive, and else differences."""

    @classmethod
    def of(cls, reference: Sequence[float], values: Sequence[float]) -> "Change":
        """Errors scale with a replicate's difficulty, so ratios vary less than differences do.

        Hence, for positive values, the change is that of the geometric mean.
        """
        pairs = list(zip(reference, values, strict=True))
        if all(a > 0 and b > 0 for a, b in pairs):
            return cls._from(Sample.of([math.log(b) - math.log(a) for a, b in pairs]), _from_log)
        scale = abs(Sample.of(reference).mean)

        def relative(value: float) -> float:
            if scale:
                return value / scale
            return math.copysign(math.inf, value) if value else 0.0

        return cls._from(Sample.of([b - a for a, b in pairs]), relative)

    @classmethod
    def over_datasets(cls, pairs: Sequence[tuple[Column, Column]]) -> "Change | None":
        """The geometric mean of the changes from each first column to its second. It needs positive scores."""
        if len(pairs) == 1:
            return cls.of(*paired(*pairs[0]))
        if any(value <= 0 for pair in pairs for column in pair for value in column.values()):
            return None
        logs = [{d: math.log(own[d]) - math.log(theirs[d]) for d in own if d in theirs} for theirs, own in pairs]
        return cls._from(mean_over_datasets(logs), _from_log)

    @classmethod
    def _from(cls, sample: Sample, relative: Callable[[float], float]) -> "Change":
        ends = sample.interval()
        return cls(relative(sample.mean), ends and (relative(ends[0]), relative(ends[1])), sample)

    @property
    def side(self) -> int:
        """1 if the whole interval is above 0, -1 if it is below, and else 0."""
        low, high = self.interval or (0, 0)
        return (low > 0) - (high < 0)


def _from_log(value: float) -> float:
    return math.expm1(min(value, 700))


def paired(*columns: Column) -> list[list[float]]:
    """Each column's values on the draws that all have."""
    draws = [draw for draw in columns[0] if all(draw in column for column in columns)]
    return [[column[draw] for draw in draws] for column in columns]
