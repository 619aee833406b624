"""A table of plain text, before it is given a format. Each renderer escapes it in its own way."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Cell:
    text: str
    number: float | None = None
    """What the cell sorts by."""
    strong: bool = False
    alarm: bool = False
    mark: str = ""
    """One character after the text. A space keeps an unmarked cell in line with marked ones."""
    shade: float | None = None
    """From 0, the best, to 1, where a format has colours."""
    aside: str = ""
    """Such as an interval. It follows the text, and in a paper stands below it."""

    @property
    def aligned(self) -> str:
        """For a font of fixed width."""
        return " ".join(filter(None, (self.text, self.aside, self.mark)))

    @property
    def words(self) -> str:
        """Without the spaces that line it up."""
        return " ".join(self.aligned.split()) if self.mark else self.text.strip()


Line = Sequence[Cell | str]


@dataclass
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Line]
    align: str = ""
    """`l` or `r` for each column. The default is `l`."""
    notes: list[str] = field(default_factory=list)
    divisible: range = range(0)
    """Columns that a narrow terminal may spread over several tables, repeating the others."""
    meanings: Mapping[str, str] = field(default_factory=dict)
    """Of the marks, for a format that shows them in its own way."""
    test: str = ""
    """What gave the marks."""

    def __post_init__(self) -> None:
        self.align = self.align.ljust(len(self.header), "l")

    @property
    def cells(self) -> list[list[Cell]]:
        return [[Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in self.rows]


Document = Sequence[Table | str]
"""Tables and paragraphs."""


def printable(text: str) -> str:
    """Line breaks become spaces, and characters that steer a terminal become visible."""
    return _CONTROL.sub(lambda match: " " if match[0].isspace() else ascii(match[0])[1:-1], text)


def metric_title(name: str) -> str:
    """As a paper writes it: √MISE for `sqrt_mise`."""
    return printable(re.sub(r"^sqrt_([a-z]+)", lambda match: f"√{match[1].upper()}", name).replace("_", " "))


def figure(value: float, like: float | None = None) -> str:
    """Three decimals for the usual sizes of an error. `like` has the value written as that one is."""
    size = abs(value if like is None else like)
    if size and not 1e-4 <= size < 1e6:
        return f"{value:.2e}"
    decimals = 3 if not size or 0.01 <= size < 10 else max(0, 2 - math.floor(math.log10(size)))
    return f"{value:.{decimals}f}"


def percent(fraction: float) -> str:
    if abs(fraction) < 10:
        return f"{fraction:+.1%}"
    return f"{fraction:+.0%}" if abs(fraction) < 1e4 else "huge"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
