"""Cells of scores and times, as the boards and the matrix share them."""

from collections.abc import Sequence

from dosebench.errors import first_few
from dosebench.reports.table import Cell, figure
from dosebench.results.collection import Results
from dosebench.results.leaderboard import Board, Row
from dosebench.results.marks import MARGIN
from dosebench.results.statistics import MeanEstimate

ELSEWHERE = "~"
ELSEWHERE_NOTE = f"{ELSEWHERE} marks a time that was published, or measured on another machine."
SIGNS = {"best": "*", "tied": "=", "unclear": "?"}
MEANINGS = {"*": "best", "=": f"as good, to within {MARGIN:.0%}", "?": "too few replicates to say"}
METHOD = "a 95% model confidence set from paired t-tests"


def score_column(rows: Sequence[Row | None], metric: str, spread: bool = True) -> list[Cell]:
    """Make a cell of each row's mean ± sd, so that their decimal points and ± line up when they are set flush right."""
    samples = [row.samples.get(metric) if row else None for row in rows]
    smallest = min((abs(sample.mean) for sample in samples if sample and sample.mean), default=0)
    widest = max((sample.sd or 0 for sample in samples if sample), default=0)
    if smallest >= 10 and 0 < 100 * widest < smallest:  # scores with an offset would all look alike
        smallest = max(100 * widest, 1.0)

    def written(value: float, mean: float) -> str:
        """Write a value as the smallest mean is written, but let no row that has blown up widen the others."""
        stands_apart = abs(mean) >= 1e6 or smallest < 1e-4 <= abs(mean)
        return figure(value, like=mean if stands_apart else smallest)

    def written_sd(sample: MeanEstimate | None) -> str:
        if not spread or sample is None or sample.sd is None:
            return ""
        return written(sample.sd, sample.mean)

    sds = [written_sd(sample) for sample in samples]
    width = max(map(len, sds), default=0)

    cells = []
    for row, sample, sd in zip(rows, samples, sds, strict=True):
        if not (row and sample):
            cells.append(Cell("-", mark=" "))
            continue
        text = written(sample.mean, sample.mean)
        if sd:
            text += f" ± {sd:>{width}}"
        elif width:
            text += " " * (len(" ± ") + width)
        if sample.n < row.ok:
            text = f"(of {sample.n}) {text}"
        mark = row.marks.get(metric, "")
        cells.append(Cell(text, sample.mean, strong=mark == "best", mark=SIGNS.get(mark, " ")))
    return cells


def time_cell(seconds: float | None, elsewhere: bool) -> Cell:
    """Make the cell of a time, with a sign before one that was measured on another machine."""
    if seconds is None:
        return Cell("")
    return Cell(f"{ELSEWHERE}{seconds:.2f}" if elsewhere else f"{seconds:.2f}", seconds)


def legend() -> str:
    """Explain the marks."""
    return (
        f"* marks the best method, = one that is within {MARGIN:.0%} of it, "
        f"and ? one that needs more replicates to tell. A method without a mark is clearly worse, by {METHOD}."
    )


def board_notes(boards: Sequence[Board]) -> list[str]:
    """Say whether rows were cut to fewer replicates, and give the note of each kind of truth that has one."""
    notes = []
    fewer = list(dict.fromkeys(method for board in boards for method in board.cut_by))
    if fewer:
        notes.append(
            f"Rows are cut to the replicates that all share, because there are fewer of {first_few(fewer, 3)}."
        )

    datasets_by_note: dict[str, list[str]] = {}
    for board in boards:
        if board.truth.note:
            datasets_by_note.setdefault(board.truth.note, []).append(board.dataset)
    for note, datasets in datasets_by_note.items():
        notes.append(f"On {first_few(datasets, 3)}, {note}")
    return notes


def ideal_notes(results: Results, metrics: Sequence[str]) -> list[str]:
    """Say which of the metrics are ranked by their distance from an ideal value."""
    ideals = {metric: results.ideal(metric) for metric in metrics}
    return [
        f"The best {metric} is the one nearest to {ideal:g}." for metric, ideal in ideals.items() if ideal is not None
    ]
