"""Methods ranked within each data set."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from dosebench.results.collection import Results
from dosebench.results.record import Record
from dosebench.results.statistics import ALPHA, Sample, holm

# A row is as good as the best if it is shown to be worse by no more than this fraction.
MARGIN = 0.05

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
    elsewhere: bool = False
    """Whether it was timed on another machine than the results' own."""
    scores: dict[str, dict[Draw, float]] = field(default_factory=dict)
    samples: dict[str, Sample] = field(default_factory=dict)
    marks: dict[str, str] = field(default_factory=dict)
    """By metric: "best"; "tied", as good as the best; "unclear", too few replicates to say; or none, for worse."""
    rank: int | None = None
    """None where the row lacks some replicate: its mean is not comparable."""

    @property
    def tuning_seconds(self) -> float | None:
        """What the search for its settings cost, if it was tuned and that was recorded."""
        seconds = (self.tuned or {}).get("seconds")
        return seconds if isinstance(seconds, int | float) else None


@dataclass
class Board:
    dataset: str
    replicates: int
    rows: list[Row]
    ranked_by: str | None = None
    """The first metric that some row has on every replicate."""

    def ranked(self, metric: str) -> list[Row]:
        return [row for row in self.rows if row.rank and self.ranked_by == metric]


def leaderboards(results: Results) -> list[Board]:
    return [_board(dataset, methods, results) for dataset, methods in cells(results).items()]


@dataclass(frozen=True)
class Shortfall:
    """How much worse a row is than another, over paired replicates."""

    difference: Sample
    p: float
    """Two-sided. Errors that scale with a replicate's difficulty differ more steadily as ratios, so either may tell."""

    @classmethod
    def of(cls, row: Row, other: Row, metric: str, sign: int) -> "Shortfall":
        pairs = list(zip(*paired(row.scores[metric], other.scores[metric]), strict=True))
        difference = Sample.of([sign * (own - theirs) for own, theirs in pairs])
        p = difference.p_different()
        if min(map(min, pairs)) > 0:
            ratio = Sample.of([sign * (math.log(own) - math.log(theirs)) for own, theirs in pairs])
            p = min(p, ratio.p_different()) if ratio.mean * difference.mean > 0 else p
        return cls(difference, p)


def _board(dataset: str, methods: dict[str, list[Record]], results: Results) -> Board:
    replicates = len({fit.draw for fits in methods.values() for fit in fits})
    rows = [_row(method, fits, results) for method, fits in methods.items()]
    ranked_by = None
    for metric in results.metrics:
        sign = results.sign(metric)
        full = [row for row in rows if len(row.scores[metric]) == replicates]
        if not (sign and full):
            continue
        order = sorted(full, key=lambda row: sign * row.samples[metric].mean)
        _mark(order, metric, sign)
        if ranked_by is None:
            ranked_by, places = metric, dict[float, int]()
            for place, row in enumerate(order, 1):
                row.rank = places.setdefault(row.samples[metric].mean, place)
    return Board(dataset, replicates, sorted(rows, key=lambda row: (row.rank is None, row.rank or -row.ok)), ranked_by)


def _mark(order: list[Row], metric: str, sign: int) -> None:
    best, *rest = order
    best.marks[metric] = "best"
    gaps = [Shortfall.of(row, best, metric, sign) for row in rest]
    for row, gap, p in zip(rest, gaps, holm([gap.p for gap in gaps]), strict=True):
        if p >= ALPHA and (ends := gap.difference.interval()):
            row.marks[metric] = "tied" if ends[1] <= MARGIN * abs(best.samples[metric].mean) else "unclear"


def _row(method: str, fits: list[Record], results: Results) -> Row:
    statuses = Counter(fit.status for fit in fits)
    times = [fit.seconds for fit in fits if fit.status == "ok" and fit.seconds is not None]
    seconds = sum(times) / len(times) if times else None
    row = Row(method, statuses["ok"], statuses["failed"], statuses["skipped"], seconds, fits[0].tuned)
    machines = {(fit.environment or {}).get("machine") for fit in fits}
    row.elsewhere = bool(times and machines - {None, str(results.environment.get("machine"))})
    row.scores = {metric: scores(fits, metric) for metric in results.metrics}
    row.samples = {metric: Sample.of(list(values.values())) for metric, values in row.scores.items() if values}
    return row


def ranking_metric(results: Results) -> str | None:
    return next((name for name in results.metrics if results.better.get(name) != "neither"), None)
