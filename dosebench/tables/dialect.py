"""What a user may say about how a table was saved, and the limits on its size."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass

from dosebench.errors import InputError, whole_number
from dosebench.names import spell

MAX_MB = 500
MAX_WORKBOOK_MB = 1000
"""Of a workbook or a Parquet file, unpacked."""
MAX_ROWS = 1_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 50_000_000
MAX_LINES = 5_000_000
"""Of a text file, with the empty ones and those inside cells."""
MAX_LINE = 10_000_000

_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


@dataclass
class Dialect:
    """Whatever is None is worked out from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    missing: Sequence[str] = ()
    categorical: Sequence[str] = ()
    """Columns in which no label is taken to mean missing."""
    as_options: bool = False
    """Messages name a data set's options, not flags."""
    repeatable: re.Pattern[str] | None = None
    """The names that several columns may share."""

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                self.encoding = codecs.lookup(self.encoding).name
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"Unknown encoding '{self.encoding}'. Try utf-8, cp1252 or cp1251.") from None
        if self.delimiter is not None:
            self.delimiter = _DELIMITERS.get(self.delimiter.lower(), self.delimiter)
            if len(self.delimiter) != 1 or self.delimiter in '"\r\n':
                raise InputError(f"{self.flag('delimiter')} takes one character, or tab, comma or semicolon.")
        if self.decimal is not None:
            if self.decimal.lower() not in _DECIMALS:
                raise InputError(f"{self.flag('decimal')} takes point or comma, not '{self.decimal}'.")
            self.decimal = _DECIMALS[self.decimal.lower()]
        if self.header_row is not None:
            whole_number(self.header_row, self.flag("header_row"), 1)

    def flag(self, name: str, value: str | None = None) -> str:
        """How the user would write a setting."""
        if self.as_options:
            return f"the option {name}" if value is None else f"{name}={spell(value)}"
        quoted = f"'{value}'" if value and not value.replace("_", "").isalnum() else value
        return " ".join(filter(None, [f"--{name.replace('_', '-')}", quoted]))


def check_size(source: str, rows: int, columns: int) -> None:
    for size, limit, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if size > limit:
            raise InputError(f"{source} has more than the limit of {limit:,} {what}. Use a part of it.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells. Use a part of it.")
