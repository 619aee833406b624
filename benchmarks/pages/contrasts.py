"""Paired changes between published rows, as the generated pages show them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from dosebench import Results
from dosebench.reports.markup import to_markdown
from dosebench.reports.table import Cell, Table, percent
from dosebench.results.leaderboard import Cells, cells, scores
from dosebench.results.marks import judged, paired_test
from dosebench.results.merging import merge
from dosebench.results.statistics import Change, Column, paired


@dataclass(frozen=True)
class JudgedChange(Change):
    """A change on one data set, with the scores that it comes from."""

    reference: Column
    own: Column


@cache
def load(suite: str) -> Results:
    """Several suites, with spaces between their names, are merged."""
    return merge(suite.split())


@cache
def grouped(suite: str) -> Cells:
    return cells(load(suite))


def column(suite: str, dataset: str, method: str, metric: str = "sqrt_mise") -> dict[tuple[int, int], float]:
    return scores(grouped(suite)[dataset][method], metric)


def change(suite: str, dataset: str, method: str, reference: str, within: str | None = None) -> JudgedChange:
    """The reference is of the same suite, or `within` another that shares its replicates."""
    columns = column(within or suite, dataset, reference), column(suite, dataset, method)
    found = Change.of(*paired(*columns))
    return JudgedChange(found.value, found.interval, found.evidence, *columns)


def averaged(contrasts: Iterable[JudgedChange]) -> Change:
    """The geometric mean over data sets."""
    found = Change.over_datasets([(one.reference, one.own) for one in contrasts])
    assert found, "errors are positive"
    return found


def verdicts(contrasts: Iterable[JudgedChange]) -> list[str]:
    """On each data set, as "who beats whom" judges it: "better", "worse", "tied" or "unclear"."""
    return judged([paired_test(*paired(one.own, one.reference), sign=1) for one in contrasts])


def side(found: Change) -> str:
    return {-1: "lower", 0: "unclear", 1: "higher"}[found.side]


def interval(found: Change) -> str:
    return ", ".join(map(percent, found.interval or ()))


def spelt(found: Change) -> str:
    return f"{percent(found.value)} ({interval(found)})"


def worded(found: Change) -> str:
    """To follow "errs", as in "5.6% less (95% interval 3.6% to 7.5%)"."""

    def size(value: float) -> str:
        return f"{abs(value):.1%}"

    def with_direction(value: float) -> str:
        return f"{size(value)} {'less' if value < 0 else 'more'}"

    ends = found.interval or ()
    words = map(with_direction, ends) if side(found) == "unclear" else map(size, sorted(ends, key=abs))
    return f"{with_direction(found.value)} (95% interval {' to '.join(words)})"


def claim(holds: bool) -> str:
    """Stands beside a sentence that has no figure, and stops the page if the results no longer bear it out."""
    if not holds:
        raise ValueError("The results contradict a sentence of this page.")
    return ""


def changed(found: Change) -> Cell:
    return Cell(spelt(found), strong=side(found) != "unclear")


def markdown(*tables: Table) -> str:
    return to_markdown(tables).strip()
