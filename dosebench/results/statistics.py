"""Paired t statistics and Holm's correction. scipy.special imports in a fraction of the time of scipy.stats."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from scipy.special import stdtr, stdtrit

ALPHA = 0.05
# Exponents are cut to this, since `math.exp` overflows just below 710.
MAX_EXPONENT = 700

Draw = tuple[int, int]
"""A seed and the number of a replicate."""
Column = Mapping[Draw, float]
"""A method's scores on one data set."""


def half_width(n: int) -> float:
    """Compute half of the 95% interval of a mean of n values, in their standard deviations."""
    return float(stdtrit(n - 1, 1 - ALPHA / 2)) / math.sqrt(n)


@dataclass(frozen=True)
class MeanEstimate:
    """The number, mean and standard deviation of independent values, which for a paired test are differences."""

    n: int
    mean: float
    sd: float | None

    @classmethod
    def of(cls, values: Sequence[float]) -> "MeanEstimate":
        """Summarise the values. If they are all equal, their mean is exactly that value."""
        n = len(values)
        mean = values[0] if min(values) == max(values) else math.fsum(value / n for value in values)
        if n == 1:
            return cls(n, mean, None)
        deviations = (value - mean for value in values)
        return cls(n, mean, math.hypot(*deviations) / math.sqrt(n - 1))

    def interval(self) -> tuple[float, float] | None:
        """Return the two-sided 95% interval of the mean, or None for a single value."""
        if self.sd is None:
            return None
        half = half_width(self.n) * self.sd
        return self.mean - half, self.mean + half

    def p_greater(self, degrees_of_freedom: int | None = None) -> float:
        """Compute the one-sided p-value of a mean above 0.

        Give the degrees of freedom if the sd rests on more than these values.
        """
        if self.sd is None:
            return 1.0
        if self.sd == 0:
            return 0.0 if self.mean > 0 else 1.0
        t = self.mean * math.sqrt(self.n) / self.sd
        return float(stdtr(degrees_of_freedom or self.n - 1, -t))

    def p_different(self) -> float:
        """Compute the two-sided p-value of a mean other than 0."""
        return min(1.0, 2 * MeanEstimate(self.n, abs(self.mean), self.sd).p_greater())


def mean_over_datasets(columns: Sequence[Column]) -> MeanEstimate:
    """Average the columns' means, with the replicate as the unit that varies.

    Variants of a data set share their random numbers, so their deviations on one draw are added before they are
    squared. Where all columns have the same draws, this is the sample of each draw's mean over the data sets.
    """
    means = [MeanEstimate.of(list(column.values())).mean for column in columns]
    mean = math.fsum(column_mean / len(means) for column_mean in means)
    fewest = min(map(len, columns))
    if fewest < 2:
        return MeanEstimate(fewest, mean, None)

    deviations = defaultdict[Draw, float](float)
    for column, column_mean in zip(columns, means, strict=True):
        scale = math.sqrt(len(column) * (len(column) - 1))
        for draw, value in column.items():
            deviations[draw] += (value - column_mean) / scale / len(columns)
    standard_error = math.hypot(*deviations.values())
    return MeanEstimate(fewest, mean, standard_error * math.sqrt(fewest))


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjust p-values for their number by Holm's step-down method. They keep their order."""
    tests = len(p_values)
    smallest_first = sorted(range(tests), key=p_values.__getitem__)
    adjusted = [1.0] * tests
    largest = 0.0
    for rank, index in enumerate(smallest_first):
        largest = max(largest, min(1.0, (tests - rank) * p_values[index]))
        adjusted[index] = largest
    return adjusted


@dataclass(frozen=True)
class Change:
    """How far the mean of paired values lies above a reference's mean, as a fraction of it."""

    value: float
    interval: tuple[float, float] | None
    evidence: MeanEstimate
    """What a test looks at: log ratios where all values are positive, and else differences."""

    @classmethod
    def of(cls, reference: Sequence[float], values: Sequence[float]) -> "Change":
        """Compute the change from the reference to the values that are paired with it.

        For positive values, it is the change of the geometric mean. Errors scale with a replicate's difficulty, so
        ratios vary less than differences do.
        """
        pairs = list(zip(reference, values, strict=True))
        if all(old > 0 and new > 0 for old, new in pairs):
            log_ratios = [math.log(new) - math.log(old) for old, new in pairs]
            return cls._from(MeanEstimate.of(log_ratios), _from_log)

        scale = abs(MeanEstimate.of(reference).mean)

        def relative(value: float) -> float:
            if scale:
                return value / scale
            return math.copysign(math.inf, value) if value else 0.0

        return cls._from(MeanEstimate.of([new - old for old, new in pairs]), relative)

    @classmethod
    def over_datasets(cls, pairs: Sequence[tuple[Column, Column]]) -> "Change | None":
        """Compute the geometric mean of the changes from each first column to its second.

        With several pairs it needs positive scores, and is None without them.
        """
        if len(pairs) == 1:
            return cls.of(*paired(*pairs[0]))
        if any(value <= 0 for pair in pairs for column in pair for value in column.values()):
            return None
        log_ratios = [
            {draw: math.log(values[draw]) - math.log(reference[draw]) for draw in values if draw in reference}
            for reference, values in pairs
        ]
        return cls._from(mean_over_datasets(log_ratios), _from_log)

    @classmethod
    def _from(cls, sample: MeanEstimate, relative: Callable[[float], float]) -> "Change":
        """Turn a sample's mean and interval into fractions of the reference, with `relative`."""
        ends = sample.interval()
        interval = ends and (relative(ends[0]), relative(ends[1]))
        return cls(relative(sample.mean), interval, sample)

    @property
    def side(self) -> int:
        """1 if the whole interval is above 0, -1 if it is below, and else 0."""
        low, high = self.interval or (0, 0)
        return (low > 0) - (high < 0)


def _from_log(value: float) -> float:
    """Turn a log ratio into a relative change."""
    return math.expm1(min(value, MAX_EXPONENT))


def paired(*columns: Column) -> list[list[float]]:
    """List each column's values on the draws that all of them have."""
    draws = [draw for draw in columns[0] if all(draw in column for column in columns)]
    return [[column[draw] for draw in draws] for column in columns]
