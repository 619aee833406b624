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
from dosebench.results.truths import Trial

# What the page's opening says of our own metrics. Any other is explained by its summary.
_MEANINGS = {
    "sqrt_mise": "the root mean squared gap between the estimated and the true curves of unseen units",
    "sqrt_amse": "the root mean squared gap between the estimated and the true average curve",
}


def _described(results: Results, kind: str, label: str) -> Description:
    """A file that lacks the description of a built-in gets the published one."""
    found = describe_label(results.descriptions, kind, label) or describe_label(published_descriptions(), kind, label)
    return {"name": printable(label)} | {
        key: printable(found.get(key, "")).replace("`", "") for key in ("summary", "citation", "origin")
    }


def page_data(results: Results, order: Order, command: Command) -> dict[str, Any]:
    grouped, every = cells(results), replace(results, metrics=results.scored())
    datasets = [name for name in dict.fromkeys([*order.datasets, *grouped]) if name in grouped]
    places = {name: place for place, name in enumerate(results.methods)}
    boards = {dataset: _boards(dataset, grouped[dataset], every) for dataset in datasets}
    tuned = TunedColumn(own[-1] for own in boards.values())
    most_tests = max(len(places) ** 2, 2 * len(datasets))
    most_replicates = max((board.replicates for own in boards.values() for board in own), default=0)
    return {
        "metrics": [_metric(results, name) for name in every.metrics],
        "methods": [
            _described(results, "model", name) | {"tuned": tuned.text(name), "selector": command.methods[name]}
            for name in places
        ],
        "datasets": [
            _described(results, "dataset", dataset)
            | _pictures(grouped[dataset], places)
            | {"selector": command.datasets[dataset], "isTrial": not results.truth(dataset).is_pooled}
            | {"boards": [_board(board, every, places, most_tests) for board in boards[dataset]]}
            for dataset in datasets
        ],
        "tuningNotes": list(map(printable, tuned.notes)),
        "noiseNote": Trial.note,
        "halfWidths": [None, None, *map(half_width, range(2, most_replicates + 1))],
        "command": {"words": command.words, "methods": len(command.methods), "datasets": len(command.datasets)},
    }


def _metric(results: Results, name: str) -> dict[str, Any]:
    summary = _described(results, "metric", name)["summary"].rstrip(".")
    words = {
        "name": name,
        "title": metric_title(name),
        "meaning": _MEANINGS.get(name, summary[:1].lower() + summary[1:]),
    }
    return words | {"sign": results.sign(name), "ideal": results.ideal(name), "shown": name in results.metrics}


def _boards(dataset: str, methods: dict[str, list[Record]], results: Results) -> list[Board]:
    """The last has every method. Before it are those of the methods that share more replicates, the most first."""
    draws = {method: {fit.draw for fit in fits} for method, fits in methods.items()}
    groups = [tuple(m for m in methods if draws[m] >= own) for own in sorted(draws.values(), key=len, reverse=True)]
    return [
        board_of(dataset, {method: methods[method] for method in group}, results)
        for group in [*dict.fromkeys(group for group in groups if len(group) < len(methods)), tuple(methods)]
    ]


def _board(board: Board, results: Results, places: dict[str, int], most_tests: int) -> dict[str, Any]:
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
    """The rows that can be ranked, in order, each with its tests against those before it.

    `survives` is the largest number of one-sided tests among which the row would still be clearly worse than a rival.
    """
    if not (order := in_order(board.rows, metric, sign)):
        return []
    evidence = board.evidence[metric]
    survives = np.ceil(ALPHA / np.maximum(evidence.p, ALPHA / (most_tests + 2))).astype(int) - 1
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
    pictures = {method: next((fit.curves for fit in fits if fit.curves), None) for method, fits in methods.items()}
    learning = {method: next((fit.learning for fit in fits if fit.learning), []) for method, fits in methods.items()}
    return {
        "truth": _truth(next(filter(None, pictures.values()), None)),
        "curves": {places[method]: picture.estimated for method, picture in pictures.items() if picture},
        "learning": {
            places[m]: [[p.epochs, p.training, p.validation] for p in own] for m, own in learning.items() if own
        },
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
