"""The regression gate: a loss must be both large and significant, and what went unmeasured is never green."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from dosebench.errors import InputError, first_few
from dosebench.gate.evidence import BLOW_UP, Evidence, Past, weigh
from dosebench.results.collection import Results, canonical
from dosebench.results.leaderboard import cells, scores
from dosebench.results.merging import same_data
from dosebench.results.record import Record
from dosebench.results.statistics import ALPHA, Change, holm

Verdict = Literal["regressed", "inconclusive", "improved", "unchanged"]
Row = tuple[str, str]
"""A data set, and a method's canonical label."""
Earlier = Callable[[Row, str], Sequence[Past]]
"""Gives a row's scores on a metric in earlier runs, oldest first. Each has all the baseline's replicates."""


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
    """Fits of the baseline that have no score now."""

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
    """Fits of the baseline that are now failed, skipped or missing."""
    added: list[tuple[str, str]]
    """Data sets and methods that the baseline lacks, and that are therefore ungated."""
    tolerance: float
    strict: bool
    fail_ungated: bool = False
    damaged: list[str] = field(default_factory=list)
    """Why entries of a history could not be read."""

    def count(self, verdict: Verdict) -> int:
        return sum(difference.verdict == verdict for difference in self.differences)

    @property
    def passed(self) -> bool:
        """Whether the gate lets this run through."""
        unsure = (self.strict and self.count("inconclusive")) or (self.fail_ungated and self.added)
        return not (self.losses or self.count("regressed") or unsure)


def compare_results(
    baseline: Results, current: Results, tolerance: float, strict: bool, metrics: list[str], earlier: Earlier | None
) -> Comparison:
    """Without `earlier`, each row is judged against the baseline alone."""
    if not (math.isfinite(tolerance) and tolerance >= 0):
        raise InputError(f"--tolerance should be a fraction of 0 or more, such as 0.05, not {tolerance}.")
    gated = [metric for metric in metrics if baseline.better.get(metric) != "neither"]
    before, after = _by_cell(baseline), _by_cell(current)
    differences, evidence, losses, shared = [], [], [], 0
    for cell, fits in before.items():
        dataset, method = fits[0].dataset, fits[0].method
        now = {fit.draw: fit for fit in after.get(cell, [])}
        if now and not {fit.seed for fit in fits} & {seed for seed, _ in now}:
            raise InputError(f"The two files were scored on different data: {dataset} was run with another --seed.")
        problems: dict[str, int] = {}
        for fit in (fit for fit in fits if fit.status == "ok"):
            if counterpart := now.get(fit.draw):
                shared += counterpart.status != "ok"
                if not same_data(fit, counterpart):
                    raise InputError(
                        f"The two files were scored on different data: replicate {fit.replicate} of {dataset} "
                        "differs. Its options, files or generator changed; if that is intended, renew the baseline."
                    )
            if problem := _problem(fit, counterpart, gated):
                problems[problem] = problems.get(problem, 0) + 1
        losses += [Loss(dataset, method, count, how) for how, count in problems.items()]
        for metric in gated:
            old, new = scores(fits, metric), scores(now.values(), metric)
            if old.keys() & new.keys():
                history = earlier(cell, metric) if earlier else [Past(None, old)]
                evidence.append(found := weigh(history, new, baseline.sign(metric), tolerance))
                differences.append(Difference(dataset, method, metric, found.before, found.after, found.change))
    if not differences and not shared:
        names = first_few(current.methods, 5)
        raise InputError(
            "Nothing is comparable: the two share no scored data set, method, replicate and metric."
            + (f" So {names} would be ungated." if names else "")
        )
    _judge(differences, evidence, baseline, tolerance)
    added = [(fits[0].dataset, fits[0].method) for cell, fits in after.items() if cell not in before]
    return Comparison(differences, losses, added, tolerance, strict)


def _by_cell(results: Results) -> dict[Row, list[Record]]:
    grouped = cells(results)
    return {(dataset, canonical(method)): fits for dataset in grouped for method, fits in grouped[dataset].items()}


def _problem(fit: Record, counterpart: Record | None, metrics: list[str]) -> str | None:
    if counterpart is None:
        return "missing"
    if counterpart.status != "ok":
        return f"{counterpart.status}: {counterpart.error or counterpart.reason}"
    lacking = [metric for metric in metrics if fit.score(metric) is not None and counterpart.score(metric) is None]
    return f"missing {', '.join(lacking)}" if lacking else None


def _judge(differences: list[Difference], evidence: list[Evidence], baseline: Results, tolerance: float) -> None:
    """The tests are corrected so that adding rows does not raise the chance of a false alarm."""
    # A row that did not move at all cannot raise a false alarm, so it does not weaken the others' tests.
    moved = [index for index, one in enumerate(evidence) if one.change.evidence.mean or one.change.evidence.sd]

    def significant(p_values: list[float]) -> set[int]:
        return {index for index, p in zip(moved, holm(p_values), strict=True) if p < ALPHA}

    worse, better = (
        significant([evidence[i].p_worse for i in moved]),
        significant([evidence[i].p_better for i in moved]),
    )
    for index, (difference, found) in enumerate(zip(differences, evidence, strict=True)):
        difference.blown_up, difference.reference = found.blown_up, found.reference
        loss = baseline.sign(difference.metric) * difference.change.value
        if found.blown_up and tolerance < BLOW_UP - 1:
            difference.verdict = "regressed"
        elif loss > tolerance + 1e-12:
            difference.verdict = "regressed" if index in worse else "inconclusive"
        elif loss < -tolerance - 1e-12 and index in better:
            difference.verdict = "improved"
