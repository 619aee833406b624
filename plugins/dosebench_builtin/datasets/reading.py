"""What the data sets that read users' tables share."""

from pathlib import Path
from typing import Any

import dosebench
from dosebench import option


class Reading(dosebench.Options):
    ignore: tuple[str, ...] = option((), "Columns to leave out")
    categorical: tuple[str, ...] = option((), "Columns to read as categories")
    encoding: str | None = option(None, "The text encoding, as in cp1252")
    delimiter: str | None = option(None, "What separates cells: a character, or tab, comma or semicolon")
    decimal: str | None = option(None, "The decimal mark: point or comma")
    header_row: int | None = option(None, "The row of the column names, from 1", ge=1)
    sheet: str | None = option(None, "The sheet of a workbook")
    missing: tuple[str, ...] = option((), "More spellings of a missing value")


def reading_settings(options: Reading) -> dict[str, Any]:
    return {name: getattr(options, name) for name in Reading.model_fields}


def version_of(path: Path) -> tuple[int, ...]:
    """An argument that keeps a cache of the file's content fresh."""
    status = path.stat()
    return status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size
