"""How strongly one row's scores speak for a loss or a gain, against one earlier run or the best of many."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median, median_low
from typing import NamedTuple

from dosebench.gate.entries import ScoreLine, Scores
from dosebench.results.statistics import Change, Draw, MeanEstimate, paired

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


class PastRun(NamedTuple):
    """One row's scores on one metric in an earlier run."""

    name: str | None
    """The run's name in a history, and None for a lone baseline."""
    scores: Scores


@dataclass(frozen=True)
class ChangeAssessment:
    """How one row's scores on one metric compare with those of one earlier run."""

    reference: str | None
    """The name of that run."""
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
    """The number of replicates that are several times worse."""
    fails_outright: bool
    """Whether it fails without any test."""


class Bar:
    """What one row is held to on one metric: the runs since it was last accepted."""

    def __init__(self, line: ScoreLine, first: PastRun, sign: int, is_gated: bool) -> None:
        self.line = line
        """The line that says most about the data and the device."""
        self.sign = sign
        self.is_gated = is_gated
        """Whether any of its runs has shown the metric. It is then judged until its loss is accepted."""
        self.runs = [first]
        self.best: dict[frozenset[Draw], PastRun] = {frozenset(first.scores): first}
        """The best run for each set of replicates, so that a smaller run takes no larger one's place."""
        self._step_sds: list[float | None] = []
        """The standard deviation of the replicates' changes, from each run to the next."""

    @property
    def draws(self) -> set[Draw]:
        """Every draw that any of its runs has scored."""
        return set().union(*self.best)

    def add(self, run: PastRun, line: ScoreLine, has_offset: bool) -> None:
        """Add a run, unless it only repeats the last one."""
        if len(line.data_by_draw) > len(self.line.data_by_draw):
            self.line = line
        if self._repeats_last(run.scores, has_offset):
            return

        old, new = paired(self.runs[-1].scores, run.scores)
        self._step_sds.append(Change.of(old, new).evidence.sd if old else None)
        self.runs.append(run)

        draws = frozenset(run.scores)
        best = self.best.setdefault(draws, run)
        since_best = Change.of(*paired(best.scores, run.scores))
        if self.sign * since_best.value < 0:
            self.best[draws] = run

    def assess(self, scores: Scores, tolerance: float, has_offset: bool) -> ChangeAssessment | None:
        """Compare scores with the best run, or with the latest if that shows a loss more clearly.

        The result is None if they share no replicate.

        Some of many runs look good by chance, and each commit gives chance another try. So with k runs, a p-value
        counts k³ times: k for the choice among them, and k² so that the levels of all commits to come add up to 8%.
        A run is judged alike before and after it is added.
        """
        k = len(self.runs)
        if k > 1 and self._repeats_last(scores, has_offset):
            k -= 1
        step_sds = [sd for sd in self._step_sds[: k - 1][-RECENT:] if sd is not None]
        latest = self.runs[k - 1]
        references = {id(run): run for run in (*self.best.values(), latest) if run.scores.keys() & scores.keys()}

        assessments = []
        for run in references.values():
            old, new = paired(run.scores, scores)
            change = Change.of(old, new)
            blown_up = count_blown_up(old, new, self.sign)
            loss_without_luck = self.sign * Change.of(*_without_luck(old, new, self.sign)).value
            is_great = not loss_without_luck <= tolerance + GREAT  # so NaN counts as great
            assessments.append(
                ChangeAssessment(
                    reference=run.name,
                    before=MeanEstimate.of(old).mean,
                    after=MeanEstimate.of(new).mean,
                    change=change,
                    loss=self.sign * change.value,
                    allowed=tolerance * _share_that_counts(old, has_offset),
                    p_worse=k**3 * _p_greater(change.evidence, self.sign, step_sds),
                    p_better=k**3 * _p_greater(change.evidence, -self.sign, step_sds),
                    blown_up=blown_up,
                    fails_outright=is_great or (blown_up > 0 and tolerance < BLOW_UP - 1),
                )
            )
        return max(assessments, key=_severity, default=None)

    def _repeats_last(self, scores: Scores, has_offset: bool) -> bool:
        """Tell whether the scores are those of the last run, up to rounding."""
        last = self.runs[-1].scores
        rounding = SAME * _share_that_counts(list(last.values()), has_offset)
        if last.keys() != scores.keys():
            return False
        return all(abs(scores[draw] - old) <= rounding * abs(old) for draw, old in last.items())


def _severity(assessment: ChangeAssessment) -> tuple[int, float]:
    """Rank outright failures highest, then losses beyond the tolerance by their significance, and then the rest."""
    if assessment.fails_outright:
        return 2, assessment.loss
    if assessment.loss > assessment.allowed:
        return 1, -assessment.p_worse
    return 0, assessment.loss


def _share_that_counts(scores: Sequence[float], has_offset: bool) -> float:
    """Give the share of the scores' level to which a tolerance applies.

    A fraction of a level with an offset could hide any loss. There, the replicates' spread takes its place.
    """
    if not has_offset:
        return 1.0
    sample = MeanEstimate.of(scores)
    if not sample.mean:
        return 1.0
    relative_spread = (sample.sd or 0) / abs(sample.mean)
    return min(1.0, max(relative_spread, ROUNDING))


def _p_greater(sample: MeanEstimate, sign: int, step_sds: Sequence[float]) -> float:
    """Give the p-value of a one-sided paired t-test, whose spread is never below the usual one between runs.

    Unless the sample's own spread is unusual, the earlier steps add to the degrees of freedom.
    """
    if sample.sd is None:
        return 0.0  # with one replicate, the tolerance alone decides
    usual_sd = median(step_sds) if step_sds else 0.0
    is_usual = sample.sd <= UNUSUAL**0.5 * usual_sd
    independent_steps = len(step_sds) // 2 if is_usual else 0  # steps that follow each other share a run
    degrees_of_freedom = (sample.n - 1) * (1 + independent_steps)
    return MeanEstimate(sample.n, sign * sample.mean, max(sample.sd, usual_sd)).p_greater(degrees_of_freedom)


def _without_luck(old: list[float], new: list[float], sign: int) -> tuple[list[float], list[float]]:
    """Raise each error to at least half the old median, since one that was near 0 by luck may grow many times."""
    are_errors = sign > 0 and min(old) > 0
    least = median_low(old) / 2 if are_errors else -math.inf
    return [max(value, least) for value in old], [max(value, least) for value in new]


def count_blown_up(old: Sequence[float], new: Sequence[float], sign: int) -> int:
    """Count the replicates that are `BLOW_UP` times worse than they were, and than the median replicate was.

    Such a replicate inflates the variance of any test, and would hide behind that.
    """
    typical = median(old)
    sizes = [abs(value) for value in old]
    typical_size = median(sizes) or MeanEstimate.of(sizes).mean
    share = BLOW_UP - 1 if sign > 0 else 1 - 1 / BLOW_UP  # of a score that should be high, only so much can be lost

    count = 0
    for before, after in zip(old, new, strict=True):
        reference = max(sign * before, sign * typical)
        allowed = share * max(abs(reference), typical_size) + 1e-12
        if sign * after - reference > allowed:
            count += 1
    return count
