"""Methods across data sets: error relative to the best, mean rank, and who beats whom."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from statistics import fmean, geometric_mean

from dosebench.results.leaderboard import Board, Row
from dosebench.results.marks import PairedTests, Test, judged
from dosebench.results.statistics import MAX_EXPONENT, Change, mean_over_datasets

# A shorter time counts as this long, since a geometric mean needs positive values.
_LEAST_SECONDS = 1e-4


@dataclass(eq=False)
class Standing:
    """How one method does over the data sets that all methods share."""

    method: str
    rows: dict[str, Row]
    """Its rows on the data sets where it is ranked, by data set."""
    mean_rank: float
    """Its mean place over the data sets. Where it has no rank, it comes last."""
    relative: float | None
    """The geometric mean, over those data sets, of `ratio`. None unless it has all ranks, and positive scores."""
    interval: tuple[float, float] | None
    """The 95% interval of `relative`."""
    seconds: float | None
    """The time of a fit, as a geometric mean over those data sets."""

    @property
    def tuning_seconds(self) -> float:
        """What the search for its settings adds to `seconds`."""
        times = [
            max(row.seconds + (row.tuning_seconds or 0), _LEAST_SECONDS)
            for row in self.rows.values()
            if row.seconds is not None
        ]
        return geometric_mean(times) - self.seconds if times and self.seconds else 0.0

    @property
    def elsewhere(self) -> bool:
        """Whether any of its rows was timed on another machine than the results' own."""
        return any(row.elsewhere for row in self.rows.values())


@dataclass(frozen=True)
class Lead:
    """How far the first method is ahead of the second, and whether its lead is clear."""

    first: str
    second: str
    change: Change | None
    """The change from the second's scores to the first's."""
    unbeaten: str | None
    """The best method that the first is not clearly ahead of."""


