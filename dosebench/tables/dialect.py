"""What a user may say about how a table was saved, and the limits on its size."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass

from dosebench.errors import InputError, whole_number
from dosebench.names import spell

MAX_MB = 500
MAX_WORKBOOK_MB = 1000
"""The limit on a workbook or a Parquet file, once it is unpacked."""
MAX_ROWS = 1_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 50_000_000
MAX_LINES = 5_000_000
"""The limit on a text file's lines, with the empty ones and those inside cells."""
MAX_LINE = 10_000_000
"""The limit on the characters in one line."""

_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


@dataclass
class Dialect:
    """The user's settings for reading a table. Whatever is None is worked out from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    missing: Sequence[str] = ()
    categorical: Sequence[str] = ()
    """Columns in which no label is taken to mean missing."""
    as_options: bool = False
    """Whether messages name a data set's options, not flags."""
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
        """Spell a setting as the user would write it, for a message."""
        if self.as_options:
            return f"the option {name}" if value is None else f"{name}={spell(value)}"
        flag = f"--{name.replace('_', '-')}"
        if not value:
            return flag
        is_one_word = value.replace("_", "").isalnum()
        return f"{flag} {value}" if is_one_word else f"{flag} '{value}'"


def check_size(source: str, rows: int, columns: int) -> None:
    """Refuse a table that has too many rows, columns or cells."""
    for size, limit, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if size > limit:
            raise InputError(f"{source} has more than the limit of {limit:,} {what}. Use a part of it.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells. Use a part of it.")
