"""Every method against one, on each data set and over all that they share."""

from collections.abc import Sequence
from dataclasses import dataclass

from dosebench.results.leaderboard import Board
from dosebench.results.marks import MARGIN, Test, judged, paired_test
from dosebench.results.overview import Overview
from dosebench.results.statistics import Change, Sample, paired

Place = tuple[str, str | None]
"""A method and a data set. None stands for all data sets."""


@dataclass(frozen=True)
class Contrast:
    change: Change
    verdict: str
    """Whether the method is "better" than the reference, "worse", "tied" or "unclear"."""


def contrasts(boards: Sequence[Board], overview: Overview, reference: str) -> dict[Place, Contrast]:
    """The data sets' verdicts are corrected together, and so are those over all data sets."""
    metric, sign = overview.metric, overview.sign
    own: dict[Place, tuple[Change, Test]] = {}
    for board in boards:
        rows = {row.method: row for row in board.ranked(metric)}
        if base := rows.pop(reference, None):
            for method, row in rows.items():
                change = Change.of(*paired(base.scores[metric], row.scores[metric]))
                test = paired_test(row.judged[metric], base.judged[metric], sign)
                own[method, board.dataset] = change, test._replace(close=test.close and board.truth.closeness_counts)
    overall: dict[Place, tuple[Change, Test]] = {}
    standings = {standing.method: standing for standing in overview.complete}
    if len(overview.boards) > 1 and overview.has_ratios and (whole := standings.pop(reference, None)):
        closeness_counts = all(board.truth.closeness_counts for board in overview.boards)
        for method, standing in standings.items():
            if found := overview.change(standing, whole):
                test = _test_of(found, sign)
                overall[method, None] = found, test._replace(close=test.close and closeness_counts)
    return _judged(own) | _judged(overall)


def _test_of(change: Change, sign: int) -> Test:
    n, mean, sd = change.evidence.n, sign * change.evidence.mean, change.evidence.sd
    close = change.interval is not None and max(map(abs, change.interval)) <= MARGIN
    return Test(Sample(n, mean, sd).p_greater(), Sample(n, -mean, sd).p_greater(), close)


def _judged(found: dict[Place, tuple[Change, Test]]) -> dict[Place, Contrast]:
    verdicts = judged([test for _, test in found.values()])
    return {place: Contrast(found[place][0], verdict) for place, verdict in zip(found, verdicts, strict=True)}
