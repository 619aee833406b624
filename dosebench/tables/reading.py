"""From a file or a DataFrame to a Sheet: finding the header, and dropping what is not data."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dosebench.errors import InputError
from dosebench.files import PathLike, read_bytes
from dosebench.sharing import Quoting
from dosebench.tables import delimited
from dosebench.tables.containers import unpacked
from dosebench.tables.dialect import MAX_MB, Dialect, check_size
from dosebench.tables.sheet import MISSING, Sheet, Uncalculated, key, loose, tidy
from dosebench.tables.typed import read_typed
from dosebench.tables.typed_frame import TypedFrame
from dosebench.tables.workbook import Row, workbook_rows

HEADER_WITHIN = 50
"""The header is looked for in this many filled rows."""
UNNAMED = "unnamed column"
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum:?|mean:?|average:?|summe:?|gesamt:?")
_FIGURE = re.compile(r"[-+]?[0-9.,]+")
# An amount such as "<5" or an error such as "#DIV/0!", but no description such as "0-10" or "1=yes".
_STARTS_AS_VALUE = re.compile(r"[-+(<>$€£ ]*[.,]?[0-9]+(?![0-9]* ?[-–=/])|#")


def read_sheet(table: "PathLike | pd.DataFrame", dialect: Dialect, wanted: Sequence[str] = ()) -> Sheet:
    """Read a file or a DataFrame as a Sheet.

    A file's first bytes decide its kind, not its name. `wanted` column names help to find the header.
    """
    if isinstance(table, pd.DataFrame):
        typed = TypedFrame(_with_named_index(table))
        return _without_blank_rows(_from_frame(typed, "The DataFrame", table.index.to_numpy(), dialect))

    source = str(table)
    path = Path(table).expanduser()
    format, content = ("parquet", None) if path.is_dir() else unpacked(read_bytes(path, MAX_MB, "table"), source)
    if content is not None and format in ("text", "xlsx", "xls", "ods"):
        return _from_rows(content, format, source, dialect, wanted)

    typed = read_typed(format, content, path, dialect)
    typed.frame = _with_named_index(typed.frame)
    row_numbers = np.arange(1, len(typed.frame) + 1)
    return _without_blank_rows(_from_frame(typed, source, row_numbers, dialect))


def _from_rows(content: bytes, format: str, source: str, dialect: Dialect, wanted: Sequence[str]) -> Sheet:
    """Read a text file or a workbook, in which the header and the end of the data have to be found."""

    def has_wanted(row: Row) -> bool:
        return bool(wanted) and set(map(loose, wanted)) <= set(map(loose, row))

    notes: list[str] = []
    rows: Iterable[Row]
    delimiter: str | None = None
    ends_abruptly = False
    if format == "text":
        text = delimited.decode(content, source, dialect, notes)
        delimiter, rows = delimited.split(text, source, dialect)
        ends_abruptly = not text.endswith(("\r", "\n"))
    else:
        rows = workbook_rows(content, format, source, dialect, has_wanted, notes)
    row_numbers, filled = _filled_rows(rows, source)

    by_names = next((index for index, row in enumerate(filled[:HEADER_WITHIN]) if has_wanted(row)), None)
    header = _find_header(row_numbers, filled, source, dialect, by_names)
    if header and dialect.header_row is None:
        notes.append(f"The column names of {source} are in row {row_numbers[header]}. What is above them was skipped.")
    names = list(filled[header])
    body = filled[header + 1 :]
    row_numbers = row_numbers[header + 1 :]

    last = row_numbers[-1:]
    _trim_units(row_numbers, body, dialect, notes)
    _trim_footer(row_numbers, body, names, notes)
    kept_last_row = row_numbers[-1:] == last
    _check_one_whole_table(row_numbers, body, filled[header], source, ends_abruptly and kept_last_row)

    cells = _grid(row_numbers, body, names, source, dialect if delimiter else None, notes)
    sheet = Sheet(source, {}, np.array(row_numbers), dialect, delimiter, notes)
    return _add_columns(sheet, names, list(cells.T))


def frame_sheet(frame: pd.DataFrame, source: str, dialect: Dialect) -> Sheet:
    """Turn a DataFrame into a Sheet that keeps every row, even a blank one."""
    return _from_frame(TypedFrame(frame), source, frame.index.to_numpy(), dialect)


def _with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Make a column of an index that has a name, as it would be in a CSV file."""
    taken = set(map(key, frame.columns))
    named = [place for place, name in enumerate(frame.index.names) if name is not None and key(name) not in taken]
    return frame.reset_index(named) if named else frame


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _count_filled(row: Row) -> int:
    return sum(not _is_blank(cell) for cell in row)


