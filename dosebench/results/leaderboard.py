"""Methods ranked within each data set."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from dosebench.results.collection import Results, natural
from dosebench.results.marks import MOST_RIVALS, PairedTests, marks_of
from dosebench.results.record import Record
from dosebench.results.statistics import Draw, MeanEstimate
from dosebench.results.truths import GeneratedTruth, TruthKind

Cells = dict[str, dict[str, list[Record]]]


def cells(results: Results) -> Cells:
    """Group the records by data set, and then by method."""
    grouped: Cells = {}
    for fit in results.fits:
        grouped.setdefault(fit.dataset, {}).setdefault(fit.method, []).append(fit)
    return grouped


def scores(fits: Iterable[Record], metric: str) -> dict[Draw, float]:
    """Collect the scores of the fits that have one, by draw."""
    return {fit.draw: value for fit in fits if (value := fit.score(metric)) is not None}


@dataclass
class Row:
    """One method's results on one data set."""

    method: str
    ok: int
    failed: int
    skipped: int
    seconds: float | None
    tuned: dict[str, Any] | None
    elsewhere: bool = False
    """Whether it was timed on another machine than the results' own."""
    scores: dict[str, dict[Draw, float]] = field(default_factory=dict)
    samples: dict[str, MeanEstimate] = field(default_factory=dict)
    judged: dict[str, list[float]] = field(default_factory=dict)
    """What ranks it, by metric, where it has every replicate: its scores, or their distances from an ideal value."""
    marks: dict[str, str] = field(default_factory=dict)
    """By metric: "best"; "tied", as good as the best; "unclear", too few replicates to say; or none, for worse."""
    rank: int | None = None
    """None where the row lacks some replicate: its mean is not comparable."""

    def level(self, metric: str) -> float:
        """The mean that ranks the row: that of its scores, or of their distances from an ideal value."""
        return MeanEstimate.of(self.judged[metric]).mean

    @property
    def tuning_seconds(self) -> float | None:
        """What the search for its settings cost, if it was tuned and that was recorded."""
        seconds = (self.tuned or {}).get("seconds")
        return seconds if isinstance(seconds, int | float) else None


@dataclass
class Board:
    """The leaderboard of one data set."""

    dataset: str
    replicates: int
    rows: list[Row]
    truth: TruthKind = field(default_factory=GeneratedTruth)
    ranked_by: str | None = None
    """The first metric that some row has on every replicate."""
    cut_by: list[str] = field(default_factory=list)
    """The methods that were run on fewer replicates than others, to which all rows are cut."""
    evidence: dict[str, PairedTests] = field(default_factory=dict)
    """The tests between the rows, by metric. The rows are in the order that `in_order` gives."""

    def ranked(self, metric: str) -> list[Row]:
        """The rows that have a rank, or none if the board is ranked by another metric."""
        return [row for row in self.rows if row.rank and self.ranked_by == metric]


def leaderboards(results: Results) -> list[Board]:
    return [board_of(dataset, methods, results) for dataset, methods in cells(results).items()]


def board_of(dataset: str, methods: Mapping[str, list[Record]], results: Results) -> Board:
    """Rank and mark the methods on the replicates that all of them were run on.

    A replicate on which a fit failed still counts, against that method.
    """
    draws_of = {
        method: {fit.draw for fit in fits}
        for method, fits in methods.items()
        if any(fit.status == "ok" for fit in fits)
    }
    all_draws = {fit.draw for fits in methods.values() for fit in fits}
    shared = all_draws.intersection(*draws_of.values()) or all_draws

    rows = []
    for method, fits in methods.items():
        on_shared = [fit for fit in fits if fit.draw in shared]
        rows.append(_row(method, on_shared or fits, len(shared), results))
    board = Board(dataset, len(shared), rows, results.truth(dataset))
    if shared != all_draws:
        board.cut_by = [method for method, draws in draws_of.items() if draws != all_draws]

    for metric in results.metrics:
        sign = results.sign(metric)
        best_first = in_order(rows, metric, sign)
        if not best_first:
            continue
        _give_marks(board, best_first, metric, sign)
        if board.ranked_by is None:
            board.ranked_by = metric
            _give_ranks(best_first, metric)

    # Rows without a rank come last, and among them those with the most successful fits come first.
    rows.sort(key=lambda row: (row.rank is None, row.rank or -row.ok))
    return board


def _give_marks(board: Board, best_first: list[Row], metric: str, sign: int) -> None:
    """Test the rows against the best of them, keep the tests on the board, and mark those not clearly worse."""
    values = [row.judged[metric] for row in best_first]
    evidence = PairedTests.of(values, values[:MOST_RIVALS], sign)
    if not board.truth.closeness_counts:
        evidence.close[:] = False
    board.evidence[metric] = evidence

    marks = marks_of(evidence) if board.replicates > 1 else ["best"]
    for row, mark in zip(best_first, marks, strict=False):
        if mark:
            row.marks[metric] = mark


def _give_ranks(best_first: list[Row], metric: str) -> None:
    """Number the rows from 1. Rows with equal means share the first of their places."""
    places: dict[float, int] = {}
    for place, row in enumerate(best_first, 1):
        row.rank = places.setdefault(row.level(metric), place)


def in_order(rows: Iterable[Row], metric: str, sign: int) -> list[Row]:
    """List the rows that can be ranked by the metric, the best first."""
    return sorted(
        (row for row in rows if sign and metric in row.judged),
        key=lambda row: (sign * row.level(metric), natural(row.method)),
    )


def _row(method: str, fits: list[Record], replicates: int, results: Results) -> Row:
    """Summarise one method's fits on one data set."""
    statuses = Counter(fit.status for fit in fits)
    times = [fit.seconds for fit in fits if fit.status == "ok" and fit.seconds is not None]
    seconds = sum(times) / len(times) if times else None
    row = Row(method, statuses["ok"], statuses["failed"], statuses["skipped"], seconds, fits[0].tuned)

    machines = {(fit.environment or {}).get("machine") for fit in fits}
    other_machines = machines - {None, str(results.environment.get("machine"))}
    row.elsewhere = bool(times and other_machines)

    row.scores = {metric: scores(fits, metric) for metric in results.metrics}
    row.samples = {metric: MeanEstimate.of(list(values.values())) for metric, values in row.scores.items() if values}
    for metric, sample in row.samples.items():
        if sample.n != replicates:
            continue
        values = [value for _, value in sorted(row.scores[metric].items())]
        ideal = results.ideal(metric)
        if ideal is not None:
            side = results.sign(metric) * (1 if sample.mean >= ideal else -1)
            values = [side * (value - ideal) for value in values]
        row.judged[metric] = values
    return row


def ranking_metric(results: Results) -> str | None:
    """Find the first shown metric that is not a diagnostic."""
    return next((name for name in results.metrics if results.better.get(name) != "neither"), None)