@dataclass
class Overview:
    """The standings of the methods by one metric, across data sets."""

    metric: str
    sign: int
    """1 if lower is better, and else -1."""
    boards: list[Board]
    """The boards of the data sets that the methods share."""
    left_out: list[Board]
    """The boards on which some method was not run, or does not apply."""
    by_distance: bool
    """Whether rows are ranked by their distance from an ideal score, of which a ratio would mean little."""
    not_pooled: list[Board] = field(default_factory=list)
    """The boards that are left out beside others, because their kind of truth is not averaged with others."""
    standings: list[Standing] = field(default_factory=list)
    """The methods, best first. Those that failed somewhere come after the others."""

    @classmethod
    def of(cls, boards: Sequence[Board], metric: str, sign: int, by_distance: bool = False) -> "Overview":
        """Choose the boards on which the methods can be compared, and rank the methods across them."""
        overview = cls(metric, sign, [], [], by_distance)
        overview._choose_boards(boards)
        overview._rank_methods()
        return overview

    def _choose_boards(self, boards: Sequence[Board]) -> None:
        """Divide the ranked boards among `boards`, `left_out` and `not_pooled`."""
        methods = {row.method for board in boards for row in board.ranked(self.metric)}
        for board in boards:
            if not board.ranked(self.metric):
                continue
            tried = {row.method for row in board.rows if row.failed or row.scores[self.metric]}
            if tried >= methods:
                self.boards.append(board)
            else:
                self.left_out.append(board)

        pooled = [board for board in self.boards if board.truth.is_pooled]
        if pooled:
            self.not_pooled = [board for board in self.boards if not board.truth.is_pooled]
            self.boards = pooled

    def _rank_methods(self) -> None:
        """Fill `standings`, in the order of the relative error if all have one, and else of the mean rank."""
        rows_of: dict[str, dict[str, Row]] = {}
        for board in self.boards:
            for row in board.ranked(self.metric):
                rows_of.setdefault(row.method, {})[board.dataset] = row
        places = [_places(board.ranked(self.metric), len(rows_of)) for board in self.boards]

        for method, rows in rows_of.items():
            mean_rank = fmean(ranks.get(method, last) for ranks, last in places)
            relative, interval = self._relative(rows)
            times = [max(row.seconds, _LEAST_SECONDS) for row in rows.values() if row.seconds is not None]
            seconds = geometric_mean(times) if times else None
            self.standings.append(Standing(method, rows, mean_rank, relative, interval, seconds))

        by_error = self.has_ratios

        def sort_key(standing: Standing) -> tuple[int, float, float, str]:
            error = standing.relative if by_error else None
            return -len(standing.rows), error or 0, standing.mean_rank, standing.method

        self.standings.sort(key=sort_key)

    @property
    def complete(self) -> list[Standing]:
        """The standings of the methods that are ranked on every shared data set."""
        return [standing for standing in self.standings if len(standing.rows) == len(self.boards)]

    @property
    def has_ratios(self) -> bool:
        """Whether every complete standing has an error relative to the best."""
        return all(standing.relative for standing in self.complete)

    def ratio(self, row: Row, best: Row) -> float | None:
        """Compute how many times worse the row's mean is than the best's, or None if a ratio would mean little."""
        row_mean = row.level(self.metric)
        best_mean = best.level(self.metric)
        if self.by_distance or min(row_mean, best_mean) <= 0:
            return None
        return math.exp(min(MAX_EXPONENT, self.sign * (math.log(row_mean) - math.log(best_mean))))

    def _relative(self, rows: dict[str, Row]) -> tuple[float | None, tuple[float, float] | None]:
        """Compute the geometric mean of a method's ratios to the best, and its 95% interval.

        The interval is for other replicates of these same data sets, by the delta method.
        """
        metric = self.metric
        columns = []
        for board in self.boards:
            row = rows.get(board.dataset)
            best = board.rows[0]
            ratio = self.ratio(row, best) if row else None
            if row is None or ratio is None:
                return None, None
            row_mean = row.level(metric)
            best_mean = best.level(metric)
            scores = zip(sorted(row.scores[metric]), row.judged[metric], best.judged[metric], strict=True)
            columns.append(
                {draw: math.log(ratio) + (own / row_mean - theirs / best_mean) for draw, own, theirs in scores}
            )

        # Nothing beats the best, so no log ratio is below 0.
        log_ratio = mean_over_datasets(columns)
        ends = log_ratio.interval()
        interval = ends and (math.exp(max(0, ends[0])), math.exp(min(MAX_EXPONENT, ends[1])))
        return math.exp(max(0, log_ratio.mean)), interval

    def marks(self, standing: Standing) -> Counter[str]:
        """Count the data sets on which the method is "best", "tied", "unclear" and "worse"."""
        return Counter(row.marks.get(self.metric, "worse") for row in standing.rows.values())

    def change(self, standing: Standing, reference: Standing) -> Change | None:
        """Compute the change from the reference's scores to the method's. Both standings must be complete."""
        pairs = [(reference.rows[name], row) for name, row in standing.rows.items()]
        return Change.over_datasets([(theirs.scores[self.metric], own.scores[self.metric]) for theirs, own in pairs])

    def lead(self) -> Lead | None:
        """Find which method leads and whether its lead is clear, if at least two standings are complete.

        On one data set, the marks decide. On several, the first must beat every other by its 95% interval. Having to
        beat them all makes up for having been picked as the best (Hung and Fithian, 2019).
        """
        if len(self.complete) < 2:
            return None
        first, *rest = self.complete

        def is_beaten(other: Standing) -> bool:
            if len(self.boards) == 1:
                return self.boards[0].replicates > 1 and "worse" in self.marks(other)
            change = self.change(first, other) if self.has_ratios else None
            return change is not None and change.side == -self.sign

        unbeaten = next((other.method for other in rest if not is_beaten(other)), None)
        second = rest[0]
        gap = self.change(first, second) if self.has_ratios else None
        return Lead(first.method, second.method, gap, unbeaten)

    def wins(self, standings: Sequence[Standing]) -> Counter[tuple[str, str]]:
        """Count, by winner and loser, the data sets that tell a pair apart, corrected for the pair's number of them."""
        methods = {standing.method for standing in standings}
        tests: dict[tuple[str, str], list[Test]] = {}
        for board in (*self.boards, *self.left_out, *self.not_pooled):
            rows = [row for row in board.ranked(self.metric) if row.method in methods]
            if not rows:
                continue
            rows.sort(key=lambda row: row.method)
            values = [row.judged[self.metric] for row in rows]
            p = PairedTests.of(values, values, self.sign).p.tolist()
            for i, j in combinations(range(len(rows)), 2):
                tests.setdefault((rows[i].method, rows[j].method), []).append(Test(p[i][j], p[j][i]))

        wins = Counter[tuple[str, str]]()
        for (first, second), tests_of_pair in tests.items():
            verdicts = judged(tests_of_pair)
            wins[first, second] = verdicts.count("better")
            wins[second, first] = verdicts.count("worse")
        return wins


def _places(ranked: list[Row], methods: int) -> tuple[dict[str, float], float]:
    """Return each row's place, and that of the methods without one. Equals share the mean of their places."""
    equals = Counter(row.rank for row in ranked)
    places = {row.method: row.rank + (equals[row.rank] - 1) / 2 for row in ranked if row.rank}
    return places, (len(ranked) + 1 + methods) / 2
