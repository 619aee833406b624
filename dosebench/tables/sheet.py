"""A table's named columns of cells, before any is given a meaning."""

import itertools
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dosebench.errors import InputError, suggest
from dosebench.names import Names, listed
from dosebench.tables.dialect import Dialect

MISSING = ("", "na", "n/a", "n.a.", "n.a", ".", "nan", "null", "#n/a", "#na", "<na>", "nat")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad"))
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}


def tidy(cell: Any) -> str:
    """Spell a cell as text, with single spaces. 3.0 and 3 read alike."""
    if isinstance(cell, float | np.floating):
        return "" if cell != cell else repr(float(cell)).removesuffix(".0")
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(text.split())


def key(cell: Any) -> str:
    """Return the tidy, caseless spelling by which names and categories are matched."""
    text = tidy(cell)
    return (text if text.isascii() else text.translate(_FULL_WIDTH)).casefold()


def loose(name: Any) -> str:
    """Return a name's key without punctuation, so that `Dose (mg)` and `dose_mg` match."""
    return re.sub(r"[\W_]+", "", key(name)) or key(name)


class Uncalculated(str):
    """The text of a formula whose value was never saved."""


@dataclass
class Sheet:
    """A table's raw cells by column, with where they came from and the notes made while reading them."""

    source: str
    columns: dict[str, NDArray[Any]]
    """Arrays of floats, or of objects: text, numbers, dates and None."""
    rows: NDArray[Any]
    """Each row's number in the file, or its label in the DataFrame."""
    dialect: Dialect
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    categories: dict[str, dict[str, str]] = field(default_factory=dict)
    """Columns that the file declares as categories, each with the labels of its codes, if it has any."""
    missing_in: dict[str, list[str]] = field(default_factory=dict)
    """By column, the words that mean missing there alone."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """Columns of a kind that cannot be read, each with what it is. They are refused only if they are used."""

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: NDArray[Any]) -> "Sheet":
        return replace(self, columns={name: cells[rows] for name, cells in self.columns.items()}, rows=self.rows[rows])

    def missing(self, column: str) -> set[str]:
        """Return the words that mean missing in a column.

        A declared category has its own way to be missing, so a level "NA" is a level.
        """
        usual = ("",) if column in self.categories else MISSING
        return {*usual, *map(key, (*self.dialect.missing, *self.missing_in.get(column, ())))}

    def lookup(self, name: Any) -> str | None:
        """Return the one column that a name matches, by its key or else loosely, or None."""
        for spelling in (key, loose):
            found = self._by_spelling.get((spelling, spelling(name)), [])
            if len(found) == 1:
                return found[0]
        return None

    @cached_property
    def _by_spelling(self) -> dict[tuple[object, str], list[str]]:
        found: dict[tuple[object, str], list[str]] = {}
        for spelling, column in itertools.product((key, loose), self.columns):
            found.setdefault((spelling, spelling(column)), []).append(column)
        return found

    def find(self, name: Any) -> str:
        """Return the column that a name matches, or raise an error with a hint."""
        found = self.lookup(name)
        if found is not None:
            return found
        hint = suggest(str(name), self.columns)
        if len(self.columns) == 1:
            hint = f"It reads as one column. Name what separates its cells with {self.dialect.flag('delimiter')}."
        elif not hint.startswith("Did"):
            hint += f" If those are not its names, give {self.dialect.flag('header_row')}."
        raise InputError(f"{self.source} has no column '{name}'. {hint}")

    def find_all(self, names: Names) -> list[str]:
        """Find the columns in texts that are comma lists of names.

        A name may have commas of its own, so the longest name that matches counts.
        """
        found: list[str] = []
        known = set(map(key, self.columns))
        most_parts = 1 + max((column.count(",") for column in self.columns), default=0)
        for text in listed(names):
            parts = text.split(",") if isinstance(text, str) else [text]
            while parts:
                lengths = range(most_parts, 1, -1)
                longest = next((n for n in lengths if key(_joined(parts[:n])) in known), 1)
                name = _joined(parts[:longest])
                parts = parts[longest:]
                if name.strip():
                    found.append(self.find(name))
        return list(dict.fromkeys(found))

    def at(self, index: int, column: str) -> str:
        """Say where a cell is, for a message."""
        return f"{self.source}, row {self.rows[index]}, column '{column}'"


def _joined(parts: Iterable[Any]) -> str:
    return ",".join(map(str, parts))
