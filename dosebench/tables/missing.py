"""The user's own spellings of a missing value, for all columns or for one."""

import re
from collections.abc import Sequence

from dosebench.tables.sheet import Sheet


def set_missing_by_column(sheet: Sheet, texts: Sequence[str]) -> list[str]:
    """Apply those of the form COLUMN=WORDS to their columns, and return the others."""
    everywhere = []
    for text in texts:
        name, _, codes = text.rpartition("=")
        if name and (column := sheet.lookup(name)):
            sheet.missing_in.setdefault(column, []).extend(missing_words([codes]))
            continue
        everywhere.append(text)
        if name:
            setting = sheet.dialect.flag("missing", text)
            sheet.notes.append(f"{sheet.source} has no column '{name}', so {setting} is taken as a word.")
    return everywhere


def missing_words(texts: Sequence[str]) -> list[str]:
    """Each text is a word and a comma list of words. `-999,0` is one number, or 0 would count as missing."""
    lists = [text for text in texts if not re.fullmatch(r"-?[0-9]+,0+", text)]
    return [*texts, *(word for text in lists for word in text.split(","))]
