"""How strongly one row's scores speak for a loss or a gain, against one earlier run or the best of many."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median, median_low
from typing import NamedTuple

from dosebench.gate.entries import Line, Scores
from dosebench.results.statistics import Change, Draw, Sample, paired

# A loss of this much beyond the tolerance fails, whether or not it is significant.
GREAT = 0.3
# A replicate has blown up if it is this many times worse than it was, and than the median replicate was.
BLOW_UP = 4.0
# Runs whose scores all agree to this fraction differ by rounding, and count as one.
SAME = 0.005
# The least share of a level that counts, so that rounding alone is never a loss.
ROUNDING = 1e-5
# The most steps between runs that the noise is taken from.
RECENT = 20
# A change whose variance is this many times the usual one is of another kind, and is judged by itself alone.
UNUSUAL = 3.0


class Past(NamedTuple):
    """One row's scores on one metric in an earlier run."""

    name: str | None
    """None for a lone baseline."""
    scores: Scores


@dataclass(frozen=True)
class Evidence:
    reference: str | None
    before: float
    after: float
    change: Change
    loss: float
    """The change, turned so that above 0 is worse."""
    allowed: float
    """The loss that is tolerated."""
    p_worse: float
    p_better: float
    blown_up: int
    grave: bool
    """Whether it fails without any test."""


class Bar:
    """What one row is held to on one metric: the runs since it was last accepted."""

    def __init__(self, line: Line, first: Past, sign: int, is_gated: bool) -> None:
        self.line = line
        """The one that says most about the data and the device."""
        self.sign = sign
        self.is_gated = is_gated
        """Whether any of its runs has shown the metric. It is then judged until its loss is accepted."""
        self.runs = [first]
        self.best: dict[frozenset[Draw], Past] = {frozenset(first.scores): first}
        """For each set of replicates that a run had, so that a smaller run takes no larger one's place."""
        self._steps: list[float | None] = []
        """The standard deviation of the replicates' changes, from each run to the next."""

    @property
    def draws(self) -> set[Draw]:
        return set().union(*self.best)

    def add(self, run: Past, line: Line, has_offset: bool) -> None:
        if len(line.data_by_draw) > len(self.line.data_by_draw):
            self.line = line
        if not self._repeats(run.scores, has_offset):
            old, new = paired(self.runs[-1].scores, run.scores)
            self._steps.append(Change.of(old, new).evidence.sd if old else None)
            self.runs.append(run)
            best = self.best.setdefault(frozenset(run.scores), run)
            if self.sign * Change.of(*paired(best.scores, run.scores)).value < 0:
                self.best[frozenset(run.scores)] = run

    def weigh(self, now: Scores, tolerance: float, has_offset: bool) -> Evidence | None:
        """Against the best run, or the latest if that shows a loss more clearly. None if they share no replicate.

        Some of many runs look good by chance, and each commit gives chance another try. So with k runs, a p-value
        counts k³ times: k for the choice among them, and k² so that the levels of all commits to come add up to 8%.
        A run is judged alike before and after it is added.
        """
        k = max(1, len(self.runs) - self._repeats(now, has_offset))
        steps = [sd for sd in self._steps[: k - 1][-RECENT:] if sd is not None]
        rivals = {id(run): run for run in (*self.best.values(), self.runs[k - 1]) if run.scores.keys() & now.keys()}
        found = []
        for run in rivals.values():
            old, new = paired(run.scores, now)
            change, blown_up = Change.of(old, new), count_blown_up(old, new, self.sign)
            worse, better = (k**3 * _p_greater(change.evidence, side, steps) for side in (self.sign, -self.sign))
            loss, means = self.sign * change.value, (Sample.of(old).mean, Sample.of(new).mean)
            great = not self.sign * Change.of(*_without_luck(old, new, self.sign)).value <= tolerance + GREAT
            grave = great or (blown_up > 0 and tolerance < BLOW_UP - 1)
            allowed = tolerance * _share_that_counts(old, has_offset)
            found.append(Evidence(run.name, *means, change, loss, allowed, worse, better, blown_up, grave))

        def severity(one: Evidence) -> tuple[int, float]:
            return (2, one.loss) if one.grave else (1, -one.p_worse) if one.loss > one.allowed else (0, one.loss)

        return max(found, key=severity, default=None)

    def _repeats(self, scores: Scores, has_offset: bool) -> bool:
        last = self.runs[-1].scores
        same = SAME * _share_that_counts(list(last.values()), has_offset)
        return last.keys() == scores.keys() and all(abs(scores[d] - old) <= same * abs(old) for d, old in last.items())


def _share_that_counts(scores: Sequence[float], has_offset: bool) -> float:
    """A fraction of a level with an offset could hide any loss. There, the replicates' spread takes its place."""
    if not has_offset:
        return 1.0
    sample = Sample.of(scores)
    return min(1.0, max((sample.sd or 0) / abs(sample.mean), ROUNDING)) if sample.mean else 1.0


def _p_greater(sample: Sample, sign: int, steps: Sequence[float]) -> float:
    """A one-sided paired t-test, whose spread is never below the usual one and is as well known as that."""
    if sample.sd is None:
        return 0.0  # with one replicate, the tolerance alone decides
    usual = median(steps) if steps else 0.0
    support = len(steps) // 2 * (sample.sd <= UNUSUAL**0.5 * usual)  # steps that follow each other share a run
    return Sample(sample.n, sign * sample.mean, max(sample.sd, usual)).p_greater((sample.n - 1) * (1 + support))


def _without_luck(old: list[float], new: list[float], sign: int) -> tuple[list[float], list[float]]:
    """An error that was near 0 by luck may grow many times by chance. So none counts as under half the median."""
    least = median_low(old) / 2 if sign > 0 and min(old) > 0 else -math.inf
    return [max(value, least) for value in old], [max(value, least) for value in new]


def count_blown_up(old: Sequence[float], new: Sequence[float], sign: int) -> int:
    """Such a replicate inflates the variance of any test, and would hide behind that."""
    sizes = list(map(abs, old))
    typical, size = median(old), median(sizes) or Sample.of(sizes).mean
    share = BLOW_UP - 1 if sign > 0 else 1 - 1 / BLOW_UP  # of a score that should be high, only so much can be lost
    count = 0
    for before, after in zip(old, new, strict=True):
        reference = max(sign * before, sign * typical)
        count += sign * after - reference > share * max(abs(reference), size) + 1e-12
    return count
