"""`dosebench.compare`. It loads no plugin, and no torch."""

from collections.abc import Iterable

from dosebench.gate.comparison import Comparison, compare_results
from dosebench.results.collection import Source
from dosebench.results.merging import merge
from dosebench.results.selection import find_metrics


def compare(
    baseline: Source,
    current: Source,
    *,
    tolerance: float = 0.05,
    strict: bool = False,
    metrics: str | Iterable[str] | None = None,
) -> Comparison:
    """Pair the fits of two runs by replicate, and judge each change. `Comparison.passed` is the gate.

    Either may be the name of a published suite. Raises InputError if nothing is comparable, or if the two were scored
    on different data.
    """
    before, after = merge([baseline]), merge([current])
    chosen = before.metrics if metrics is None else find_metrics(before, metrics)
    return compare_results(before, after, tolerance, strict, chosen)
