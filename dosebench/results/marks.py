"""The test behind every mark: whether one method is clearly worse than another on the replicates of one data set."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from dosebench.api.component import Floats
from dosebench.results.statistics import ALPHA, half_width, holm

# A row is as good as another if it is shown to be worse by no more than this fraction.
MARGIN = 0.05
# Each row is tested against this many of the best ones. More would take long, and could only add marks.
MOST_RIVALS = 100
# Rows are tested in batches of about this many rows × rivals × replicates, to bound the memory.
_CELLS_AT_ONCE = 2**20


@dataclass(frozen=True)
class PairedTests:
    """The paired tests of some rows against some rivals. Each array is rows × rivals."""

    p: Floats
    """The one-sided p-value of the row being worse than the rival."""
    close: Floats
    """Whether the 95% interval of the row's shortfall ends within the margin."""

    @classmethod
    def of(cls, rows: Sequence[Sequence[float]], rivals: Sequence[Sequence[float]], sign: int) -> "PairedTests":
        """Test each row against each rival, from their scores on the same replicates.

        `sign` is 1 if lower is better, and else -1.
        """
        row_scores = np.array(rows, dtype=float)
        rival_scores = np.array(rivals, dtype=float)

        batches = np.array_split(row_scores, math.ceil(row_scores.size * len(rival_scores) / _CELLS_AT_ONCE))
        tests = [_test_pairs(batch[:, None], rival_scores[None], sign) for batch in batches]
        p, close = zip(*tests, strict=True)
        return cls(np.vstack(p), np.vstack(close))


@np.errstate(all="ignore")
def _test_pairs(rows: Floats, rivals: Floats, sign: int) -> tuple[Floats, Floats]:
    """Compute `p` and `close` from scores that broadcast to rows × rivals × replicates.

    Errors scale with a replicate's difficulty, so positive scores are compared as ratios. A steady method and an
    erratic one may be equal in their means and not in their geometric means, or the other way round. So both ratios
    must be clear. That of the means is tested by the delta method.
    """
    differences = rows - rivals
    replicates = differences.shape[-1]
    if replicates < 2:
        return np.ones(differences.shape[:2]), np.zeros(differences.shape[:2], dtype=bool)

    def t_of(gaps: Floats) -> Floats:
        return sign * gaps.mean(-1) * math.sqrt(replicates) / gaps.std(-1, ddof=1)

    row_means = rows.mean(-1, keepdims=True)
    rival_means = rivals.mean(-1, keepdims=True)
    t_of_geometric_means = t_of(np.log(rows / rivals))
    t_of_means = t_of(np.log(row_means / rival_means) + (rows / row_means - rivals / rival_means))
    all_positive = np.minimum(rows, rivals).min(-1) > 0
    t = np.where(all_positive, np.minimum(t_of_geometric_means, t_of_means), t_of(differences))
    p = np.nan_to_num(stdtr(replicates - 1, -t), nan=1.0)

    largest_shortfall = sign * differences.mean(-1) + half_width(replicates) * differences.std(-1, ddof=1)
    close = largest_shortfall <= MARGIN * np.abs(rival_means[..., 0])
    return p, close


def marks_of(evidence: PairedTests) -> list[str | None]:
    """Mark each row as "best", "tied" or "unclear", or with None if it is clearly worse.

    The rows must be in order, the best first, and the rivals must be the first of those same rows.

    The rows with a mark are the model confidence set of Hansen, Lunde and Nason (2011), with Bonferroni's bound in
    place of their bootstrap. Any of m rows might have come first, so the level is shared among all m (m - 1) ordered
    pairs. The rows that some rival beats at that level drop out, and the rest are tested again.
    """
    p = evidence.p
    rivals = p.shape[1]
    kept = np.ones(len(p), dtype=bool)
    while (m := kept.sum()) > 1:
        least_p = p[:, kept[:rivals]].min(1)
        beaten = kept & (least_p * m * (m - 1) < ALPHA)
        if not beaten.any():
            break
        kept &= ~beaten

    marks: list[str | None] = ["best"]
    for is_kept, close_to_best in zip(kept[1:], evidence.close[1:, 0], strict=True):
        if is_kept:
            marks.append("tied" if close_to_best else "unclear")
        else:
            marks.append(None)
    return marks


class Test(NamedTuple):
    """The one-sided p-values of one method against another, and whether each is within the other's margin."""

    p_worse: float
    p_better: float
    close: bool = False


def paired_test(scores: Sequence[float], reference: Sequence[float], sign: int) -> Test:
    """Test a method against a reference in both directions, from their scores on the same replicates."""
    both = PairedTests.of([scores, reference], [scores, reference], sign)
    return Test(both.p[0, 1], both.p[1, 0], bool(both.close.all()))


def judged(tests: Sequence[Test]) -> list[str]:
    """Judge each test as "better", "worse", "tied" or "unclear", with Holm's correction for their number."""
    adjusted = holm([2 * min(test.p_worse, test.p_better) for test in tests])
    return [_verdict(test, p) for test, p in zip(tests, adjusted, strict=True)]


def _verdict(test: Test, adjusted_p: float) -> str:
    if adjusted_p < ALPHA:
        return "worse" if test.p_worse < test.p_better else "better"
    return "tied" if test.close else "unclear"
