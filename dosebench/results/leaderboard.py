"""Methods ranked within each data set, and across them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from dosebench.results.collection import Results
from dosebench.results.record import Record
from dosebench.results.statistics import ALPHA, Sample, holm

Draw = tuple[int, int]
Cells = dict[str, dict[str, list[Record]]]


def cells(results: Results) -> Cells:
    """Records by data set and method."""
    grouped: Cells = {}
    for fit in results.fits:
        grouped.setdefault(fit.dataset, {}).setdefault(fit.method, []).append(fit)
    return grouped


def scores(fits: Iterable[Record], metric: str) -> dict[Draw, float]:
    return {fit.draw: value for fit in fits if (value := fit.score(metric)) is not None}


def paired(*columns: dict[Draw, float]) -> list[list[float]]:
    """Each column's values on the draws that all have."""
    draws = [draw for draw in columns[0] if all(draw in column for column in columns)]
    return [[column[draw] for draw in draws] for column in columns]


@dataclass
class Row:
    method: str
    ok: int
    failed: int
    skipped: int
    seconds: float | None
    tuned: dict[str, Any] | None
    samples: dict[str, Sample] = field(default_factory=dict)
    marks: dict[str, str] = field(default_factory=dict)
    """By metric: "best", or "tied" where a paired test cannot tell the row from the best."""
    rank: int | None = None
    """None where the row lacks some replicate: its mean is not comparable."""


@dataclass
class Board:
    dataset: str
    replicates: int
    rows: list[Row]


def leaderboards(results: Results) -> list[Board]:
    return [_board(dataset, methods, results) for dataset, methods in cells(results).items()]


def _board(dataset: str, methods: dict[str, list[Record]], results: Results) -> Board:
    replicates = len({fit.draw for fits in methods.values() for fit in fits})
    rows = [_row(method, fits) for method, fits in methods.items()]
    ranked = False
    for metric in results.metrics:
        values = {method: scores(fits, metric) for method, fits in methods.items()}
        for row in rows:
            if values[row.method]:
                row.samples[metric] = Sample.of(list(values[row.method].values()))
        sign = {"lower": 1, "higher": -1, "neither": 0}[results.better.get(metric, "lower")]
        full = [row for row in rows if len(values[row.method]) == replicates]
        if not (sign and full):
            continue
        best, *rest = order = sorted(full, key=lambda row: sign * row.samples[metric].mean)
        best.marks[metric] = "best"
        differences = (
            [b - a for a, b in zip(*paired(values[best.method], values[r.method]), strict=True)] for r in rest
        )
        p_values = holm([Sample.of(sample).p_different() for sample in differences])
        for row, p in zip(rest, p_values, strict=True):
            if p >= ALPHA and replicates > 1:
                row.marks[metric] = "tied"
        if not ranked:
            ranked, places = True, dict[float, int]()
            for place, row in enumerate(order, 1):
                row.rank = places.setdefault(row.samples[metric].mean, place)
    return Board(dataset, replicates, sorted(rows, key=lambda row: (row.rank is None, row.rank or -row.ok)))


def _row(method: str, fits: list[Record]) -> Row:
    statuses = [fit.status for fit in fits]
    times = [fit.seconds for fit in fits if fit.status == "ok" and fit.seconds is not None]
    counts = (statuses.count(status) for status in ("ok", "failed", "skipped"))
    ok, failed, skipped = counts
    return Row(method, ok, failed, skipped, sum(times) / len(times) if times else None, fits[0].tuned)


def ranking_metric(results: Results) -> str | None:
    return next((name for name in results.metrics if results.better.get(name) != "neither"), None)


@dataclass
class Standing:
    method: str
    mean_rank: float
    wins: int
    """Data sets on which it is best, or tied with the best."""


def overall(boards: list[Board], metric: str) -> list[Standing]:
    """Only methods that are ranked on every data set take part, and ranks are counted among those."""
    ranked = [{row.method: row for row in board.rows if row.rank is not None} for board in boards]
    methods = [method for method in ranked[0] if all(method in rows for rows in ranked)]
    ranks = dict.fromkeys(methods, 0.0)
    for rows in ranked:
        places: dict[int | None, int] = {}
        for place, method in enumerate((method for method in rows if method in ranks), 1):
            ranks[method] += places.setdefault(rows[method].rank, place)
    standings = [Standing(m, ranks[m] / len(ranked), sum(metric in rows[m].marks for rows in ranked)) for m in methods]
    return sorted(standings, key=lambda standing: standing.mean_rank)
