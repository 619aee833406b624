"""Joining results files, and telling whether two fits met the same data."""

import math
from collections.abc import Sequence
from typing import Any

from dosebench.errors import InputError
from dosebench.files import PathLike
from dosebench.results.collection import Results, canonical
from dosebench.results.record import Record

Source = Results | PathLike


def same_data(first: Record, second: Record) -> bool:
    """By the sketches, which allow for rounding on another machine. Without them, by seed and options."""
    if first.draw != second.draw:
        return False
    if first.data and second.data:
        pairs = zip(first.data, second.data, strict=False)
        return all(math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-9) for a, b in pairs)
    return _agree(first.options.get("dataset"), second.options.get("dataset"))


def _agree(first: Any, second: Any) -> bool:
    """Equal on the keys that both have: a later release may have added options."""
    if isinstance(first, dict) and isinstance(second, dict):
        return all(_agree(first[key], second[key]) for key in first.keys() & second.keys())
    return first is None or second is None or first == second


def merge(sources: Sequence[Source]) -> Results:
    """Fits that are given twice must agree, and a data set or a method must mean one thing throughout."""
    if not sources:
        raise InputError("Give at least one results file.")
    loaded = [source if isinstance(source, Results) else Results.load(source) for source in sources]
    names = [f"results {i + 1}" if isinstance(s, Results) else str(s) for i, s in enumerate(sources)]
    fits: dict[tuple[Any, ...], tuple[Record, str]] = {}
    draws: dict[tuple[Any, ...], tuple[Record, str]] = {}
    cells: dict[tuple[str, str], tuple[Record, str]] = {}
    for results, name in zip(loaded, names, strict=True):
        for fit in results.fits:
            cell = fit.dataset, canonical(fit.method)
            first, origin = cells.setdefault(cell, (fit, name))
            if fit.options != first.options and not _agree(first.options, fit.options):
                _conflict(fit, origin, name, "its options differ")
            if fit.method != first.method:
                fit = fit.model_copy(update={"method": first.method})
            if fit.status == "ok":
                first, origin = draws.setdefault((fit.dataset, fit.draw), (fit, name))
                if not same_data(first, fit):
                    _conflict(fit, origin, name, "the data differs")
            if twin := fits.get((cell, fit.draw)):
                fit = _joined(twin[0], fit, twin[1], name)
            fits[cell, fit.draw] = fit, name
    return Results(
        [fit for fit, _ in fits.values()],
        list(dict.fromkeys(metric for results in loaded for metric in results.metrics)),
        {metric: way for results in loaded for metric, way in results.better.items()},
        _environment([results.environment for results in loaded]),
        other={key: value for results in loaded for key, value in results.other.items()},
    )


def _joined(first: Record, second: Record, origin: str, name: str) -> Record:
    if first.status != second.status:
        _conflict(second, origin, name, f"it is {first.status} in one and {second.status} in the other")
    for metric in (*second.metrics, *(second.extra_metrics or ())):
        a, b = first.score(metric), second.score(metric)
        if a is not None and b is not None and not math.isclose(a, b, rel_tol=1e-9):
            _conflict(second, origin, name, f"{metric} is {a:.6g} in one and {b:.6g} in the other")
    metrics = second.metrics | first.metrics
    extras = (second.extra_metrics or {}) | (first.extra_metrics or {})
    extras = {metric: value for metric, value in extras.items() if metric not in metrics}
    return first.model_copy(update={"metrics": metrics, "extra_metrics": extras or None})


def _conflict(fit: Record, origin: str, name: str, how: str) -> None:
    raise InputError(
        f"{origin} and {name} conflict on {fit.method} on {fit.dataset}, replicate {fit.replicate}: {how}. "
        "Report them one at a time, or set them side by side with `dosebench compare`."
    )


def _environment(environments: list[dict[str, Any]]) -> dict[str, Any]:
    first, *rest = environments
    others = [other for index, other in enumerate(rest) if other not in environments[: index + 1]]
    return first | {"merged": [*first.get("merged", []), *others]} if others else first
