"""Splits a method's error by the three assignment modes (Bockel-Rickermann et al. 2024)."""

from dataclasses import dataclass

from dosebench.names import label
from dosebench.results.collection import Results
from dosebench.results.leaderboard import cells, scores
from dosebench.results.statistics import Sample, paired
from dosebench.results.sweeps import without_each_option

# The modes have different dose marginals, so only an error over uniform doses compares them.
METRIC = "sqrt_mise_uniform"
MODES = ("uniform", "shuffled", "confounded")
PARTS = ("surface", "uneven doses", "confounding")


@dataclass(frozen=True)
class Split:
    method: str
    parts: tuple[Sample, Sample, Sample]
    """uniform, shuffled - uniform and confounded - shuffled, paired by replicate."""
    total: Sample


def decompose(results: Results) -> dict[str, list[Split]]:
    """For each data set that was run in all three modes."""
    grouped = cells(results)
    families: dict[str, dict[str, str]] = {}
    for dataset in grouped:
        modes = [
            (label(rest), str(value)) for rest, _, key, value in without_each_option(dataset) if key == "assignment"
        ]
        family, mode = modes[0] if modes else (dataset, "confounded")
        families.setdefault(family, {})[mode] = dataset
    found: dict[str, list[Split]] = {}
    for family, labels in families.items():
        if not set(MODES) <= labels.keys():
            continue
        for method in grouped[labels["confounded"]]:
            columns = paired(*(scores(grouped[labels[mode]].get(method, ()), METRIC) for mode in MODES))
            if columns[0]:
                rows = [(u, s - u, c - s) for u, s, c in zip(*columns, strict=True)]
                surface, uneven, confounding = map(Sample.of, zip(*rows, strict=True))
                found.setdefault(family, []).append(
                    Split(method, (surface, uneven, confounding), Sample.of(columns[2]))
                )
    return {family: sorted(splits, key=lambda split: split.total.mean) for family, splits in found.items()}