def _filled_rows(rows: Iterable[Row], source: str) -> tuple[list[int], list[Row]]:
    """Drop the blank rows. Return the others' numbers in the file, and the rows themselves."""
    row_numbers = []
    filled = []
    width = 0
    for number, row in enumerate(rows, 1):
        if row.count("") < len(row) and not all(map(_is_blank, row)):
            if len(row) > width:  # spreadsheets save thousands of empty columns that were once formatted
                used = 1 + max(index for index, cell in enumerate(row) if not _is_blank(cell))
                row = row[: max(used, width, 100)]
                width = max(width, used)
            row_numbers.append(number)
            filled.append(row)
            check_size(source, len(filled) - 1, width)
    if len(filled) < 2:
        raise InputError(f"{source} has no rows of data.")
    return row_numbers, filled


def _find_header(row_numbers: list[int], rows: list[Row], source: str, dialect: Dialect, by_names: int | None) -> int:
    """Return the header's index in `rows`.

    It is the row that the user gave, or the one with the wanted names, or else the first that is about as full as any.
    """
    if dialect.header_row is not None:
        if dialect.header_row not in row_numbers:
            raise InputError(f"Row {dialect.header_row} of {source} is empty, so it cannot hold the column names.")
        return row_numbers.index(dialect.header_row)
    if by_names is not None:
        return by_names

    counts = [_count_filled(row) for row in rows[:HEADER_WITHIN]]
    full = sorted(counts)[len(counts) * 3 // 4]

    def is_about_full(index: int) -> bool:
        with_corner = counts[index] + _is_blank(rows[index][0])  # a header may leave its first cell empty
        return with_corner > 0.7 * full and counts[index] >= min(2, full)

    first = next(filter(is_about_full, range(len(counts))))
    figures = sum(bool(_FIGURE.fullmatch(tidy(cell))) for cell in rows[first])
    if figures > counts[first] / 2:
        raise InputError(
            f"{source}, row {row_numbers[first]}: this looks like data, not column names. Add a row of names, or say "
            f"where they are with {dialect.flag('header_row')}."
        )
    return first


def _trim_units(row_numbers: list[int], body: list[Row], dialect: Dialect, notes: list[str]) -> None:
    """Remove a first row of units or descriptions, in place.

    Such a row has no figure in any column of figures, and has words in some.
    """
    missing = {*MISSING, *map(key, dialect.missing)}
    below = body[1:HEADER_WITHIN]
    above_figures = []
    for place, top in enumerate(body[0]):
        texts = [key(row[place]) for row in below if len(row) > place]
        present = [text for text in texts if text not in missing]
        if len(present) >= 5 and all(map(_FIGURE.fullmatch, present)):
            above_figures.append(top)

    words = [tidy(top) for top in above_figures if key(top) not in missing]
    has_values = any(isinstance(top, Uncalculated) or _STARTS_AS_VALUE.match(tidy(top)) for top in above_figures)
    if len(above_figures) > 1 and words and not has_values:
        number = row_numbers.pop(0)
        del body[0]
        example = f", such as '{words[0][:30]}',"
        notes.append(Quoting.of(f"Row {number} holds units or descriptions", example, " and was skipped."))


def _trim_footer(row_numbers: list[int], body: list[Row], names: list[Any], notes: list[str]) -> None:
    """Remove totals, and lines of text that stand alone under the table, in place."""
    for _ in range(min(10, len(body) - 1)):
        place, label = next((i, key(cell)) for i, cell in enumerate(body[-1]) if not _is_blank(cell))
        stands_alone = _count_filled(body[-1]) == 1 and _count_filled(names) > 2
        is_remark = stands_alone and not _FIGURE.fullmatch(label) and " " in label
        above = (key(row[place]) for row in body[:-1] if len(row) > place)
        if not (is_remark or _SUMMARY.fullmatch(label)) or label in above:
            return
        number = row_numbers.pop()
        row = body.pop()
        notes.append(Quoting.of(f"Row {number}", f", '{tidy(row[place])[:40]}',", " is no unit and was skipped."))


def _check_one_whole_table(
    row_numbers: list[int], body: list[Row], names: Row, source: str, ends_abruptly: bool
) -> None:
    """Refuse a table that repeats its header, or that ends in the middle of a row."""
    if _count_filled(names) > 1 and names in body:
        raise InputError(
            f"{source} holds more than one table: row {row_numbers[body.index(names)]} repeats the column names. "
            "Delete that row if the parts belong together, or keep one part."
        )
    if ends_abruptly and len(body) > 1 and len(body[-1]) < min(map(len, body[:-1])):
        raise InputError(f"{source} is cut short: it ends in the middle of row {row_numbers[-1]}. Copy it again.")


def _grid(
    row_numbers: list[int],
    body: list[Row],
    names: list[Any],
    source: str,
    text_dialect: Dialect | None,
    notes: list[str],
) -> np.ndarray:
    """Lay the rows out as an array of rows × columns, and pad `names` to its width.

    `text_dialect` is given only for a text file, in which a row of another length has probably slipped.
    """
    named_width = 1 + max(index for index, name in enumerate(names) if not _is_blank(name))
    width = len(names) if text_dialect else max(len(names), *map(len, body), 0)
    cells = np.full((len(body), width), None, dtype=object)
    short = []
    for index, row in enumerate(body):
        if text_dialect and len(row) > named_width and _count_filled(row[named_width:]) and len(row) != len(names):
            flag = text_dialect.flag
            raise InputError(
                f"{source}, row {row_numbers[index]}: it has {len(row)} cells, and the header has {len(names)}. "
                f"Quote any cell that holds the delimiter, or give {flag('delimiter')} or {flag('header_row')}."
            )
        if text_dialect and len(row) < named_width:
            short.append(row_numbers[index])
        cells[index, : min(width, len(row))] = row[:width]

    if short:
        notes.append(f"Rows that end early, read as missing from there on: {len(short):,}, first row {short[0]}.")
    names += [None] * (width - len(names))
    return cells


def _add_columns(sheet: Sheet, names: Sequence[Any], columns: Sequence[np.ndarray]) -> Sheet:
    """Put the columns into the sheet under tidy, distinct names. An empty column without a name is dropped."""
    seen: dict[str, int] = {}
    for place, (name, cells) in enumerate(zip(map(tidy, names), columns, strict=True), 1):
        if not name and all(map(_is_blank, cells)):
            continue
        if not name or re.fullmatch(r"Unnamed: \d+", name):
            name = f"{UNNAMED} {place}"
        if key(name) in seen and sheet.dialect.repeatable and sheet.dialect.repeatable.fullmatch(name):
            name = f"{name} ({place})"
        first = seen.setdefault(key(name), place)
        if first != place:
            raise InputError(
                f"{sheet.source} has the column '{name}' twice, as columns {first} and {place}. Rename one."
            )
        sheet.columns[name] = cells
    if not len(sheet):
        raise InputError(f"{sheet.source} has no rows of data.")
    return sheet


def _from_frame(typed: TypedFrame, source: str, rows: np.ndarray, dialect: Dialect) -> Sheet:
    check_size(source, *typed.frame.shape)
    categories = typed.categories(dialect.categorical)
    columns = [_cells_of(series) for _, series in typed.frame.items()]
    sheet = Sheet(source, {}, rows, dialect, notes=typed.notes)
    _add_columns(sheet, list(typed.frame.columns), columns)
    sheet.categories = {tidy(name): labels for name, labels in categories.items()}
    sheet.unreadable = {tidy(name): what for name, what in typed.unreadable.items()}
    return sheet


def _cells_of(series: pd.Series) -> np.ndarray:
    """Return a column as floats with NaN, if floats can hold it exactly, and else as objects with None."""
    kind = series.dtype.kind
    if kind == "f" and series.dtype.itemsize < 8:
        # By way of their shortest spellings, so that 0.79 stays 0.79.
        narrow = series.to_numpy(f"f{series.dtype.itemsize}", na_value=np.nan)
        values, places = np.unique(narrow, return_inverse=True)
        return values.astype(str).astype(float)[places]
    if kind == "f" or (kind in "iu" and series.dropna().between(-(2**53), 2**53).all()):
        return series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    return series.astype(object).where(series.notna(), None).to_numpy()


def _without_blank_rows(sheet: Sheet) -> Sheet:
    filled = np.zeros(len(sheet), bool)
    for cells in sheet.columns.values():
        filled |= pd.notna(cells)
    return sheet.take(filled)
