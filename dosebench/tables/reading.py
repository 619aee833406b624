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
from dosebench.tables.typed_frame import Typed
from dosebench.tables.workbook import Row, workbook_rows

HEADER_WITHIN = 50
UNNAMED = "unnamed column"
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum:?|mean:?|average:?|summe:?|gesamt:?")
_FIGURE = re.compile(r"[-+]?[0-9.,]+")


def read_sheet(table: "PathLike | pd.DataFrame", dialect: Dialect, wanted: Sequence[str] = ()) -> Sheet:
    """A file's first bytes decide its kind, not its name. `wanted` column names help to find the header."""
    if isinstance(table, pd.DataFrame):
        named = Typed(_with_named_index(table))
        return _without_blank_rows(_from_frame(named, "The DataFrame", table.index.to_numpy(), dialect))
    source, path, notes, delimiter = str(table), Path(table).expanduser(), list[str](), None
    format, content = ("parquet", None) if path.is_dir() else unpacked(read_bytes(path, MAX_MB, "table"), source)
    if content is None or format not in ("text", "xlsx", "xls", "ods"):
        typed = read_typed(format, content, path, dialect)
        typed.frame = _with_named_index(typed.frame)
        return _without_blank_rows(_from_frame(typed, source, np.arange(1, len(typed.frame) + 1), dialect))

    def has_wanted(row: Row) -> bool:
        return bool(wanted) and set(map(loose, wanted)) <= set(map(loose, row))

    rows: Iterable[Row]
    ends_abruptly = False
    if format != "text":
        rows = workbook_rows(content, format, source, dialect, has_wanted, notes)
    else:
        text = delimited.decode(content, source, dialect, notes)
        (delimiter, rows), ends_abruptly = delimited.split(text, source, dialect), not text.endswith(("\r", "\n"))
    numbers, filled = _filled(rows, source)
    by_names = next((index for index, row in enumerate(filled[:HEADER_WITHIN]) if has_wanted(row)), None)
    header = _header(numbers, filled, source, dialect, by_names)
    if header and dialect.header_row is None:
        notes.append(f"The column names of {source} are in row {numbers[header]}. What is above them was skipped.")
    names, numbers, body = list(filled[header]), numbers[header + 1 :], filled[header + 1 :]
    last = numbers[-1:]
    _trim_units(numbers, body, dialect, notes)
    _trim_footer(numbers, body, names, notes)
    _check_one_whole_table(numbers, body, filled[header], source, ends_abruptly and numbers[-1:] == last)
    cells = _grid(numbers, body, names, source, dialect if delimiter else None, notes)
    return _named(Sheet(source, {}, np.array(numbers), dialect, delimiter, notes), names, list(cells.T))


def frame_sheet(frame: pd.DataFrame, source: str, dialect: Dialect) -> Sheet:
    """It keeps every row, even a blank one."""
    return _from_frame(Typed(frame), source, frame.index.to_numpy(), dialect)


def _with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    """An index that has a name is a column, as it would be in a CSV file."""
    taken = set(map(key, frame.columns))
    named = [place for place, name in enumerate(frame.index.names) if name is not None and key(name) not in taken]
    return frame.reset_index(named) if named else frame


def _blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _count(row: Row) -> int:
    return sum(not _blank(cell) for cell in row)


def _filled(rows: Iterable[Row], source: str) -> tuple[list[int], list[Row]]:
    numbers, filled, width = [], [], 0
    for number, row in enumerate(rows, 1):
        if row.count("") < len(row) and not all(map(_blank, row)):
            if len(row) > width:  # spreadsheets save thousands of empty columns that were once formatted
                used = 1 + max(index for index, cell in enumerate(row) if not _blank(cell))
                row = row[: max(used, width, 100)]
                width = max(width, used)
            numbers.append(number)
            filled.append(row)
            check_size(source, len(filled) - 1, width)
    if len(filled) < 2:
        raise InputError(f"{source} has no rows of data.")
    return numbers, filled


