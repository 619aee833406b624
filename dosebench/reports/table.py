"""A table of plain text, before it is given a format. Each renderer escapes it in its own way."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

# Control characters, line separators, changes of writing direction, surrogates and non-characters.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Cell:
    """The text of one cell of a table, and how it is to be shown."""

    text: str
    number: float | None = None
    """What the cell sorts by."""
    strong: bool = False
    alarm: bool = False
    mark: str = ""
    """One character after the text. A space keeps an unmarked cell in line with marked ones."""
    shade: float | None = None
    """The depth of its colour, from 0 for the best to 1, where a format has colours."""
    aside: str = ""
    """A second text, such as an interval. It follows the text, and in a paper stands below it."""

    @property
    def aligned(self) -> str:
        """The text, the aside and the mark, with the spaces that line them up in a font of fixed width."""
        return " ".join(filter(None, (self.text, self.aside, self.mark)))

    @property
    def words(self) -> str:
        """The cell's content without the spaces that line it up."""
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
    """The meaning of each mark, for a format that shows them in its own way."""
    test: str = ""
    """The statistical test that gave the marks."""

    def __post_init__(self) -> None:
        self.align = self.align.ljust(len(self.header), "l")

    @property
    def cells(self) -> list[list[Cell]]:
        return [[Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in self.rows]


Document = Sequence[Table | str]
"""Tables and paragraphs."""


def printable(text: str) -> str:
    """Turn line breaks into spaces, and make characters that steer a terminal visible."""
    return _CONTROL.sub(lambda match: " " if match[0].isspace() else ascii(match[0])[1:-1], text)


def metric_title(name: str) -> str:
    """Spell a metric as a paper writes it: √MISE for `sqrt_mise`."""
    with_root = re.sub(r"^sqrt_([a-z]+)", lambda match: f"√{match[1].upper()}", name)
    return printable(with_root.replace("_", " "))


def figure(value: float, like: float | None = None) -> str:
    """Write a number, with three decimals for the usual sizes of an error.

    With `like`, it is written with the decimals or the exponent that suit that number.
    """
    size = abs(value if like is None else like)
    if size and not 1e-4 <= size < 1e6:
        return f"{value:.2e}"
    decimals = 3 if not size or 0.01 <= size < 10 else max(0, 2 - math.floor(math.log10(size)))
    return f"{value:.{decimals}f}"


def percent(fraction: float) -> str:
    """Write a fraction as a percentage with a sign, or as "huge" from a million percent on."""
    if abs(fraction) < 10:
        return f"{fraction:+.1%}"
    return f"{fraction:+.0%}" if abs(fraction) < 1e4 else "huge"


def count(number: int, noun: str) -> str:
    """Write a number with its noun, as in "1 fit" or "1,200 fits"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
