"""The regression gate: a loss fails if it is significant or great, and what went unmeasured is never green."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from dosebench.errors import check_tolerance
from dosebench.gate.bars import Bars
from dosebench.gate.entries import Row, ScoreLine
from dosebench.gate.evidence import Bar, ChangeAssessment
from dosebench.results.collection import canonical
from dosebench.results.statistics import ALPHA, Change, Draw, holm

Verdict = Literal["regressed", "inconclusive", "improved", "unchanged"]
OTHER_DATA = "on other data"
OTHER_DEVICE = "on another kind of device"
OTHER_DIRECTION = "with a metric whose direction has changed"
MISMATCHES = (OTHER_DATA, OTHER_DEVICE, OTHER_DIRECTION)


@dataclass
class Difference:
    """How one method's score on one data set and one metric has changed."""

    dataset: str
    method: str
    metric: str
    baseline: float
    current: float
    change: Change
    verdict: Verdict = "unchanged"
    blown_up: int = 0
    """The number of replicates that are several times worse."""
    reference: str | None = None
    """In a history, the run that it was judged against."""


@dataclass
class Loss:
    """Fits that failed, or that had a score and have none now."""

    dataset: str
    method: str
    fits: int
    how: str


@dataclass
class Comparison:
    """What `compare` found.

    Examples
    --------
    >>> import dosebench
    >>> comparison = dosebench.compare("ci", "ci")
    >>> {difference.verdict for difference in comparison.differences}
    {'unchanged'}
    """

    differences: list[Difference]
    """For each `dataset`, `method` and `metric`, the `baseline` and `current` means and the `verdict`."""
    losses: list[Loss]
    """Fits that failed, those of the baseline that are now skipped or missing, and a method's that all lack scores."""
    added: list[tuple[str, str]]
    """Data sets and methods that the baseline lacks, and that are therefore ungated."""
    tolerance: float
    strict: bool
    fail_ungated: bool = False
    added_metrics: list[str] = field(default_factory=list)
    """Metrics that the baseline lacks for some row, and that are therefore ungated."""

    def count(self, verdict: Verdict) -> int:
        return sum(difference.verdict == verdict for difference in self.differences)

    @property
    def passed(self) -> bool:
        """Whether the gate lets this run through."""
        if self.losses or self.count("regressed"):
            return False
        if self.strict and self.count("inconclusive"):
            return False
        return not (self.fail_ungated and (self.added or self.added_metrics))


def judge(
    bars: Bars,
    lines: Sequence[ScoreLine],
    metrics: Sequence[str],
    tolerance: float,
    reasons: Mapping[tuple[Row, Draw], str] | None = None,
    only_these: bool = False,
) -> Comparison:
    """Judge a run's lines against the bars.

    It judges these metrics and, unless `only_these`, all that were gated before. `reasons` says why a fit has no score.
    """
    check_tolerance(tolerance)
    comparison = Comparison(differences=[], losses=[], added=[], tolerance=tolerance, strict=False)
    assessments = []
    current = {line.row: line for line in lines}
    gone = sorted(bars.by_row.keys() - current.keys())
    scored_methods = {line.row[1] for line in lines if line.scores}

    for row in [*current, *gone]:
        line = current.get(row)
        row_bars = bars.by_row.get(row, {})
        gated_before = [] if only_these else [metric for metric, bar in row_bars.items() if bar.is_gated]
        judged = dict.fromkeys([*metrics, *gated_before])
        mismatch = _mismatch(line, bars, judged) if line else None
        if line and mismatch:
            comparison.losses.append(Loss(line.dataset, line.method, len(line.draws), mismatch))
            continue

        gated = [metric for metric in judged if bars.sign(metric)]
        gated_bars = {metric: row_bars[metric] for metric in gated if metric in row_bars}
        dataset, method = (line.dataset, line.method) if line else row

        # A method that has no score on any data set loses even the fits that it skipped.
        lost = line.statuses() if line and row[1] not in scored_methods else {}
        lost |= _lost_fits(line, gated_bars)
        causes = Counter((reasons or {}).get((row, draw), how) for draw, how in lost.items())
        comparison.losses += [Loss(dataset, method, count, how) for how, count in causes.items()]
        if line is None:
            continue

        for metric in gated:
            scores = line.scored(metric)
            if not scores:
                continue
            if metric in gated_bars:
                assessment = gated_bars[metric].assess(scores, tolerance, has_offset=metric in line.offsets)
                if assessment:
                    assessments.append(assessment)
                    comparison.differences.append(_difference(line, metric, assessment))
            elif row_bars and metric not in comparison.added_metrics:
                comparison.added_metrics.append(metric)
        if line.scores and not row_bars:
            comparison.added.append((dataset, method))

    _give_verdicts(comparison.differences, assessments)
    return comparison


def row_of(finding: Difference | Loss) -> Row:
    return finding.dataset, canonical(finding.method)


def _difference(line: ScoreLine, metric: str, assessment: ChangeAssessment) -> Difference:
    """Describe a change. Its verdict is given later, since that depends on all the tests."""
    return Difference(
        dataset=line.dataset,
        method=line.method,
        metric=metric,
        baseline=assessment.before,
        current=assessment.after,
        change=assessment.change,
        blown_up=assessment.blown_up,
        reference=assessment.reference,
    )


def _mismatch(line: ScoreLine, bars: Bars, judged: Iterable[str]) -> str | None:
    """Say why a line's scores cannot be compared with the earlier ones, or return None if they can."""
    earlier = bars.by_row.get(line.row, {})
    if not all(bar.line.same_data(line) for bar in earlier.values()):
        return OTHER_DATA
    if not all(bar.line.same_devices(line) for bar in earlier.values()):
        return OTHER_DEVICE
    turned = any(earlier[metric].sign != bars.sign(metric) for metric in judged if metric in earlier)
    return OTHER_DIRECTION if turned else None


def _lost_fits(line: ScoreLine | None, bars: dict[str, Bar]) -> dict[Draw, str]:
    """Find the fits that failed or that lack a score which a bar has, and say what became of each."""
    statuses = line.statuses() if line else {}
    lost = {draw: status for draw, status in statuses.items() if status == "failed"}
    for metric, bar in bars.items():
        scored = line.scored(metric) if line else {}
        for draw in sorted(bar.draws.difference(scored)):
            status = statuses.get(draw, "missing")
            lost.setdefault(draw, f"missing {metric}" if status == "ok" else status)
    return lost


def _give_verdicts(differences: list[Difference], assessments: list[ChangeAssessment]) -> None:
    """Set each difference's verdict, with Holm's correction so that more rows bring no more false alarms."""
    # A row that did not move at all cannot raise a false alarm, so it does not weaken the others' tests.
    moved = [index for index, one in enumerate(assessments) if one.change.evidence.mean or one.change.evidence.sd]

    def significant(p_values: list[float]) -> set[int]:
        return {index for index, p in zip(moved, holm(p_values), strict=True) if p < ALPHA}

    worse = significant([assessments[index].p_worse for index in moved])
    better = significant([assessments[index].p_better for index in moved])
    for index, (difference, assessment) in enumerate(zip(differences, assessments, strict=True)):
        if assessment.fails_outright:
            difference.verdict = "regressed"
        elif assessment.loss > assessment.allowed + 1e-12:
            difference.verdict = "regressed" if index in worse else "inconclusive"
        elif assessment.loss < -assessment.allowed - 1e-12 and index in better:
            difference.verdict = "improved"