def _header(numbers: list[int], rows: list[Row], source: str, dialect: Dialect, by_names: int | None) -> int:
    """The row that was named, or that has the wanted names, or else the first one that is about as full as any."""
    if dialect.header_row is not None:
        if dialect.header_row not in numbers:
            raise InputError(f"Row {dialect.header_row} of {source} is empty, so it cannot hold the column names.")
        return numbers.index(dialect.header_row)
    if by_names is not None:
        return by_names
    counts = [_count(row) for row in rows[:HEADER_WITHIN]]
    full = sorted(counts)[len(counts) * 3 // 4]
    first = next(
        i for i, count in enumerate(counts) if count + _blank(rows[i][0]) > 0.7 * full and count >= min(2, full)
    )
    if sum(bool(_FIGURE.fullmatch(tidy(cell))) for cell in rows[first]) > counts[first] / 2:
        raise InputError(
            f"{source}, row {numbers[first]}: this looks like data, not column names. Add a row of names, or say "
            f"where they are with {dialect.flag('header_row')}."
        )
    return first


def _trim_units(numbers: list[int], body: list[Row], dialect: Dialect, notes: list[str]) -> None:
    """A first row with no figure in any column of figures, and with words in some, describes the columns."""
    missing, below = {*MISSING, *map(key, dialect.missing)}, body[1:HEADER_WITHIN]
    tops = []
    for place, top in enumerate(body[0]):
        cells = [text for row in below if len(row) > place and (text := key(row[place])) not in missing]
        if len(cells) >= 5 and all(map(_FIGURE.fullmatch, cells)):
            tops.append(top)
    words = [tidy(top) for top in tops if key(top) not in missing]
    valued = any(
        isinstance(top, Uncalculated) or re.match(r"[-+(<>$€£ ]*[.,]?[0-9]+(?![0-9]* ?[-–=/])|#", tidy(top))
        for top in tops
    )
    if len(tops) > 1 and words and not valued:
        example = f", such as '{words[0][:30]}',"
        notes.append(Quoting.of(f"Row {numbers.pop(0)} holds units or descriptions", example, " and was skipped."))
        del body[0]


def _trim_footer(numbers: list[int], body: list[Row], names: list[Any], notes: list[str]) -> None:
    """Totals, and lines of text that stand alone under the table."""
    for _ in range(min(10, len(body) - 1)):
        place, label = next((i, key(cell)) for i, cell in enumerate(body[-1]) if not _blank(cell))
        remark = _count(body[-1]) == 1 and _count(names) > 2 and not _FIGURE.fullmatch(label) and " " in label
        above = (key(row[place]) for row in body[:-1] if len(row) > place)
        if not (remark or _SUMMARY.fullmatch(label)) or label in above:
            return
        number, row = numbers.pop(), body.pop()
        notes.append(Quoting.of(f"Row {number}", f", '{tidy(row[place])[:40]}',", " is no unit and was skipped."))


def _check_one_whole_table(numbers: list[int], body: list[Row], names: Row, source: str, ends_abruptly: bool) -> None:
    if _count(names) > 1 and names in body:
        raise InputError(
            f"{source} holds more than one table: row {numbers[body.index(names)]} repeats the column names. "
            "Delete that row if the parts belong together, or keep one part."
        )
    if ends_abruptly and len(body) > 1 and len(body[-1]) < min(map(len, body[:-1])):
        raise InputError(f"{source} is cut short: it ends in the middle of row {numbers[-1]}. Copy it again.")


def _grid(
    numbers: list[int], body: list[Row], names: list[Any], source: str, text: Dialect | None, notes: list[str]
) -> np.ndarray:
    """Rows × columns. In a text file, a row of another length has probably slipped."""
    named = 1 + max(index for index, name in enumerate(names) if not _blank(name))
    width = len(names) if text else max(len(names), *map(len, body), 0)
    cells = np.full((len(body), width), None, dtype=object)
    short = []
    for index, row in enumerate(body):
        if text and len(row) > named and _count(row[named:]) and len(row) != len(names):
            raise InputError(
                f"{source}, row {numbers[index]}: it has {len(row)} cells, and the header has {len(names)}. Quote any "
                f"cell that holds the delimiter, or give {text.flag('delimiter')} or {text.flag('header_row')}."
            )
        if text and len(row) < named:
            short.append(numbers[index])
        cells[index, : min(width, len(row))] = row[:width]
    if short:
        notes.append(f"Rows that end early, read as missing from there on: {len(short):,}, first row {short[0]}.")
    names += [None] * (width - len(names))
    return cells


def _named(sheet: Sheet, names: Sequence[Any], columns: Sequence[np.ndarray]) -> Sheet:
    seen: dict[str, int] = {}
    for place, (name, cells) in enumerate(zip(map(tidy, names), columns, strict=True), 1):
        if not name and all(map(_blank, cells)):
            continue
        name = f"{UNNAMED} {place}" if not name or re.fullmatch(r"Unnamed: \d+", name) else name
        if key(name) in seen and sheet.dialect.repeatable and sheet.dialect.repeatable.fullmatch(name):
            name = f"{name} ({place})"
        if (first := seen.setdefault(key(name), place)) != place:
            raise InputError(
                f"{sheet.source} has the column '{name}' twice, as columns {first} and {place}. Rename one."
            )
        sheet.columns[name] = cells
    if not len(sheet):
        raise InputError(f"{sheet.source} has no rows of data.")
    return sheet


def _from_frame(typed: Typed, source: str, rows: np.ndarray, dialect: Dialect) -> Sheet:
    check_size(source, *typed.frame.shape)
    categories, frame, columns = typed.categories(dialect.categorical), typed.frame, []
    for _, series in frame.items():
        if series.dtype.kind == "f" and series.dtype.itemsize < 8:
            # By way of their shortest spellings, so that 0.79 stays 0.79.
            narrow = series.to_numpy(f"f{series.dtype.itemsize}", na_value=np.nan)
            values, places = np.unique(narrow, return_inverse=True)
            columns.append(values.astype(str).astype(float)[places])
        elif series.dtype.kind == "f" or (series.dtype.kind in "iu" and series.dropna().between(-(2**53), 2**53).all()):
            columns.append(series.to_numpy(dtype=float, na_value=np.nan, copy=True))
        else:
            columns.append(series.astype(object).where(series.notna(), None).to_numpy())
    sheet = _named(Sheet(source, {}, rows, dialect, notes=typed.notes), list(frame.columns), columns)
    sheet.categories = {tidy(name): labels for name, labels in categories.items()}
    sheet.unreadable = {tidy(name): what for name, what in typed.unreadable.items()}
    return sheet


def _without_blank_rows(sheet: Sheet) -> Sheet:
    filled = np.zeros(len(sheet), bool)
    for cells in sheet.columns.values():
        filled |= pd.notna(cells)
    return sheet.take(filled)
