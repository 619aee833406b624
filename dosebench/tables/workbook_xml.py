"""What the workbook library does not tell: cells that hold no value although they seem to, and merges in ods.

It also sets aside memory for a sheet's whole rectangle, so the size is checked here first.
"""

import html
import io
import posixpath
import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from xml.etree import ElementTree

from dosebench.errors import InputError
from dosebench.tables import dialect
from dosebench.tables.sheet import Uncalculated

Cell = tuple[int, int]
"""A row and a column, from 0."""

_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})([0-9]{1,9})"[^>]*(?<!/)>')
_SUSPECT = re.compile(
    rb'<(?:\w+:)?c (?=[^>]*\bt="e"|[^>]*(?<!/)>\s*<(?:\w+:)?f\b)([^>]*)>(.*?)</(?:\w+:)?c>', re.DOTALL
)
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


@dataclass
class Marks:
    faults: dict[Cell, str] = field(default_factory=dict)
    """Errors such as #DIV/0!, and formulas without a value. As text they cannot pass for a number or an empty cell."""
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)


def xlsx_marks(content: bytes, source: str) -> dict[str, Marks]:
    """By the sheets' names."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = {
            one.get("Id"): one.get("Target", "")
            for one in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        }
        pending = any(one.get("fullCalcOnLoad") in ("1", "true") for one in book.iterfind("{*}calcPr"))
        marks = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            target = next(links[value] for name, value in sheet.items() if name.endswith("}id"))
            xml = archive.read(posixpath.normpath(posixpath.join("/xl", target))[1:])
            rows, letters = 0, set()
            for match in _FILLED.finditer(xml):
                rows = max(rows, int(match[2]))
                letters.add(match[1])
            _check_extent(source, sheet.get("name", ""), rows, 1 + max(map(_column, letters), default=0))
            marks[sheet.get("name", "")] = Marks(_xlsx_faults(xml, pending))
    return marks


def _xlsx_faults(xml: bytes, pending: bool) -> dict[Cell, str]:
    """A program that cannot calculate saves no value, or saves 0 everywhere and leaves a calculation pending."""
    faults: dict[Cell, str] = {}
    zeros: dict[int, dict[Cell, str]] = defaultdict(dict)
    calculated = set()
    for attributes, inner in _SUSPECT.findall(xml) if re.search(rb'[<:]f[ >/]|t="e"', xml) else ():
        if not (place := re.search(rb'\br="([A-Z]+)([0-9]+)"', attributes)):
            continue
        cell, value = (int(place[2]) - 1, _column(place[1])), _element(b"v", inner)
        formula = Uncalculated(f"={_element(b'f', inner)}")
        if b't="e"' in attributes and value:
            faults[cell] = value
        elif not value and (pending or b't="str"' not in attributes):
            faults[cell] = formula
        elif value == "0" and pending:
            zeros[cell[1]][cell] = formula
        else:
            calculated.add(cell[1])
    return faults | {cell: text for column in zeros.keys() - calculated for cell, text in zeros[column].items()}


def _element(name: bytes, xml: bytes) -> str:
    match = re.search(rb"<(?:\w+:)?%s\b[^>]*(?<!/)>([^<]*)" % name, xml)
    return html.unescape(match[1].decode(errors="replace")) if match else ""


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def ods_marks(content: bytes, source: str) -> dict[str, Marks]:
    marks, own, row, height, width = {}, Marks(), 0, 0, 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag == f"{_TABLE}table-row":
                used = _ods_row(element, row, own)
                row += int(element.get(f"{_TABLE}number-rows-repeated", 1))
                height, width = (row, max(width, used)) if used else (height, width)
                element.clear()
            elif element.tag == f"{_TABLE}table":
                _check_extent(source, name := element.get(f"{_TABLE}name", ""), height, width)
                marks[name], own, row, height, width = own, Marks(), 0, 0, 0
    return marks


def _ods_row(cells: ElementTree.Element, row: int, marks: Marks) -> int:
    """Returns the number of columns up to its last value."""
    column = used = 0
    for cell in cells:
        down, across = (int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down * across > 1:
            marks.merged.append(((row, column), (row + down - 1, column + across - 1)))
        kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
        if formula and (text := "".join(cell.itertext()).strip()).startswith(("#", "Err:")):
            marks.faults[row, column] = text
        elif formula and kind is None and not len(cell):
            marks.faults[row, column] = Uncalculated(formula.removeprefix("of:"))
        column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        used = column if kind or formula else used
    return used


def _check_extent(source: str, sheet: str, rows: int, columns: int) -> None:
    if rows * columns > dialect.MAX_CELLS:
        raise InputError(
            f"The sheet '{sheet}' of {source} reaches row {rows:,} and column {columns:,}, which passes the limit of "
            f"{dialect.MAX_CELLS:,} cells. Delete any stray cell far from the table."
        )
