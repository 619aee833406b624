"""What the workbook library does not tell: cells that hold no value although they seem to, and merges in ods.

It also sets aside memory for a sheet's whole rectangle, so the size is checked here first.
"""

import io
import posixpath
import string
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import IO
from xml.etree import ElementTree

from dosebench.errors import InputError
from dosebench.tables import dialect
from dosebench.tables.sheet import Uncalculated

Position = tuple[int, int]
"""A row and a column, from 0."""

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


@dataclass
class SheetDetails:
    """What the workbook library leaves out of one sheet."""

    faults: dict[Position, str] = field(default_factory=dict)
    """Errors such as #DIV/0!, and formulas without a value. As text they cannot pass for a number or an empty cell."""
    merged: list[tuple[Position, Position]] = field(default_factory=list)
    """The first and last corner of each merged range."""


def xlsx_details(content: bytes, source: str) -> dict[str, SheetDetails]:
    """Find the faulty cells of an xlsx workbook, by the sheets' names."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        pending = any(one.get("fullCalcOnLoad") in ("1", "true") for one in book.iterfind("{*}calcPr"))

        details = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            name = sheet.get("name", "")
            target = next(targets[value] for attribute, value in sheet.items() if attribute.endswith("}id"))
            member = posixpath.normpath(posixpath.join("/xl", target))[1:]
            with archive.open(member) as file:
                cells = _filled_cells(file, source, name)
                details[name] = SheetDetails(_xlsx_faults(cells, pending))
    return details


def _filled_cells(file: IO[bytes], source: str, sheet: str) -> Iterator[tuple[Position, ElementTree.Element]]:
    """Yield each filled cell with its position. A row or a cell that does not state its place follows the last."""
    row = -1
    width = 0
    for _, element in ElementTree.iterparse(file):
        if not (element.tag == "row" or element.tag.endswith("}row")):
            continue
        row = int(element.get("r", row + 2)) - 1
        column = -1
        for cell in element:
            place = cell.get("r")
            if place:
                letters = place.rstrip(string.digits)
                row = int(place[len(letters) :]) - 1
                column = _column(letters)
            else:
                column += 1
            if len(cell):
                width = max(width, column + 1)
                yield (row, column), cell
        if any(map(len, element)):
            _check_extent(source, sheet, row + 1, width)
        element.clear()


def _xlsx_faults(cells: Iterable[tuple[Position, ElementTree.Element]], pending: bool) -> dict[Position, str]:
    """Find the errors, and the formulas that were never calculated.

    A program that cannot calculate saves no value, or saves 0 everywhere and leaves a calculation `pending`.
    """
    faults: dict[Position, str] = {}
    zeros: dict[int, dict[Position, str]] = defaultdict(dict)
    calculated = set()
    for place, cell in cells:
        namespace = cell.tag.removesuffix("c")
        kind = cell.get("t")
        written = cell.findtext(f"{namespace}f")
        if written is None and kind != "e":
            continue
        value = cell.findtext(f"{namespace}v")
        formula = Uncalculated(f"={written or ''}")
        column = place[1]
        if kind == "e" and value:
            faults[place] = value
        elif not value and (pending or kind != "str"):
            faults[place] = formula
        elif value == "0" and pending:
            zeros[column][place] = formula
        else:
            calculated.add(column)
    for column in zeros.keys() - calculated:
        faults |= zeros[column]
    return faults


@lru_cache(maxsize=20_000)
def _column(letters: str) -> int:
    """Convert a column's letters to its index: A is 0, and AA is 26."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + string.ascii_uppercase.index(letter) + 1
    return number - 1


def ods_details(content: bytes, source: str) -> dict[str, SheetDetails]:
    """Find the faulty and the merged cells of an ods workbook, by the sheets' names."""
    details = {}
    current = SheetDetails()
    row = height = width = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag == f"{_TABLE}table-row":
                used = _ods_row(element, row, current)
                row += int(element.get(f"{_TABLE}number-rows-repeated", 1))
                if used:
                    height = row
                    width = max(width, used)
                element.clear()
            elif element.tag == f"{_TABLE}table":  # it comes after its rows
                name = element.get(f"{_TABLE}name", "")
                _check_extent(source, name, height, width)
                details[name] = current
                current = SheetDetails()
                row = height = width = 0
    return details


def _ods_row(cells: ElementTree.Element, row: int, details: SheetDetails) -> int:
    """Add a row's faults and merges to `details`, and return the number of columns up to its last value."""
    column = used = 0
    for cell in cells:
        down = int(cell.get(f"{_TABLE}number-rows-spanned", 1))
        across = int(cell.get(f"{_TABLE}number-columns-spanned", 1))
        if down * across > 1:
            details.merged.append(((row, column), (row + down - 1, column + across - 1)))

        kind = cell.get(f"{_OFFICE}value-type")
        formula = cell.get(f"{_TABLE}formula")
        if formula:
            text = "".join(cell.itertext()).strip()
            if text.startswith(("#", "Err:")):
                details.faults[row, column] = text
            elif kind is None and not len(cell):
                details.faults[row, column] = Uncalculated(formula.removeprefix("of:"))

        column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if kind or formula:
            used = column
    return used


def _check_extent(source: str, sheet: str, rows: int, columns: int) -> None:
    if rows * columns > dialect.MAX_CELLS:
        raise InputError(
            f"The sheet '{sheet}' of {source} reaches row {rows:,} and column {columns:,}, which passes the limit of "
            f"{dialect.MAX_CELLS:,} cells. Delete any stray cell far from the table."
        )
