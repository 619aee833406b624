"""The regression gate: a loss fails if it is significant or great, and what went unmeasured is never green."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from dosebench.errors import InputError
from dosebench.gate.bars import Bars
from dosebench.gate.entries import Line, Row
from dosebench.gate.evidence import Bar, Evidence
from dosebench.results.collection import canonical
from dosebench.results.statistics import ALPHA, Change, Draw, holm

Verdict = Literal["regressed", "inconclusive", "improved", "unchanged"]
OTHER_DATA = "on other data"
OTHER_DEVICE = "on another kind of device"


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
    """Fits that failed, and those of the baseline that are now skipped or missing."""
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
) -> Comparison:
    """`reasons` says why a fit has no score."""
    if not (math.isfinite(tolerance) and tolerance >= 0):
        raise InputError(f"--tolerance should be a fraction of 0 or more, such as 0.05, not {tolerance}.")
    found, evidence, now = Comparison([], [], [], tolerance, strict=False), [], {line.row: line for line in lines}
    gated = [metric for metric in metrics if bars.sign(metric)]
    for row in [*now, *sorted(bars.rows - now.keys())]:
        line, own = now.get(row), {name: bar for name in gated if (bar := bars.of.get(row, {}).get(name))}
        if line and (mismatch := _mismatch(line, [bar.line for bar in bars.of.get(row, {}).values()])):
            found.losses.append(Loss(line.dataset, line.method, len(line.draws), mismatch))
            continue
        dataset, method = (line.dataset, line.method) if line else row
        problems = Counter((reasons or {}).get((row, draw), how) for draw, how in _problems(line, own).items())
        found.losses += [Loss(dataset, method, count, how) for how, count in problems.items()]
        for metric in gated if line else ():
            if not (scores := line.scored(metric) if line else {}):
                continue
            if metric in own and (one := own[metric].weigh(scores, tolerance)):
                evidence.append(one)
                known = (one.before, one.after, one.change, "unchanged", one.blown_up, one.reference)
                found.differences.append(Difference(dataset, method, metric, *known))  # type: ignore[arg-type]
            elif bars.of.get(row) and metric not in own:
                found.added_metrics += [metric] * (metric not in found.added_metrics)
        if line and line.scores and not bars.of.get(row):
            found.added.append((dataset, method))
    _give_verdicts(found.differences, evidence, tolerance)
    return found


def row_of(finding: Difference | Loss) -> Row:
    return finding.dataset, canonical(finding.method)


def _mismatch(line: Line, earlier: Sequence[Line]) -> str | None:
    """Why its scores cannot be compared with the earlier ones, if they cannot."""
    if not all(one.same_data(line) for one in earlier):
        return OTHER_DATA
    return None if all(one.same_devices(line) for one in earlier) else OTHER_DEVICE


def _problems(line: Line | None, bars: dict[str, Bar]) -> dict[Draw, str]:
    statuses = line.statuses() if line else {}
    problems = {draw: status for draw, status in statuses.items() if status == "failed"}
    for metric, bar in bars.items():
        for draw in sorted(bar.draws.difference(line.scored(metric) if line else ())):
            status = statuses.get(draw, "missing")
            problems.setdefault(draw, f"missing {metric}" if status == "ok" else status)
    return problems


def _give_verdicts(differences: list[Difference], evidence: list[Evidence], tolerance: float) -> None:
    """The tests are corrected so that adding rows does not raise the chance of a false alarm."""
    # A row that did not move at all cannot raise a false alarm, so it does not weaken the others' tests.
    moved = [index for index, one in enumerate(evidence) if one.change.evidence.mean or one.change.evidence.sd]

    def significant(p_values: list[float]) -> set[int]:
        return {index for index, p in zip(moved, holm(p_values), strict=True) if p < ALPHA}

    worse = significant([evidence[index].p_worse for index in moved])
    better = significant([evidence[index].p_better for index in moved])
    for index, (difference, found) in enumerate(zip(differences, evidence, strict=True)):
        if found.grave or found.loss > tolerance + 1e-12:
            difference.verdict = "regressed" if found.grave or index in worse else "inconclusive"
        elif found.loss < -tolerance - 1e-12 and index in better:
            difference.verdict = "improved"
