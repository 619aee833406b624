"""`dosebench.compare`. It loads no plugin, and no torch."""

from collections.abc import Iterable
from pathlib import Path

from dosebench.errors import InputError, first_few
from dosebench.gate.bars import Bars
from dosebench.gate.comparison import (
    OTHER_DATA,
    OTHER_DEVICE,
    OTHER_DIRECTION,
    Comparison,
    Difference,
    Loss,
    judge,
    row_of,
)
from dosebench.gate.entries import Row, lines_of
from dosebench.gate.storage import is_history
from dosebench.gate.timeline import RunTimeline
from dosebench.results.collection import Results, Source, canonical
from dosebench.results.merging import merge, same_data
from dosebench.results.published import is_published, published_files
from dosebench.results.selection import find_metrics
from dosebench.results.statistics import Draw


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
        judged against its best run since that row was last accepted.
    current
        The results to judge.
    tolerance
        A loss of up to this fraction is no regression. Where scores have an offset, it is a fraction of their spread.
    strict
        Whether any larger loss fails even if it may be chance. A great one always does.
    metrics
        The metrics to judge. By default they are those that either shows.
    fail_ungated
        Whether a method or a metric that has no baseline fails.

    Returns
    -------
    Comparison
        Every change, and in `passed` the verdict.

    Raises
    ------
    InputError
        If the two have nothing in common or were scored on different data or kinds of device, or if
        the history is damaged.

    Examples
    --------
    >>> import dosebench
    >>> dosebench.compare("ci", "ci").passed
    True
    """
    after = merge([current])
    if _is_history(baseline):
        timeline = RunTimeline.read(str(baseline), tolerance)
        before = timeline.runs[-1].results()
        bars = timeline.bars
    else:
        before = merge([baseline])
        _check_data(before, after)
        bars = Bars.of_baseline(before, lines_of(before))
    bars.better = bars.better | after.better

    shown = list(dict.fromkeys([*before.metrics, *after.metrics]))
    chosen = shown if metrics is None else find_metrics(before, metrics)
    reasons = _reasons_without_score(after)
    comparison = judge(bars, lines_of(after), chosen, tolerance, reasons, only_these=metrics is not None)
    _refuse_mismatches(comparison.losses, bars)

    own_methods = _own_methods(after)
    failures = [loss for loss in comparison.losses if loss.how in reasons.values()]
    judged: list[Difference | Loss] = [*comparison.differences, *failures]
    if not any(one.method in own_methods for one in judged):
        raise _nothing_comparable(before, after, own_methods)

    comparison.strict = strict
    comparison.fail_ungated = fail_ungated
    return comparison


def _reasons_without_score(results: Results) -> dict[tuple[Row, Draw], str]:
    """Say of each fit that failed or was skipped why that was."""
    reasons = {}
    for fit in results.fits:
        if fit.status != "ok":
            row = (fit.dataset, canonical(fit.method))
            reasons[row, fit.draw] = f"{fit.status}: {fit.error or fit.reason}"
    return reasons


def _refuse_mismatches(losses: list[Loss], bars: Bars) -> None:
    """Raise if a row was scored on other data, on another kind of device, or by a metric that has turned around."""
    changed = [loss.dataset for loss in losses if loss.how == OTHER_DATA]
    if changed:
        raise _other_data(first_few(list(dict.fromkeys(changed)), 5))

    moved = [loss for loss in losses if loss.how == OTHER_DEVICE]
    if moved:
        raise _other_device(moved[0], bars)

    if any(loss.how == OTHER_DIRECTION for loss in losses):
        turned = [
            metric
            for row_bars in bars.by_row.values()
            for metric, bar in row_bars.items()
            if bar.sign != bars.sign(metric)
        ]
        raise InputError(
            f"The baseline and this run disagree on which way {turned[0]} is better. If that is intended, renew the "
            "baseline, or add this run to the history with --accept."
        )


def _own_methods(results: Results) -> list[str]:
    """List the methods but the published rivals that `--against` has copied, which say nothing of the user's code."""
    if is_published(results.environment):
        return results.methods
    fitted = (fit.method for fit in results.fits if not is_published(fit.environment or {}))
    return list(dict.fromkeys(fitted))


def _is_history(baseline: Source) -> bool:
    """Tell whether the baseline names a history. A directory that only shares a published suite's name is none."""
    if isinstance(baseline, Results) or not Path(baseline).expanduser().is_dir():
        return False
    return is_history(baseline) or str(baseline).lower() not in published_files()


def _check_data(before: Results, after: Results) -> None:
    """Raise if two results files were scored on different data.

    Results files also know the options, by which fits without sums of their data can be told apart.
    """
    current_fits = {(fit.dataset, canonical(fit.method), fit.draw): fit for fit in after.fits}
    for fit in before.fits:
        other = current_fits.get((fit.dataset, canonical(fit.method), fit.draw))
        if other and fit.status == "ok" and not same_data(fit, other):
            raise _other_data(f"replicate {fit.replicate} of {fit.dataset}")


def _nothing_comparable(before: Results, after: Results, own_methods: list[str]) -> InputError:
    sentences = ["Nothing is comparable: the two share no scored data set, method of yours, replicate and metric."]
    if own_methods:
        sentences.append(f"So {first_few(own_methods, 5)} would be ungated.")
    current_labels = (*after.datasets, *after.methods)
    gone = [label for label in (*before.datasets, *before.methods) if label not in current_labels]
    if gone:
        sentences.append(
            f"Only the baseline has {first_few(gone, 3)}. If you have renamed a method or moved a table, accept that "
            "in a commit which changes nothing else, because no loss can be seen across it."
        )
    return InputError(" ".join(sentences))


def _other_data(where: str) -> InputError:
    return InputError(
        f"The two were scored on different data, in {where}. The seed, options, files or generator changed. If that is "
        "intended, renew the baseline, or add this run to the history with --accept."
    )


def _other_device(loss: Loss, bars: Bars) -> InputError:
    kinds = next(bar.line.devices for bar in bars.by_row[row_of(loss)].values() if bar.line.devices)
    return InputError(
        f"{loss.method} on {loss.dataset} ran on another kind of device than its baseline, and so rounds differently. "
        f"Run it with --devices {','.join(kinds)}. To change the device, renew the baseline, or add this run to the "
        "history with --accept."
    )
