"""Results as they may be sent on."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from dosebench.names import parse_label
from dosebench.results.collection import Results
from dosebench.results.record import Record
from dosebench.sharing import SharedOptions, shareable


def shared_labels(labels: Iterable[str], shared: SharedOptions | None = None) -> dict[str, str]:
    """Map each label to the form in which it may be sent on.

    They are taken in a fixed order, so that the numbers of namesakes do not depend on the order of the flags.
    """
    shared = shared or SharedOptions()
    return {label: shared.label(label) for label in sorted(set(labels))}


def shared_results(results: Results) -> Results:
    """Copy the results without directories and credentials.

    On a table that a user has measured, the curves of single units are left out too.
    """
    shared = SharedOptions()
    for labels in (results.datasets, results.methods):  # this settles the numbers of namesakes
        shared_labels(labels, shared)

    def by_label(values: dict[str, Any] | None) -> Any:
        return values and {shared.label(label): value for label, value in values.items()}

    def record(fit: Record) -> Record:
        changes = {
            "dataset": shared.label(fit.dataset),
            "method": shared.label(fit.method),
            "options": shared.options(fit.options),
            "error": fit.error and shareable(fit.error),
            "reason": fit.reason and shareable(fit.reason),
            "metrics": by_label(fit.metrics),
            "extra_metrics": by_label(fit.extra_metrics),
            "skipped_metrics": shared.options(by_label(fit.skipped_metrics)),
        }
        if fit.curves and _is_users_measurement(results, fit.dataset):
            means = {name: [arm[:1] for arm in getattr(fit.curves, name)] for name in ("true", "estimated")}
            changes["curves"] = fit.curves.model_copy(update=means)
        return fit.model_copy(update=changes)

    fits = [record(fit) for fit in results.fits]
    metrics = [shared.label(metric) for metric in results.metrics]
    return replace(results, fits=fits, metrics=metrics, better=by_label(results.better))


def _is_users_measurement(results: Results, label: str) -> bool:
    """Tell whether a data set has measured curves that were read from the user's own file."""
    dataset = parse_label(label)[0]
    origin = results.descriptions.get(f"dataset:{dataset.name}", {}).get("origin")
    return origin == "measured" and "path" in dataset.options
