"""Methods ranked within each data set."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from dosebench.results.collection import Results, natural
from dosebench.results.marks import MOST_RIVALS, Evidence, marks_of
from dosebench.results.record import Record
from dosebench.results.statistics import Draw, Sample
from dosebench.results.truths import GeneratedCurves, Truth

Cells = dict[str, dict[str, list[Record]]]


def cells(results: Results) -> Cells:
    """Records by data set and method."""
    grouped: Cells = {}
    for fit in results.fits:
        grouped.setdefault(fit.dataset, {}).setdefault(fit.method, []).append(fit)
    return grouped


def scores(fits: Iterable[Record], metric: str) -> dict[Draw, float]:
    return {fit.draw: value for fit in fits if (value := fit.score(metric)) is not None}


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
    judged: dict[str, list[float]] = field(default_factory=dict)
    """What ranks it, by metric, where it has every replicate: its scores, or their distances from an ideal value."""
    marks: dict[str, str] = field(default_factory=dict)
    """By metric: "best"; "tied", as good as the best; "unclear", too few replicates to say; or none, for worse."""
    rank: int | None = None
    """None where the row lacks some replicate: its mean is not comparable."""

    def level(self, metric: str) -> float:
        return Sample.of(self.judged[metric]).mean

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
    truth: Truth = field(default_factory=GeneratedCurves)
    ranked_by: str | None = None
    """The first metric that some row has on every replicate."""
    cut_by: list[str] = field(default_factory=list)
    """The methods that were run on fewer replicates than others, to which all rows are cut."""
    evidence: dict[str, Evidence] = field(default_factory=dict)
    """By metric, for the rows as `in_order` gives them."""

    def ranked(self, metric: str) -> list[Row]:
        return [row for row in self.rows if row.rank and self.ranked_by == metric]


def leaderboards(results: Results) -> list[Board]:
    return [board_of(dataset, methods, results) for dataset, methods in cells(results).items()]


def board_of(dataset: str, methods: Mapping[str, list[Record]], results: Results) -> Board:
    """On the replicates that every method was run on. One on which a fit failed still counts, against that method."""
    run_on = {m: {fit.draw for fit in fits} for m, fits in methods.items() if any(f.status == "ok" for f in fits)}
    every = {fit.draw for fits in methods.values() for fit in fits}
    shared = every.intersection(*run_on.values()) or every
    rows = [
        _row(method, [fit for fit in fits if fit.draw in shared] or fits, len(shared), results)
        for method, fits in methods.items()
    ]
    board = Board(dataset, len(shared), rows, results.truth(dataset))
    board.cut_by = [method for method, draws in run_on.items() if draws != every] if shared != every else []
    for metric in results.metrics:
        if not (order := in_order(rows, metric, results.sign(metric))):
            continue
        values = [row.judged[metric] for row in order]
        board.evidence[metric] = evidence = Evidence.of(values, values[:MOST_RIVALS], results.sign(metric))
        if not board.truth.closeness_counts:
            evidence.close[:] = False
        marks = marks_of(board.evidence[metric]) if len(shared) > 1 else ["best"]
        for row, mark in zip(order, marks, strict=False):
            row.marks |= {metric: mark} if mark else {}
        if board.ranked_by is None:
            board.ranked_by, places = metric, dict[float, int]()
            for place, row in enumerate(order, 1):
                row.rank = places.setdefault(row.level(metric), place)
    rows.sort(key=lambda row: (row.rank is None, row.rank or -row.ok))
    return board


def in_order(rows: Iterable[Row], metric: str, sign: int) -> list[Row]:
    """Those that can be ranked, the best first."""
    return sorted(
        (row for row in rows if sign and metric in row.judged),
        key=lambda row: (sign * row.level(metric), natural(row.method)),
    )


def _row(method: str, fits: list[Record], replicates: int, results: Results) -> Row:
    statuses = Counter(fit.status for fit in fits)
    times = [fit.seconds for fit in fits if fit.status == "ok" and fit.seconds is not None]
    seconds = sum(times) / len(times) if times else None
    row = Row(method, statuses["ok"], statuses["failed"], statuses["skipped"], seconds, fits[0].tuned)
    machines = {(fit.environment or {}).get("machine") for fit in fits}
    row.elsewhere = bool(times and machines - {None, str(results.environment.get("machine"))})
    row.scores = {metric: scores(fits, metric) for metric in results.metrics}
    row.samples = {metric: Sample.of(list(values.values())) for metric, values in row.scores.items() if values}
    for metric, sample in row.samples.items():
        if sample.n == replicates:
            values = [value for _, value in sorted(row.scores[metric].items())]
            if (ideal := results.ideal(metric)) is not None:
                side = results.sign(metric) * (1 if sample.mean >= ideal else -1)
                values = [side * (value - ideal) for value in values]
            row.judged[metric] = values
    return row


def ranking_metric(results: Results) -> str | None:
    return next((name for name in results.metrics if results.better.get(name) != "neither"), None)
