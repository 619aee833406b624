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
_CELLS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Evidence:
    """Each array is rows × rivals."""

    p: Floats
    """The one-sided p-value of the row being worse than the rival."""
    close: Floats
    """Whether the 95% interval of the row's shortfall ends within the margin."""

    @classmethod
    def of(cls, rows: Sequence[Sequence[float]], rivals: Sequence[Sequence[float]], sign: int) -> "Evidence":
        """From scores on the same replicates. `sign` is 1 if lower is better, and else -1."""
        scores, theirs = np.array(rows, dtype=float), np.array(rivals, dtype=float)
        parts = np.array_split(scores, math.ceil(scores.size * len(theirs) / _CELLS_AT_ONCE))
        p, close = zip(*(_against(part[:, None], theirs[None], sign) for part in parts), strict=True)
        return cls(np.vstack(p), np.vstack(close))


@np.errstate(all="ignore")
def _against(rows: Floats, rivals: Floats, sign: int) -> tuple[Floats, Floats]:
    """Errors scale with a replicate's difficulty, so positive scores are compared as ratios.

    A steady method and an erratic one may be equal in their means and not in their geometric means, or the other way
    round. So both ratios must be clear. That of the means is tested by the delta method.
    """
    differences = rows - rivals
    if (replicates := differences.shape[-1]) < 2:
        return np.ones(differences.shape[:2]), np.zeros(differences.shape[:2], dtype=bool)

    def t_of(gaps: Floats) -> Floats:
        return sign * gaps.mean(-1) * math.sqrt(replicates) / gaps.std(-1, ddof=1)

    own, theirs = rows.mean(-1, keepdims=True), rivals.mean(-1, keepdims=True)
    of_ratios = np.minimum(t_of(np.log(rows / rivals)), t_of(np.log(own / theirs) + (rows / own - rivals / theirs)))
    t = np.where(np.minimum(rows, rivals).min(-1) > 0, of_ratios, t_of(differences))
    most = sign * differences.mean(-1) + half_width(replicates) * differences.std(-1, ddof=1)
    return np.nan_to_num(stdtr(replicates - 1, -t), nan=1.0), most <= MARGIN * np.abs(theirs[..., 0])


def marks_of(evidence: Evidence) -> list[str | None]:
    """For rows in order, against the first of themselves: "best", "tied", "unclear", or None for clearly worse.

    The rows with a mark are the model confidence set of Hansen, Lunde and Nason (2011), with Bonferroni's bound in
    place of their bootstrap. Any of m rows might have come first, so the level is shared among all m (m - 1) ordered
    pairs. The rows that some rival beats at that level drop out, and the rest are tested again.
    """
    p, kept = evidence.p, np.ones(len(evidence.p), dtype=bool)
    while (m := kept.sum()) > 1:
        beaten = kept & (p[:, kept[: p.shape[1]]].min(1) * m * (m - 1) < ALPHA)
        if not beaten.any():
            break
        kept &= ~beaten
    rest = zip(kept[1:], evidence.close[1:, 0], strict=True)
    return ["best", *(("tied" if close else "unclear") if stays else None for stays, close in rest)]


class Test(NamedTuple):
    """Of one method against another."""

    p_worse: float
    p_better: float
    close: bool = False


def paired_test(scores: Sequence[float], reference: Sequence[float], sign: int) -> Test:
    both = Evidence.of([scores, reference], [scores, reference], sign)
    return Test(both.p[0, 1], both.p[1, 0], bool(both.close.all()))


def judged(tests: Sequence[Test]) -> list[str]:
    """Each is "better", "worse", "tied" or "unclear", with Holm's correction for their number."""
    adjusted = holm([2 * min(worse, better) for worse, better, _ in tests])
    return [
        ("worse" if worse < better else "better") if p < ALPHA else ("tied" if close else "unclear")
        for (worse, better, close), p in zip(tests, adjusted, strict=True)
    ]
