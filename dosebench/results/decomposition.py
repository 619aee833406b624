"""Splits a method's error by the three assignment modes (Bockel-Rickermann et al. 2024)."""

from collections.abc import Iterable
from dataclasses import dataclass

from dosebench.names import label
from dosebench.results.collection import Results
from dosebench.results.leaderboard import cells, scores
from dosebench.results.statistics import MeanEstimate, paired
from dosebench.results.sweeps import without_each_option

# The modes have different dose marginals, so only an error over uniform doses compares them.
METRIC = "sqrt_mise_uniform"
MODES = ("uniform", "shuffled", "confounded")
PARTS = ("surface", "uneven doses", "confounding")


@dataclass(frozen=True)
class ErrorParts:
    """One method's error on one data set, in the three parts that `PARTS` names."""

    method: str
    parts: tuple[MeanEstimate, MeanEstimate, MeanEstimate]
    """The errors of uniform, shuffled - uniform and confounded - shuffled, paired by replicate."""
    total: MeanEstimate


def decompose(results: Results) -> dict[str, list[ErrorParts]]:
    """Split each method's error on each data set that was run in all three modes, with the least total first."""
    grouped = cells(results)
    found: dict[str, list[ErrorParts]] = {}
    for family, labels in _families(grouped).items():
        if not set(MODES) <= labels.keys():
            continue
        for method in grouped[labels["confounded"]]:
            by_mode = [scores(grouped[labels[mode]].get(method, ()), METRIC) for mode in MODES]
            uniform, shuffled, confounded = paired(*by_mode)
            if uniform:
                parts = (MeanEstimate.of(uniform), _increase(uniform, shuffled), _increase(shuffled, confounded))
                found.setdefault(family, []).append(ErrorParts(method, parts, MeanEstimate.of(confounded)))
    return {family: sorted(splits, key=lambda split: split.total.mean) for family, splits in found.items()}


def _families(datasets: Iterable[str]) -> dict[str, dict[str, str]]:
    """Group the labels that differ only in `assignment`, and key them by mode. One without it is confounded."""
    families: dict[str, dict[str, str]] = {}
    for dataset in datasets:
        modes = [
            (label(rest), str(value)) for rest, _, key, value in without_each_option(dataset) if key == "assignment"
        ]
        family, mode = modes[0] if modes else (dataset, "confounded")
        families.setdefault(family, {})[mode] = dataset
    return families


def _increase(before: list[float], after: list[float]) -> MeanEstimate:
    return MeanEstimate.of([new - old for old, new in zip(before, after, strict=True)])
