"""Methods across data sets: error relative to the best, mean rank, and who beats whom."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import fmean, geometric_mean

from dosebench.results.leaderboard import Board, Row, Shortfall
from dosebench.results.statistics import ALPHA, Sample, holm, interval_of_mean


@dataclass(eq=False)
class Standing:
    method: str
    rows: dict[str, Row]
    """By data set, where it is ranked."""
    mean_rank: float
    """Where it has no rank, it comes last."""
    relative: float | None
    """The geometric mean, over those data sets, of `ratio`. None unless all scores are positive."""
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


@dataclass
class Overview:
    metric: str
    sign: int
    """1 if lower is better, and else -1."""
    boards: list[Board]
    """Those on which some method is ranked."""
    standings: list[Standing]
    """Best first. Those that are ranked on more data sets come before the others, whose means cover less."""

    @classmethod
    def of(cls, boards: Sequence[Board], metric: str, sign: int) -> "Overview":
        overview = cls(metric, sign, [board for board in boards if board.ranked(metric)], [])
        rows: dict[str, dict[str, Row]] = {}
        for board in overview.boards:
            for row in board.ranked(metric):
                rows.setdefault(row.method, {})[board.dataset] = row
        places = [_places(board.ranked(metric), len(rows)) for board in overview.boards]
        best = {board.dataset: board.rows[0] for board in overview.boards}
        for method, own in rows.items():
            times = [max(row.seconds, 1e-4) for row in own.values() if row.seconds is not None]
            relative, interval = overview._relative([(row, best[dataset]) for dataset, row in own.items()])
            mean_rank = fmean(ranks.get(method, last) for ranks, last in places)
            standing = Standing(method, own, mean_rank, relative, interval, geometric_mean(times) if times else None)
            overview.standings.append(standing)
        by_error = all(standing.relative for standing in overview.standings)
        overview.standings.sort(key=lambda s: (-len(s.rows), s.relative if by_error else 0, s.mean_rank))
        return overview

    def ratio(self, row: Row, best: Row) -> float | None:
        """How many times worse the row's mean is than the best's."""
        own, least = row.samples[self.metric].mean, best.samples[self.metric].mean
        if min(own, least) <= 0:
            return None
        return math.exp(min(700, self.sign * (math.log(own) - math.log(least))))

    def _relative(self, pairs: list[tuple[Row, Row]]) -> tuple[float | None, tuple[float, float] | None]:
        """The interval is for other replicates of these same data sets, by the delta method."""
        logs = []
        for row, best in pairs:
            if (ratio := self.ratio(row, best)) is None:
                return None, None
            own, least = row.scores[self.metric], best.scores[self.metric]
            own_mean, least_mean = row.samples[self.metric].mean, best.samples[self.metric].mean
            influence = Sample.of([own[draw] / own_mean - least[draw] / least_mean for draw in own])
            logs.append(Sample(influence.n, math.log(ratio), influence.sd))
        ends = interval_of_mean(logs)
        interval = ends and (math.exp(max(0, ends[0])), math.exp(min(700, ends[1])))  # nothing beats the best
        return math.exp(fmean(log.mean for log in logs)), interval

    def marks(self, standing: Standing) -> Counter[str]:
        return Counter(row.marks.get(self.metric, "worse") for row in standing.rows.values())

    def wins(self, standings: Sequence[Standing]) -> Counter[tuple[str, str]]:
        """By winner and loser, the data sets on which a paired test tells them apart, corrected for their number."""
        wins = Counter[tuple[str, str]]()
        for first, second in combinations(standings, 2):
            shared = [dataset for dataset in first.rows if dataset in second.rows]
            gaps = [Shortfall.of(first.rows[name], second.rows[name], self.metric, self.sign) for name in shared]
            for gap, p in zip(gaps, holm([gap.p for gap in gaps]), strict=True):
                if p < ALPHA:
                    winner, loser = (second, first) if gap.difference.mean > 0 else (first, second)
                    wins[winner.method, loser.method] += 1
        return wins


def _places(ranked: list[Row], methods: int) -> tuple[dict[str, float], float]:
    """Each row's place, and that of the methods without one. Equals share the mean of their places."""
    equals = Counter(row.rank for row in ranked)
    places = {row.method: row.rank + (equals[row.rank] - 1) / 2 for row in ranked if row.rank}
    return places, (len(ranked) + 1 + methods) / 2
