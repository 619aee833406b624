"""Results as the leaderboard page's script takes them. It computes every ranking from the replicates' scores."""

from typing import Any

import numpy as np

from dosebench.api.doses import LogDoseRange
from dosebench.reports.matrix import Order
from dosebench.reports.plots import dose_scale
from dosebench.reports.table import printable
from dosebench.results.collection import Results
from dosebench.results.descriptions import Description, describe_label
from dosebench.results.leaderboard import Row, cells, leaderboards
from dosebench.results.published import published_descriptions
from dosebench.results.record import Picture, Record

# What the page's opening says of our own metrics. Any other is explained by its summary.
_METRICS = {
    "sqrt_mise": ("√MISE", "the root mean squared gap between the estimated and the true curves of unseen units"),
    "sqrt_amse": ("√AMSE", "the root mean squared gap between the estimated and the true average curve"),
}


def _described(results: Results, kind: str, label: str) -> Description:
    """A file that lacks the description of a built-in gets the published one."""
    found = describe_label(results.descriptions, kind, label) or describe_label(published_descriptions(), kind, label)
    return {"name": printable(label)} | {
        key: printable(found.get(key, "")).replace("`", "") for key in ("summary", "citation", "origin")
    }


def page_data(results: Results, order: Order) -> dict[str, Any]:
    grouped = cells(results)
    datasets = [name for name in dict.fromkeys([*order.datasets, *grouped]) if name in grouped]
    methods = {name: place for place, name in enumerate(results.methods)}
    rows = {(board.dataset, row.method): row for board in leaderboards(results) for row in board.rows}
    tuned = {row.method for row in rows.values() if row.tuned}
    metrics = results.scored()
    return {
        "metrics": [_metric(results, _described(results, "metric", name), name) for name in metrics],
        "methods": [_described(results, "model", name) | {"tuned": name in tuned} for name in methods],
        "datasets": [
            _described(results, "dataset", dataset)
            | {
                "truth": _truth(
                    next((fit.curves for own in grouped[dataset].values() for fit in own if fit.curves), None)
                )
            }
            | {"cells": [_cell(methods[m], fits, rows[dataset, m], metrics) for m, fits in grouped[dataset].items()]}
            for dataset in datasets
        ],
    }


def _metric(results: Results, description: Description, name: str) -> dict[str, Any]:
    summary = description["summary"].rstrip(".")
    title, meaning = _METRICS.get(name, (description["name"], summary[:1].lower() + summary[1:]))
    return {"title": title, "meaning": meaning, "sign": results.sign(name), "shown": name in results.metrics}


def _cell(method: int, fits: list[Record], row: Row, metrics: list[str]) -> dict[str, Any]:
    pictured = next((fit.curves for fit in fits if fit.curves), None)
    learning = next((fit.learning for fit in fits if fit.learning), [])
    return {
        "method": method,
        "draws": [f"{fit.seed}.{fit.replicate}" for fit in fits],
        "scores": [[_rounded(fit.score(metric), 8) for fit in fits] for metric in metrics],
        "seconds": _rounded(row.seconds, 6),
        "tuning": row.tuning_seconds,
        "elsewhere": row.elsewhere,
        "curves": pictured and pictured.estimated,
        "learning": [[phase.epochs, phase.training, phase.validation] for phase in learning],
    }


def _truth(picture: Picture | None) -> dict[str, Any] | None:
    """The axis is even on the scale that estimators see, and labelled in the data set's units."""
    if picture is None:
        return None
    scale = dose_scale(picture)
    labels = [f"{dose:.3g}" for dose in scale.from_unit(np.array([0, 0.5, 1]))]
    title = "dose, on a logarithmic scale" if isinstance(scale, LogDoseRange) else "dose"
    return {
        "doses": picture.doses,
        "curves": picture.true,
        "histogram": picture.histogram,
        "labels": labels,
        "title": title,
    }


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")
