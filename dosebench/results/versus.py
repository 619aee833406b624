"""Every method against one, on each data set and over all that they share."""

from collections.abc import Sequence
from dataclasses import dataclass

from dosebench.results.leaderboard import Board
from dosebench.results.marks import MARGIN, Test, judged, paired_test
from dosebench.results.overview import Overview
from dosebench.results.statistics import Change, MeanEstimate, paired

Place = tuple[str, str | None]
"""A method and a data set. None stands for all data sets."""
_Tests = dict[Place, tuple[Change, Test]]


@dataclass(frozen=True)
class JudgedChange:
    """A method's change from the reference, and the verdict on it."""

    change: Change
    verdict: str
    """Whether the method is "better" than the reference, "worse", "tied" or "unclear"."""


def contrasts(boards: Sequence[Board], overview: Overview, reference: str) -> dict[Place, JudgedChange]:
    """Set every method against the reference, on each data set and over all of them.

    The verdicts on single data sets are corrected together for their number, and so are those over all data sets.
    """
    on_each = _tests_on_each(boards, overview.metric, overview.sign, reference)
    over_all = _tests_over_all(overview, reference)
    return _judged(on_each) | _judged(over_all)


def _tests_on_each(boards: Sequence[Board], metric: str, sign: int, reference: str) -> _Tests:
    tests: _Tests = {}
    for board in boards:
        rows = {row.method: row for row in board.ranked(metric)}
        base = rows.pop(reference, None)
        if base is None:
            continue
        for method, row in rows.items():
            change = Change.of(*paired(base.scores[metric], row.scores[metric]))
            test = paired_test(row.judged[metric], base.judged[metric], sign)
            tests[method, board.dataset] = change, test._replace(close=test.close and board.truth.closeness_counts)
    return tests


def _tests_over_all(overview: Overview, reference: str) -> _Tests:
    standings = {standing.method: standing for standing in overview.complete}
    base = standings.pop(reference, None)
    if base is None or len(overview.boards) < 2 or not overview.has_ratios:
        return {}

    closeness_counts = all(board.truth.closeness_counts for board in overview.boards)
    tests: _Tests = {}
    for method, standing in standings.items():
        change = overview.change(standing, base)
        if change:
            test = _test_of(change, overview.sign)
            tests[method, None] = change, test._replace(close=test.close and closeness_counts)
    return tests


def _test_of(change: Change, sign: int) -> Test:
    """Test a change in both directions. It is close if its whole interval is within the margin."""
    sample = change.evidence
    loss = MeanEstimate(sample.n, sign * sample.mean, sample.sd)
    gain = MeanEstimate(sample.n, -loss.mean, sample.sd)
    close = change.interval is not None and max(map(abs, change.interval)) <= MARGIN
    return Test(loss.p_greater(), gain.p_greater(), close)


def _judged(tests: _Tests) -> dict[Place, JudgedChange]:
    """Give each change its verdict, with Holm's correction for their number."""
    verdicts = judged([test for _, test in tests.values()])
    return {
        place: JudgedChange(change, verdict)
        for (place, (change, _)), verdict in zip(tests.items(), verdicts, strict=True)
    }
