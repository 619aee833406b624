"""`dosebench.compare`. It loads no plugin, and no torch."""

from collections.abc import Iterable
from pathlib import Path

from dosebench.gate.comparison import Comparison, compare_results
from dosebench.gate.entries import is_history
from dosebench.gate.timeline import Timeline
from dosebench.results.collection import Results, Source
from dosebench.results.merging import merge
from dosebench.results.published import published_files
from dosebench.results.selection import find_metrics


def compare(
    baseline: Source,
    current: Source,
    *,
    tolerance: float = 0.05,
    strict: bool = False,
    metrics: str | Iterable[str] | None = None,
    fail_ungated: bool = False,
) -> Comparison:
    """Judge whether any method got worse between two runs, pairing their fits by replicate.

    Parameters
    ----------
    baseline
        `Results`, a results file, a published suite's name or the directory of a history. In a history, each row is
        judged against its best run since the last acceptance.
    current
        The results to judge.
    tolerance
        A loss of up to this fraction is no regression.
    strict
        Whether a larger loss fails even if it may be chance.
    metrics
        The metrics to judge. By default they are those that the baseline shows.
    fail_ungated
        Whether a method that has no baseline fails.

    Returns
    -------
    Comparison
        Every change, and in `passed` the verdict.

    Raises
    ------
    InputError
        If the two have nothing in common, or were scored on different data.

    Examples
    --------
    >>> import dosebench
    >>> dosebench.compare("ci", "ci").passed
    True
    """
    timeline, after = _timeline(baseline), merge([current])
    before = timeline.baseline(after) if timeline else merge([baseline])
    chosen = before.metrics if metrics is None else find_metrics(before, metrics)
    comparison = compare_results(before, after, tolerance, strict, chosen, timeline.earlier if timeline else None)
    comparison.fail_ungated, comparison.damaged = fail_ungated, timeline.damaged if timeline else []
    return comparison


def _timeline(baseline: Source) -> Timeline | None:
    """A directory that only happens to have the name of a published suite is no history."""
    if isinstance(baseline, Results) or not Path(baseline).expanduser().is_dir():
        return None
    return Timeline.read(baseline) if is_history(baseline) or str(baseline).lower() not in published_files() else None
