"""The regression gate: a loss must be both large and significant, and what went unmeasured is never green."""

import math
from dataclasses import dataclass
from typing import Literal

from dosebench.errors import InputError
from dosebench.results.collection import Results, canonical
from dosebench.results.leaderboard import cells, paired, scores
from dosebench.results.merging import same_data
from dosebench.results.record import Record
from dosebench.results.statistics import ALPHA, Change, Sample, holm

Verdict = Literal["regressed", "inconclusive", "improved", "unchanged"]


@dataclass
class Difference:
    dataset: str
    method: str
    metric: str
    baseline: float
    current: float
    change: Change
    verdict: Verdict = "unchanged"


@dataclass
class Loss:
    """Fits of the baseline that have no score now."""

    dataset: str
    method: str
    fits: int
    how: str


@dataclass
class Comparison:
    """What `compare` found. `passed` is the gate."""

    differences: list[Difference]
    losses: list[Loss]
    added: list[tuple[str, str]]
    """Data sets and methods that the baseline lacks."""
    tolerance: float
    strict: bool

    def count(self, verdict: Verdict) -> int:
        return sum(difference.verdict == verdict for difference in self.differences)

    @property
    def passed(self) -> bool:
        return not (self.losses or self.count("regressed") or (self.strict and self.count("inconclusive")))


def compare_results(
    baseline: Results, current: Results, tolerance: float, strict: bool, metrics: list[str]
) -> Comparison:
    if not (math.isfinite(tolerance) and tolerance >= 0):
        raise InputError(f"--tolerance should be a fraction of 0 or more, such as 0.05, not {tolerance}.")
    gated = [metric for metric in metrics if baseline.better.get(metric) != "neither"]
    before, after = _by_cell(baseline), _by_cell(current)
    differences, losses, shared = [], [], 0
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
            old, new = paired(scores(fits, metric), scores(now.values(), metric))
            if old:
                means = Sample.of(old).mean, Sample.of(new).mean
                differences.append(Difference(dataset, method, metric, *means, Change.of(old, new)))
    if not differences and not shared:
        raise InputError("Nothing is comparable: the two files share no scored data set, method, replicate and metric.")
    _judge(differences, baseline, tolerance)
    added = [(fits[0].dataset, fits[0].method) for cell, fits in after.items() if cell not in before]
    return Comparison(differences, losses, added, tolerance, strict)


def _by_cell(results: Results) -> dict[tuple[str, str], list[Record]]:
    grouped = cells(results)
    return {(dataset, canonical(method)): fits for dataset in grouped for method, fits in grouped[dataset].items()}


def _problem(fit: Record, counterpart: Record | None, metrics: list[str]) -> str | None:
    if counterpart is None:
        return "missing"
    if counterpart.status != "ok":
        return f"{counterpart.status}: {counterpart.error or counterpart.reason}"
    lacking = [metric for metric in metrics if fit.score(metric) is not None and counterpart.score(metric) is None]
    return f"missing {', '.join(lacking)}" if lacking else None


def _judge(differences: list[Difference], baseline: Results, tolerance: float) -> None:
    """One-sided paired t-tests, corrected so that adding rows does not raise the chance of a false alarm."""
    signs = [baseline.sign(difference.metric) for difference in differences]
    evidence = [difference.change.evidence for difference in differences]
    # A row that did not move at all cannot raise a false alarm, so it does not weaken the others' tests.
    moved = [index for index, sample in enumerate(evidence) if sample.mean or sample.sd]

    def significant(direction: int) -> set[int]:
        samples = (Sample(evidence[i].n, direction * signs[i] * evidence[i].mean, evidence[i].sd) for i in moved)
        adjusted = holm([sample.p_greater() for sample in samples])
        return {index for index, p in zip(moved, adjusted, strict=True) if p < ALPHA or evidence[index].n == 1}

    worse, better = significant(1), significant(-1)
    for index, difference in enumerate(differences):
        loss = signs[index] * difference.change.value
        if loss > tolerance + 1e-12:
            difference.verdict = "regressed" if index in worse else "inconclusive"
        elif loss < -tolerance - 1e-12 and index in better:
            difference.verdict = "improved"
