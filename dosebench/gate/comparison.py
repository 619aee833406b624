"""The regression gate: a loss fails if it is significant or great, and what went unmeasured is never green."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from dosebench.errors import check_tolerance
from dosebench.gate.bars import Bars
from dosebench.gate.entries import Line, Row
from dosebench.gate.evidence import Bar, Evidence
from dosebench.results.collection import canonical
from dosebench.results.statistics import ALPHA, Change, Draw, holm

Verdict = Literal["regressed", "inconclusive", "improved", "unchanged"]
OTHER_DATA = "on other data"
OTHER_DEVICE = "on another kind of device"
OTHER_DIRECTION = "with a metric whose direction has changed"
MISMATCHES = (OTHER_DATA, OTHER_DEVICE, OTHER_DIRECTION)


@dataclass
class Difference:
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
        unsure = (self.strict and self.count("inconclusive")) or (
            self.fail_ungated and (self.added or self.added_metrics)
        )
        return not (self.losses or self.count("regressed") or unsure)


def judge(
    bars: Bars,
    lines: Sequence[Line],
    metrics: Sequence[str],
    tolerance: float,
    reasons: Mapping[tuple[Row, Draw], str] | None = None,
    only_these: bool = False,
) -> Comparison:
    """Judge these metrics and, unless `only_these`, all gated before. `reasons` says why a fit has no score."""
    check_tolerance(tolerance)
    found = Comparison([], [], [], tolerance, strict=False)
    evidence = []
    now = {line.row: line for line in lines}
    scored_methods = {line.row[1] for line in lines if line.scores}
    for row in [*now, *sorted(bars.of.keys() - now.keys())]:
        line, every = now.get(row), bars.of.get(row, {})
        judged = dict.fromkeys([*metrics, *(name for name, bar in every.items() if bar.is_gated and not only_these)])
        if line and (mismatch := _mismatch(line, bars, judged)):
            found.losses.append(Loss(line.dataset, line.method, len(line.draws), mismatch))
            continue
        gated = [metric for metric in judged if bars.sign(metric)]
        own = {metric: every[metric] for metric in gated if metric in every}
        dataset, method = (line.dataset, line.method) if line else row
        problems = line.statuses() if line and row[1] not in scored_methods else {}
        problems |= _problems(line, own)
        causes = Counter((reasons or {}).get((row, draw), how) for draw, how in problems.items())
        found.losses += [Loss(dataset, method, count, how) for how, count in causes.items()]
        if line is None:
            continue
        for metric in (metric for metric in gated if line.scored(metric)):
            if metric not in own:
                found.added_metrics += [metric] if every and metric not in found.added_metrics else []
            elif one := own[metric].weigh(line.scored(metric), tolerance, metric in line.offsets):
                evidence.append(one)
                figures = one.before, one.after, one.change
                found.differences.append(
                    Difference(dataset, method, metric, *figures, blown_up=one.blown_up, reference=one.reference)
                )
        if line.scores and not every:
            found.added.append((dataset, method))
    _give_verdicts(found.differences, evidence)
    return found


def row_of(finding: Difference | Loss) -> Row:
    return finding.dataset, canonical(finding.method)


def _mismatch(line: Line, bars: Bars, judged: Iterable[str]) -> str | None:
    """Why its scores cannot be compared with the earlier ones, if they cannot."""
    earlier = bars.of.get(line.row, {})
    if not all(bar.line.same_data(line) for bar in earlier.values()):
        return OTHER_DATA
    if not all(bar.line.same_devices(line) for bar in earlier.values()):
        return OTHER_DEVICE
    turned = any(earlier[metric].sign != bars.sign(metric) for metric in judged if metric in earlier)
    return OTHER_DIRECTION if turned else None


def _problems(line: Line | None, bars: dict[str, Bar]) -> dict[Draw, str]:
    statuses = line.statuses() if line else {}
    problems = {draw: status for draw, status in statuses.items() if status == "failed"}
    for metric, bar in bars.items():
        for draw in sorted(bar.draws.difference(line.scored(metric) if line else ())):
            status = statuses.get(draw, "missing")
            problems.setdefault(draw, f"missing {metric}" if status == "ok" else status)
    return problems


def _give_verdicts(differences: list[Difference], evidence: list[Evidence]) -> None:
    """The tests are corrected so that adding rows does not raise the chance of a false alarm."""
    # A row that did not move at all cannot raise a false alarm, so it does not weaken the others' tests.
    moved = [index for index, one in enumerate(evidence) if one.change.evidence.mean or one.change.evidence.sd]

    def significant(p_values: list[float]) -> set[int]:
        return {index for index, p in zip(moved, holm(p_values), strict=True) if p < ALPHA}

    worse = significant([evidence[index].p_worse for index in moved])
    better = significant([evidence[index].p_better for index in moved])
    for index, (difference, found) in enumerate(zip(differences, evidence, strict=True)):
        if found.grave or found.loss > found.allowed + 1e-12:
            difference.verdict = "regressed" if found.grave or index in worse else "inconclusive"
        elif found.loss < -found.allowed - 1e-12 and index in better:
            difference.verdict = "improved"
