"""Rows of an xlsx, xls or ods workbook. Formulas are never run: their saved values are read."""

import io
import re
from collections.abc import Callable, Sequence
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from dosebench.errors import InputError, describe, suggest
from dosebench.tables.dialect import Dialect
from dosebench.tables.workbook_xml import SheetDetails, ods_details, xlsx_details

Row = Sequence[Any]

_REMARKS = re.compile(r"read[ _-]?me|notes?|about|info|cover|codebook|(data )?dictionary|metadata", re.IGNORECASE)


def workbook_rows(
    content: bytes, format: str, source: str, dialect: Dialect, is_header: Callable[[Row], bool], notes: list[str]
) -> list[list[Any]]:
    """Read the rows of one sheet. Among several sheets, `is_header` finds the one with the wanted columns."""
    try:
        read_details = {"xlsx": xlsx_details, "ods": ods_details, "xls": _xls_details}[format]
        details = read_details(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _choose_sheet(book, source, dialect, is_header)
        sheet = book.get_sheet_by_name(name)
        sheet_details = details.get(name, SheetDetails())
        rows = sheet.to_python(skip_empty_area=False)
        merged = [*(sheet.merged_cell_ranges or ()), *sheet_details.merged]
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the library is no Exception
        raise InputError(
            f"{source} is damaged, has a password or is no workbook ({describe(error)}). Save it as CSV."
        ) from error

    for (row, column), text in sheet_details.faults.items():
        _put(rows, row, column, text)
    spread = sum(_spread(rows, *corners) for corners in merged)
    if spread:
        notes.append(f"In {source}, the value of a merged cell counts for each cell that it covers: {spread:,} more.")
    return rows


def _xls_details(content: bytes, source: str) -> dict[str, SheetDetails]:
    """Find the cells with errors in an xls workbook, which calamine reads as empty ones."""
    import xlrd

    details = {}
    for sheet in xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True):
        sheet_details = SheetDetails()
        details[sheet.name] = sheet_details
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    sheet_details.faults[row, column] = xlrd.error_text_from_code[sheet.cell_value(row, column)]
    return details


def _put(rows: list[list[Any]], row: int, column: int, value: Any) -> None:
    """Set a cell, and add rows and columns as needed to reach it."""
    rows += [[] for _ in range(row + 1 - len(rows))]
    rows[row] += [""] * (column + 1 - len(rows[row]))
    rows[row][column] = value


def _spread(rows: list[list[Any]], start: tuple[int, int], end: tuple[int, int]) -> int:
    """Copy a merged cell's value to the cells that it covers, and return how many more those are.

    Text is spread downwards only: across columns it is a title or a remark.
    """
    top, left = start
    bottom, right = end
    value = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
    if value == "":
        return 0

    columns = range(left, left + 1) if isinstance(value, str) else range(left, min(right + 1, len(rows[top])))
    covered = [(row, column) for row in range(top, min(bottom + 1, len(rows))) for column in columns]
    for row, column in covered:
        _put(rows, row, column, value)
    return len(covered) - 1


def _choose_sheet(book: Any, source: str, dialect: Dialect, is_header: Callable[[Row], bool]) -> str:
    """Name the sheet to read: the one that was asked for, or else the only visible one with the table."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if dialect.sheet is not None:
        return match_name(dialect.sheet, [sheet.name for sheet in sheets], source, "sheet")
    if len(sheets) == 1:
        return sheets[0].name

    first_rows = {sheet.name: book.get_sheet_by_name(sheet.name).to_python(nrows=100) for sheet in sheets}
    filled = [name for name, rows in first_rows.items() if _count_rows(rows, fewest_cells=1) > 1]
    with_header = [name for name in filled if any(map(is_header, first_rows[name]))]
    matching = with_header or _tables_among(filled, first_rows) or list(first_rows)[:1]

    hidden = {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}
    found = [name for name in matching if name not in hidden]
    if not found:
        raise InputError(
            f"In {source}, such a table is only on the hidden sheet '{matching[0]}'. If you mean that one, give "
            f"{dialect.flag('sheet', matching[0])}; if not, name the visible one."
        )
    if len(found) > 1:
        raise InputError(
            f"{source} has tables on the sheets {', '.join(found)}. Choose, as in {dialect.flag('sheet', found[0])}."
        )
    return found[0]


def _tables_among(names: list[str], first_rows: dict[str, list[list[Any]]]) -> list[str]:
    """Leave out the sheets that are one column of remarks, or are named like remarks, if others are left."""
    wide = [name for name in names if _count_rows(first_rows[name], fewest_cells=2) > 1]
    tables = [name for name in wide if not _REMARKS.fullmatch(name.strip())]
    return tables or wide or names


def _count_rows(rows: list[list[Any]], fewest_cells: int) -> int:
    """Count the rows that have at least so many filled cells."""
    filled_cells = (sum(cell != "" for cell in row) for row in rows)
    return sum(count >= fewest_cells for count in filled_cells)


def match_name(wanted: str, names: list[str], source: str, what: str) -> str:
    """Return the name that is `wanted`, whatever its case and outer spaces. `what` is the noun for the error."""
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    raise InputError(f"{source} has no {what} '{wanted}'. {suggest(wanted, names)}")
