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

Cell = tuple[int, int]
"""A row and a column, from 0."""

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


@dataclass
class SheetDetails:
    faults: dict[Cell, str] = field(default_factory=dict)
    """Errors such as #DIV/0!, and formulas without a value. As text they cannot pass for a number or an empty cell."""
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)


def xlsx_details(content: bytes, source: str) -> dict[str, SheetDetails]:
    """By the sheets' names."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = {
            one.get("Id"): one.get("Target", "")
            for one in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        }
        pending = any(one.get("fullCalcOnLoad") in ("1", "true") for one in book.iterfind("{*}calcPr"))
        details = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            target = next(links[value] for name, value in sheet.items() if name.endswith("}id"))
            with archive.open(posixpath.normpath(posixpath.join("/xl", target))[1:]) as file:
                name = sheet.get("name", "")
                details[name] = SheetDetails(_xlsx_faults(_filled_cells(file, source, name), pending))
    return details


def _filled_cells(file: IO[bytes], source: str, sheet: str) -> Iterator[tuple[Cell, ElementTree.Element]]:
    """A row or a cell that does not state its place follows the one before it."""
    row, width = -1, 0
    for _, element in ElementTree.iterparse(file):
        if not (element.tag == "row" or element.tag.endswith("}row")):
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            if place := cell.get("r"):
                letters = place.rstrip(string.digits)
                row, column = int(place[len(letters) :]) - 1, _column(letters)
            else:
                column += 1
            if len(cell):
                width = max(width, column + 1)
                yield (row, column), cell
        if any(map(len, element)):
            _check_extent(source, sheet, row + 1, width)
        element.clear()


def _xlsx_faults(cells: Iterable[tuple[Cell, ElementTree.Element]], pending: bool) -> dict[Cell, str]:
    """A program that cannot calculate saves no value, or saves 0 everywhere and leaves a calculation pending."""
    faults: dict[Cell, str] = {}
    zeros: dict[int, dict[Cell, str]] = defaultdict(dict)
    calculated = set()
    for place, cell in cells:
        namespace, kind = cell.tag.removesuffix("c"), cell.get("t")
        written = cell.findtext(f"{namespace}f")
        if written is None and kind != "e":
            continue
        value, formula, column = cell.findtext(f"{namespace}v"), Uncalculated(f"={written or ''}"), place[1]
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
    """A is 0, and AA is 26."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + string.ascii_uppercase.index(letter) + 1
    return number - 1


def ods_details(content: bytes, source: str) -> dict[str, SheetDetails]:
    details, own, row, height, width = {}, SheetDetails(), 0, 0, 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag == f"{_TABLE}table-row":
                used = _ods_row(element, row, own)
                row += int(element.get(f"{_TABLE}number-rows-repeated", 1))
                height, width = (row, max(width, used)) if used else (height, width)
                element.clear()
            elif element.tag == f"{_TABLE}table":
                _check_extent(source, name := element.get(f"{_TABLE}name", ""), height, width)
                details[name], own, row, height, width = own, SheetDetails(), 0, 0, 0
    return details


def _ods_row(cells: ElementTree.Element, row: int, details: SheetDetails) -> int:
    """Returns the number of columns up to its last value."""
    column = used = 0
    for cell in cells:
        down, across = (int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down * across > 1:
            details.merged.append(((row, column), (row + down - 1, column + across - 1)))
        kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
        if formula and (text := "".join(cell.itertext()).strip()).startswith(("#", "Err:")):
            details.faults[row, column] = text
        elif formula and kind is None and not len(cell):
            details.faults[row, column] = Uncalculated(formula.removeprefix("of:"))
        column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        used = column if kind or formula else used
    return used


def _check_extent(source: str, sheet: str, rows: int, columns: int) -> None:
    if rows * columns > dialect.MAX_CELLS:
        raise InputError(
            f"The sheet '{sheet}' of {source} reaches row {rows:,} and column {columns:,}, which passes the limit of "
            f"{dialect.MAX_CELLS:,} cells. Delete any stray cell far from the table."
        )
