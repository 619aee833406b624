"""Rows of an xlsx workbook. Formulas are never run: their saved values are read."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from dosebench.errors import InputError, describe, suggest
from dosebench.tables.dialect import Dialect

MAX_UNPACKED_MB = 1000

Row = Sequence[Any]


def workbook_rows(content: bytes, source: str, dialect: Dialect, is_header: Callable[[Row], bool]) -> Iterator[Row]:
    """Among several sheets, `is_header` finds the one with the wanted columns."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MB * 2**20:
                raise InputError(f"{source} unpacks to more than the limit of {MAX_UNPACKED_MB} MB. Save it as CSV.")
            has_formulas = any(b"</f>" in archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        with warnings.catch_warnings(action="ignore"):
            values = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            name = _choose(values.worksheets, source, dialect, is_header)
            if not has_formulas:
                yield from _rows(values[name])
                return
            formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
            for cells, written in zip(_rows(values[name], cells=True), _rows(formulas[name]), strict=True):
                # A formula that was never calculated is shown as its text, so that it cannot pass for an empty cell.
                yield [
                    f if c.value is None and c.data_type == "n" else c.value
                    for c, f in zip(cells, written, strict=True)
                ]
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{source} is damaged or is no xlsx workbook ({describe(error)}). Save it as CSV.") from error


def _rows(sheet: Any, cells: bool = False) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    return sheet.iter_rows(values_only=not cells)


def _choose(sheets: list[Any], source: str, dialect: Dialect, is_header: Callable[[Row], bool]) -> str:
    names = {sheet.title.strip().casefold(): sheet.title for sheet in sheets}
    if dialect.sheet is not None:
        if dialect.sheet.strip().casefold() not in names:
            raise InputError(f"{source} has no sheet '{dialect.sheet}'. {suggest(dialect.sheet, names.values())}")
        return names[dialect.sheet.strip().casefold()]
    tops = {sheet.title: list(itertools.islice(_rows(sheet), 100)) for sheet in sheets}
    filled = [name for name, rows in tops.items() if sum(any(cell is not None for cell in row) for row in rows) > 1]
    found = [name for name in filled if any(map(is_header, tops[name]))] or filled or list(tops)[:1]
    if len(found) > 1:
        raise InputError(
            f"{source} has tables on the sheets {', '.join(found)}. Choose, as in {dialect.flag('sheet', found[0])}."
        )
    return found[0]
