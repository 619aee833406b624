"""Methods across data sets: error relative to the best, mean rank, and who beats whom."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from statistics import fmean, geometric_mean

from dosebench.results.leaderboard import Board, Row
from dosebench.results.marks import Evidence, Test, judged
from dosebench.results.statistics import Change, mean_over_datasets


@dataclass(eq=False)
class Standing:
    method: str
    rows: dict[str, Row]
    """By data set, where it is ranked."""
    mean_rank: float
    """Where it has no rank, it comes last."""
    relative: float | None
    """The geometric mean, over those data sets, of `ratio`. None unless it has all ranks, and positive scores."""
    interval: tuple[float, float] | None
    seconds: float | None
    """Per fit: the geometric mean over those data sets."""

    @property
    def tuning_seconds(self) -> float:
        """What the search for its settings adds to `seconds`."""
        times = [
            max(row.seconds + (row.tuning_seconds or 0), 1e-4) for row in self.rows.values() if row.seconds is not None
        ]
        return geometric_mean(times) - self.seconds if times and self.seconds else 0.0

    @property
    def elsewhere(self) -> bool:
        return any(row.elsewhere for row in self.rows.values())


@dataclass(frozen=True)
class Lead:
    first: str
    second: str
    change: Change | None
    """From the second's scores to the first's."""
    unbeaten: str | None
    """The best method that the first is not clearly ahead of."""


@dataclass
class Overview:
    metric: str
    sign: int
    """1 if lower is better, and else -1."""
    boards: list[Board]
    """Those that the methods share."""
    left_out: list[Board]
    """Those on which some method was not run, or does not apply."""
    by_distance: bool
    """Whether rows are ranked by their distance from an ideal score, of which a ratio would mean little."""
    not_pooled: list[Board] = field(default_factory=list)
    """Those that are left out beside other data sets, because their kind of truth is not averaged with others."""
    standings: list[Standing] = field(default_factory=list)
    """Best first. Those that failed somewhere come after the others."""

    @classmethod
    def of(cls, boards: Sequence[Board], metric: str, sign: int, by_distance: bool = False) -> "Overview":
        methods = dict.fromkeys(row.method for board in boards for row in board.ranked(metric))
        overview = cls(metric, sign, [], [], by_distance)
        for board in (board for board in boards if board.ranked(metric)):
            tried = {row.method for row in board.rows if row.failed or row.scores[metric]}
            (overview.boards if tried >= methods.keys() else overview.left_out).append(board)
        pooled = [board for board in overview.boards if board.truth.is_pooled]
        if pooled:
            overview.not_pooled = [board for board in overview.boards if not board.truth.is_pooled]
            overview.boards = pooled
        rows: dict[str, dict[str, Row]] = {}
        for board in overview.boards:
            for row in board.ranked(metric):
                rows.setdefault(row.method, {})[board.dataset] = row
        places = [_places(board.ranked(metric), len(rows)) for board in overview.boards]
        for method, own in rows.items():
            times = [max(row.seconds, 1e-4) for row in own.values() if row.seconds is not None]
            mean_rank = fmean(ranks.get(method, last) for ranks, last in places)
            seconds = geometric_mean(times) if times else None
            overview.standings.append(Standing(method, own, mean_rank, *overview._relative(own), seconds))
        by_error = overview.has_ratios
        overview.standings.sort(key=lambda s: (-len(s.rows), (by_error and s.relative) or 0, s.mean_rank, s.method))
        return overview

    @property
    def complete(self) -> list[Standing]:
        """Those that are ranked on every shared data set."""
        return [standing for standing in self.standings if len(standing.rows) == len(self.boards)]

    @property
    def has_ratios(self) -> bool:
        return all(standing.relative for standing in self.complete)

    def ratio(self, row: Row, best: Row) -> float | None:
        """How many times worse the row's mean is than the best's."""
        own, least = row.level(self.metric), best.level(self.metric)
        if self.by_distance or min(own, least) <= 0:
            return None
        return math.exp(min(700, self.sign * (math.log(own) - math.log(least))))

    def _relative(self, rows: dict[str, Row]) -> tuple[float | None, tuple[float, float] | None]:
        """The interval is for other replicates of these same data sets, by the delta method."""
        columns, metric = [], self.metric
        for board in self.boards:
            row, best = rows.get(board.dataset), board.rows[0]
            if not row or (ratio := self.ratio(row, best)) is None:
                return None, None
            own_mean, least_mean = row.level(metric), best.level(metric)
            scores = zip(sorted(row.scores[metric]), row.judged[metric], best.judged[metric], strict=True)
            columns.append({draw: math.log(ratio) + (a / own_mean - b / least_mean) for draw, a, b in scores})
        log_ratio = mean_over_datasets(columns)
        ends = log_ratio.interval()
        interval = ends and (math.exp(max(0, ends[0])), math.exp(min(700, ends[1])))  # nothing beats the best
        return math.exp(max(0, log_ratio.mean)), interval

    def marks(self, standing: Standing) -> Counter[str]:
        return Counter(row.marks.get(self.metric, "worse") for row in standing.rows.values())

    def change(self, standing: Standing, reference: Standing) -> Change | None:
        """Of two complete standings."""
        pairs = [(reference.rows[name], row) for name, row in standing.rows.items()]
        return Change.over_datasets([(theirs.scores[self.metric], own.scores[self.metric]) for theirs, own in pairs])

    def lead(self) -> Lead | None:
        """On one data set, the marks decide. On several, the first must beat every other by its 95% interval.

        Having to beat them all makes up for having been picked as the best (Hung and Fithian, 2019).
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
        return Lead(first.method, rest[0].method, self.change(first, rest[0]) if self.has_ratios else None, unbeaten)

    def wins(self, standings: Sequence[Standing]) -> Counter[tuple[str, str]]:
        """By winner and loser, how many of the pair's data sets tell them apart, corrected for their number."""
        tests: dict[tuple[str, str], list[Test]] = {}
        methods = {standing.method for standing in standings}
        for board in (*self.boards, *self.left_out, *self.not_pooled):
            rows = sorted((row for row in board.ranked(self.metric) if row.method in methods), key=lambda r: r.method)
            values = [row.judged[self.metric] for row in rows]
            p = Evidence.of(values, values, self.sign).p.tolist() if rows else []
            for i, j in combinations(range(len(rows)), 2):
                tests.setdefault((rows[i].method, rows[j].method), []).append(Test(p[i][j], p[j][i]))
        wins = Counter[tuple[str, str]]()
        for (first, second), own in tests.items():
            found = judged(own)
            wins[first, second], wins[second, first] = found.count("better"), found.count("worse")
        return wins


def _places(ranked: list[Row], methods: int) -> tuple[dict[str, float], float]:
    """Each row's place, and that of the methods without one. Equals share the mean of their places."""
    equals = Counter(row.rank for row in ranked)
    places = {row.method: row.rank + (equals[row.rank] - 1) / 2 for row in ranked if row.rank}
    return places, (len(ranked) + 1 + methods) / 2
