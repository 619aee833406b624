"""Paired changes between published rows, as the generated pages show them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from dosebench import Results
from dosebench.reports.markup import to_markdown
from dosebench.reports.table import Cell, Table, percent
from dosebench.results import published
from dosebench.results.leaderboard import Cells, cells, paired, scores
from dosebench.results.statistics import Change

PAPER_DATASETS = ("synthetic", "ihdp", "news")


@cache
def load(suite: str) -> Results:
    return published.load(suite)


@cache
def grouped(suite: str) -> Cells:
    return cells(load(suite))


def column(suite: str, dataset: str, method: str, metric: str = "sqrt_mise") -> dict[tuple[int, int], float]:
    return scores(grouped(suite)[dataset][method], metric)


def change(suite: str, dataset: str, method: str, reference: str) -> Change:
    return Change.of(*paired(column(suite, dataset, reference), column(suite, dataset, method)))


def side(found: Change) -> str:
    low, high = found.interval or (-1, 1)
    return "lower" if high < 0 else "higher" if low > 0 else "unclear"


def interval(found: Change) -> str:
    return ", ".join(map(percent, found.interval or ()))


def spelt(found: Change) -> str:
    return f"{percent(found.value)} ({interval(found)})"


def markdown(*tables: Table) -> str:
    return to_markdown(tables).strip()


@dataclass
class Contrasts:
    """Paired changes, by row and data set."""

    datasets: Sequence[str]
    rows: dict[str, list[Change]]

    def __str__(self) -> str:
        rows = [[name, *(Cell(spelt(c), strong=side(c) != "unclear") for c in row)] for name, row in self.rows.items()]
        return markdown(Table("", ["", *self.datasets], rows, "l" + "r" * len(self.datasets)))

    def tally(self, word: str = "") -> str:
        sides = Counter(side(found) for name, row in self.rows.items() if word in name for found in row)
        return f"lower in {sides['lower']} of {sides.total()} cells, higher in {sides['higher']}"


def contrasts(suite: str, pairs: list[tuple[str, str]], datasets: Sequence[str] = PAPER_DATASETS) -> Contrasts:
    return Contrasts(datasets, {f"{a} against {b}": [change(suite, d, a, b) for d in datasets] for a, b in pairs})
