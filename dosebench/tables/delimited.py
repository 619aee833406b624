"""Rows of a CSV or TSV file, whatever its encoding, delimiter and line ends."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from dosebench.errors import InputError
from dosebench.files import marked_encoding
from dosebench.tables.dialect import Dialect

DELIMITERS = "\t;|,"  # in a tie the rarer wins: commas also occur in numbers and names
_BINARY = "{} is a binary file of a kind that dosebench does not know. Save the table as CSV, xlsx or Parquet."
_FENCED = re.compile(r"(\s*)(?:```|~~~)[\w ]*([\r\n].*[\r\n])(?:```|~~~)\s*", re.DOTALL)

# What text in another code page looks like when read as Windows-1252: whole words of accented letters, signs inside
# words, or the two halves of a UTF-8 character.
_GARBLED = re.compile(
    r"[^\x00-\x7f\xa0]{4}|(?<![A-Za-z])[À-ÿ]{3}(?![A-Za-z])|[ÂÃ][\x80-\xbf]"
    r"|[A-Za-zÀ-ÿ][£¤¥¦§¨¬¯±¶¸¹¼½¾³‚ƒ„†‡ˆ‰‹›˜Ÿ¢¡¿][A-Za-zÀ-ÿ]|[£¥¯¼¾‚ƒ†‡ˆ‰˜][a-zà-ÿ]{2}|[a-z]{2}[‚ƒ„ˆ˜Ÿ¤¥]"
)


def decode(content: bytes, source: str, dialect: Dialect, notes: list[str]) -> str:
    wide = marked_encoding(content) or (dialect.encoding or "").startswith(("utf-16", "utf-32"))
    if not wide and re.search(rb"[\x00-\x08]", content[:4096].rstrip(b"\0")):
        raise InputError(_BINARY.format(source))
    encoding = marked_encoding(content) or dialect.encoding
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        text = content.decode("cp1252", "replace")
        if encoding or "\ufffd" in text or _GARBLED.search(text):
            line = 1 + max(content.count(end, 0, start) for end in (b"\n", b"\r"))
            raise InputError(
                f"{source}, line {line}: this is not {encoding or 'UTF-8 or Western European'} text. Name its code "
                f"page, as in {dialect.flag('encoding', 'cp1250')}, or save it as UTF-8."
            ) from None
        notes.append(f"{source} is not UTF-8, and was read as Windows-1252. {dialect.flag('encoding')} sets another.")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(_BINARY.format(source))
    if fenced := _FENCED.fullmatch(text):  # the fence's own line stays, empty, so that rows keep their numbers
        return fenced[1] + fenced[2]
    return text


def split(text: str, source: str, dialect: Dialect) -> tuple[str, Iterator[list[str]]]:
    """The delimiter, and the rows."""
    delimiter = dialect.delimiter
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    delimiter = delimiter or max(DELIMITERS, key=lambda candidate: _regularity(text[:300_000], candidate))
    return delimiter, _rows(text, delimiter, source)


def _reader(text: str, delimiter: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _regularity(sample: str, delimiter: str) -> int:
    """How many of the first rows have the most common number of cells."""
    try:
        widths = Counter(len(row) for row in itertools.islice(_reader(sample, delimiter, False), 200) if len(row) > 1)
    except csv.Error:
        return 0
    return max(widths.values(), default=0)


def _rows(text: str, delimiter: str, source: str) -> Iterator[list[str]]:
    """Strict, because a quote that is never closed would swallow the rows after it."""
    text = re.sub(rf'" +(?={re.escape(delimiter)}|[\r\n]|$)', '"', text) if '" ' in text and delimiter != " " else text
    number = 0
    try:
        for row in _reader(text, delimiter, True):
            number += 1
            yield row
    except csv.Error as error:
        raise InputError(
            f"{source}, row {number + 1}: a quotation mark is out of place or never closed, or a cell is huge "
            f"({error}). Mend that row, or save the table again from a spreadsheet."
        ) from None
