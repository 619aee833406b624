"""Cells of scores and times, as the boards and the matrix share them."""

from collections.abc import Sequence

from dosebench.reports.table import Cell, figure
from dosebench.results.leaderboard import MARGIN, Row

ELSEWHERE = "~"
ELSEWHERE_NOTE = f"{ELSEWHERE} marks a time that was published, or measured on another machine."
SIGNS = {"best": "*", "tied": "=", "unclear": "?"}
MEANINGS = {"best": "best", "tied": f"as good, to within {MARGIN:.0%}", "unclear": "too few replicates to say"}
METHOD = "paired t-tests at 5%, with Holm's correction"


def score_column(rows: Sequence[Row | None], metric: str, spread: bool = True) -> list[Cell]:
    """Cells whose decimal points and ± line up when they are set flush right."""
    samples = [row.samples.get(metric) if row else None for row in rows]
    smallest = min((abs(sample.mean) for sample in samples if sample and sample.mean), default=0)

    def written(value: float, mean: float) -> str:
        """A row that has blown up does not widen the others."""
        return figure(value, like=mean if abs(mean) >= 1e6 or smallest < 1e-4 <= abs(mean) else smallest)

    sds = [written(s.sd, s.mean) if spread and s and s.sd is not None else "" for s in samples]
    width = max(map(len, sds), default=0)
    cells = []
    for row, sample, sd in zip(rows, samples, sds, strict=True):
        if not (row and sample):
            cells.append(Cell("-", mark=" "))
            continue
        text = written(sample.mean, sample.mean)
        if width:
            text += f" ± {sd:>{width}}" if sd else " " * (width + 3)
        partial, mark = f"(of {sample.n}) " if sample.n < row.ok else "", row.marks.get(metric, "")
        cells.append(Cell(partial + text, sample.mean, strong=mark == "best", mark=SIGNS.get(mark, " ")))
    return cells


def time_cell(seconds: float | None, elsewhere: bool) -> Cell:
    if seconds is None:
        return Cell("")
    return Cell(f"{ELSEWHERE}{seconds:.2f}" if elsewhere else f"{seconds:.2f}", seconds)


def legend() -> str:
    return (
        f"* marks the best method, = one that is within {MARGIN:.0%} of it, "
        f"and ? one that needs more replicates to tell. The others are worse, by {METHOD}."
    )
