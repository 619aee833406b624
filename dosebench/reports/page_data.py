"""Results as the page's script takes them. Each pair of rows is tested here, so any filter has its marks."""

from dataclasses import replace
from typing import Any

import numpy as np

from dosebench.api.doses import LogDoseRange
from dosebench.reports.command import Command
from dosebench.reports.matrix import Order
from dosebench.reports.plots import dose_scale
from dosebench.reports.table import metric_title, printable
from dosebench.reports.tuned import TunedColumn
from dosebench.results.collection import Results
from dosebench.results.descriptions import Description, describe_label
from dosebench.results.leaderboard import Board, board_of, cells, in_order
from dosebench.results.published import published_descriptions
from dosebench.results.record import Picture, Record
from dosebench.results.statistics import ALPHA, half_width
from dosebench.results.truths import TrialTruth

# What the page's opening says of our own metrics. Any other is explained by its summary.
_MEANINGS = {
    "sqrt_mise": "the root mean squared gap between the estimated and the true curves of unseen units",
    "sqrt_amse": "the root mean squared gap between the estimated and the true average curve",
}


def _described(results: Results, kind: str, label: str) -> Description:
    """Give a label's name and description. A file that lacks the description of a built-in gets the published one."""
    found = describe_label(results.descriptions, kind, label) or describe_label(published_descriptions(), kind, label)
    described = {"name": printable(label)}
    for key in ("summary", "citation", "origin"):
        described[key] = printable(found.get(key, "")).replace("`", "")
    return described


def page_data(results: Results, order: Order, command: Command) -> dict[str, Any]:
    """Gather all that the page's script shows. A method is referred to by its place in "methods"."""
    grouped = cells(results)
    with_all_metrics = replace(results, metrics=results.scored())
    datasets = [name for name in dict.fromkeys([*order.datasets, *grouped]) if name in grouped]
    places = {name: place for place, name in enumerate(results.methods)}

    boards_of = {dataset: _boards(dataset, grouped[dataset], with_all_metrics) for dataset in datasets}
    tuned = TunedColumn(boards[-1] for boards in boards_of.values())
    most_tests = max(len(places) ** 2, 2 * len(datasets))
    most_replicates = max((board.replicates for boards in boards_of.values() for board in boards), default=0)

    def method_entry(method: str) -> dict[str, Any]:
        return {
            **_described(results, "model", method),
            "tuned": tuned.text(method),
            "selector": command.methods[method],
        }

    def dataset_entry(dataset: str) -> dict[str, Any]:
        return {
            **_described(results, "dataset", dataset),
            **_pictures(grouped[dataset], places),
            "selector": command.datasets[dataset],
            "isTrial": not results.truth(dataset).is_pooled,
            "boards": [_board(board, with_all_metrics, places, most_tests) for board in boards_of[dataset]],
        }

    return {
        "metrics": [_metric(results, name) for name in with_all_metrics.metrics],
        "methods": [method_entry(method) for method in places],
        "datasets": [dataset_entry(dataset) for dataset in datasets],
        "tuningNotes": list(map(printable, tuned.notes)),
        "noiseNote": TrialTruth.note,
        "halfWidths": [None, None, *map(half_width, range(2, most_replicates + 1))],  # by the number of replicates
        "command": {"words": command.words, "methods": len(command.methods), "datasets": len(command.datasets)},
    }


def _metric(results: Results, name: str) -> dict[str, Any]:
    summary = _described(results, "metric", name)["summary"].rstrip(".")
    return {
        "name": name,
        "title": metric_title(name),
        "meaning": _MEANINGS.get(name, summary[:1].lower() + summary[1:]),
        "sign": results.sign(name),
        "ideal": results.ideal(name),
        "shown": name in results.metrics,
    }


def _boards(dataset: str, methods: dict[str, list[Record]], results: Results) -> list[Board]:
    """Make a board for each group of methods that share more replicates than all do, those with the most first.

    The last board has every method.
    """
    draws_of = {method: {fit.draw for fit in fits} for method, fits in methods.items()}
    groups: list[list[str]] = []
    for draws in sorted(draws_of.values(), key=len, reverse=True):
        group = [method for method in methods if draws_of[method] >= draws]
        if len(group) < len(methods) and group not in groups:
            groups.append(group)
    groups.append(list(methods))
    return [board_of(dataset, {method: methods[method] for method in group}, results) for group in groups]


def _board(board: Board, results: Results, places: dict[str, int], most_tests: int) -> dict[str, Any]:
    """Give a board's scores and tests. A row's scores are metrics × draws."""
    draws = sorted({draw for row in board.rows for scores in row.scores.values() for draw in scores})
    rows = [
        {
            "method": places[row.method],
            "scores": [[_rounded(row.scores[metric].get(draw), 8) for draw in draws] for metric in results.metrics],
            "failed": row.failed,
            "seconds": _rounded(row.seconds, 6),
            "tuning": row.tuning_seconds,
            "elsewhere": row.elsewhere,
        }
        for row in board.rows
    ]
    return {
        "draws": [f"{seed}.{replicate}" for seed, replicate in draws],
        "replicates": board.replicates,
        "cut": bool(board.cut_by),
        "rows": rows,
        "tests": [_tests(board, metric, results.sign(metric), places, most_tests) for metric in results.metrics],
    }


def _tests(board: Board, metric: str, sign: int, places: dict[str, int], most_tests: int) -> list[dict[str, Any]]:
    """List the rows that can be ranked, in order, each with its tests against those before it.

    `survives` is the largest number of one-sided tests among which the row would still be clearly worse than a rival.
    """
    order = in_order(board.rows, metric, sign)
    if not order:
        return []
    evidence = board.evidence[metric]
    p = np.maximum(evidence.p, ALPHA / (most_tests + 2))  # a smaller one survives all of the page's tests anyway
    survives = np.ceil(ALPHA / p).astype(int) - 1
    return [
        {
            "method": places[row.method],
            "level": row.level(metric),
            "survives": survives[place, :place].tolist(),
            "close": np.flatnonzero(evidence.close[place, :place]).tolist(),
        }
        for place, row in enumerate(order)
    ]


def _pictures(methods: dict[str, list[Record]], places: dict[str, int]) -> dict[str, Any]:
    """Give a data set's true curves, and each method's first estimated curves and first learning curves."""
    pictures: dict[int, Picture] = {}
    learning = {}
    for method, fits in methods.items():
        picture = next((fit.curves for fit in fits if fit.curves), None)
        if picture:
            pictures[places[method]] = picture
        phases = next((fit.learning for fit in fits if fit.learning), None)
        if phases:
            learning[places[method]] = [[phase.epochs, phase.training, phase.validation] for phase in phases]

    return {
        "truth": _true_curves(next(iter(pictures.values()), None)),
        "curves": {place: picture.estimated for place, picture in pictures.items()},
        "learning": learning,
    }


def _true_curves(picture: Picture | None) -> dict[str, Any] | None:
    """Give the true curves, with an axis that is even on the scale that estimators see.

    The axis is labelled in the data set's units.
    """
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
    """Round to this many significant digits."""
    return None if value is None else float(f"{value:.{digits}g}")
