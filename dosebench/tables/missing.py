"""The user's own spellings of a missing value, for all columns or for one."""

import re
from collections.abc import Sequence

from dosebench.tables.sheet import Sheet


def set_missing_by_column(sheet: Sheet, texts: Sequence[str]) -> list[str]:
    """Apply the texts of the form COLUMN=WORDS to their columns, and return the other texts."""
    everywhere = []
    for text in texts:
        name, _, codes = text.rpartition("=")
        column = sheet.lookup(name) if name else None
        if column:
            sheet.missing_in.setdefault(column, []).extend(missing_words([codes]))
            continue
        everywhere.append(text)
        if name:
            setting = sheet.dialect.flag("missing", text)
            sheet.notes.append(f"{sheet.source} has no column '{name}', so {setting} is taken as a word.")
    return everywhere


def missing_words(texts: Sequence[str]) -> list[str]:
    """List the words that mean missing: each text itself, and each part of it between commas.

    `-999,0` stays one number, or 0 would count as missing.
    """
    lists = [text for text in texts if not re.fullmatch(r"-?[0-9]+,0+", text)]
    return [*texts, *(word for text in lists for word in text.split(","))]
