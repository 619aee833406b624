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
    """Among several sheets, `is_header` finds the one with the wanted columns."""
    try:
        details = {"xlsx": xlsx_details, "ods": ods_details, "xls": _xls_details}[format](content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _choose(book, source, dialect, is_header)
        sheet, own = book.get_sheet_by_name(name), details.get(name, SheetDetails())
        rows = sheet.to_python(skip_empty_area=False)
        merged = [*(sheet.merged_cell_ranges or ()), *own.merged]
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the library is no Exception
        raise InputError(
            f"{source} is damaged, has a password or is no workbook ({describe(error)}). Save it as CSV."
        ) from error
    for (row, column), text in own.faults.items():
        _put(rows, row, column, text)
    if spread := sum(_spread(rows, *corners) for corners in merged):
        notes.append(f"In {source}, the value of a merged cell counts for each cell that it covers: {spread:,} more.")
    return rows


def _xls_details(content: bytes, source: str) -> dict[str, SheetDetails]:
    """calamine reads a cell with an error as an empty one."""
    import xlrd

    details = {}
    for sheet in xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True):
        details[sheet.name] = own = SheetDetails()
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    own.faults[row, column] = xlrd.error_text_from_code[sheet.cell_value(row, column)]
    return details


def _put(rows: list[list[Any]], row: int, column: int, value: Any) -> None:
    rows += [[] for _ in range(row + 1 - len(rows))]
    rows[row] += [""] * (column + 1 - len(rows[row]))
    rows[row][column] = value


def _spread(rows: list[list[Any]], start: tuple[int, int], end: tuple[int, int]) -> int:
    """Text is spread downwards only: across columns it is a title or a remark."""
    (top, left), (bottom, right) = start, end
    value = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
    if value == "":
        return 0
    columns = range(left, left + 1 if isinstance(value, str) else min(right + 1, len(rows[top])))
    covered = [(row, column) for row in range(top, min(bottom + 1, len(rows))) for column in columns]
    for row, column in covered:
        _put(rows, row, column, value)
    return len(covered) - 1


def _choose(book: Any, source: str, dialect: Dialect, is_header: Callable[[Row], bool]) -> str:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if dialect.sheet is not None:
        return named(dialect.sheet, [sheet.name for sheet in sheets], source, "sheet")
    if len(sheets) == 1:
        return sheets[0].name
    tops = {sheet.name: book.get_sheet_by_name(sheet.name).to_python(nrows=100) for sheet in sheets}
    filled = [name for name, rows in tops.items() if sum(any(cell != "" for cell in row) for row in rows) > 1]
    hidden = {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}
    matching = (
        [name for name in filled if any(map(is_header, tops[name]))] or _tables_among(filled, tops) or list(tops)[:1]
    )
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


def _tables_among(names: list[str], tops: dict[str, list[list[Any]]]) -> list[str]:
    """Without those that are one column of remarks, or are named like remarks, if others are left."""
    wide = [name for name in names if sum(sum(cell != "" for cell in row) > 1 for row in tops[name]) > 1]
    return [name for name in wide if not _REMARKS.fullmatch(name.strip())] or wide or names


def named(wanted: str, names: list[str], source: str, what: str) -> str:
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    raise InputError(f"{source} has no {what} '{wanted}'. {suggest(wanted, names)}")
