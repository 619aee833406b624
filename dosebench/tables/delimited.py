"""Rows of a CSV or TSV file, whatever its encoding, delimiter and line ends."""

import csv
import io
import re
from collections.abc import Iterator

import clevercsv

from dosebench.errors import InputError
from dosebench.files import encoding_of
from dosebench.tables import dialect as limits
from dosebench.tables.dialect import Dialect

DELIMITERS = "\t;|,"
SAMPLE = 30_000
"""The number of characters from which the delimiter is guessed."""
_FENCED = re.compile(r"(\s*)(?:```|~~~)[\w ]*([\r\n].*[\r\n])(?:```|~~~)\s*", re.DOTALL)


def decode(content: bytes, source: str, dialect: Dialect, notes: list[str]) -> str:
    """Turn a file's bytes into text, and take off a Markdown code fence around it. A binary file is refused."""
    encoding = dialect.encoding or encoding_of(content)
    try:
        text = content.decode(encoding or "utf-8").lstrip("\ufeff").rstrip("\x1a\0")
    except UnicodeError as error:
        text = ""
        start = getattr(error, "start", 0)
        if not re.search(rb"[\0-\x08]", content[:4096]):
            line = 1 + max(content.count(end, 0, start) for end in (b"\n", b"\r"))
            raise InputError(
                f"{source}, line {line}: this is not {encoding or 'UTF-8 or Western European'} text. Name its code "
                f"page, as in {dialect.flag('encoding', 'cp1250')}, or save it as UTF-8."
            ) from None

    if (content and not text) or "\0" in text or re.search(r"[\x01-\x08]", text[:4096]):
        raise InputError(
            f"{source} is a binary file of a kind that dosebench does not know. Save the table as CSV, xlsx or Parquet."
        )
    if encoding == "cp1252" and not dialect.encoding:
        notes.append(f"{source} is not UTF-8, and was read as Windows-1252. {dialect.flag('encoding')} sets another.")

    fenced = _FENCED.fullmatch(text)
    if fenced:  # the fence's own line stays, empty, so that rows keep their numbers
        return fenced[1] + fenced[2]
    return text


def split(text: str, source: str, dialect: Dialect) -> tuple[str, Iterator[list[str]]]:
    """Find the text's delimiter, and return it with the rows."""
    delimiter = dialect.delimiter
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text)
    if declared:  # Excel's own hint
        delimiter = delimiter or declared[1]
        text = text[declared.end() :]
    if not delimiter:
        sniffed = clevercsv.Sniffer().sniff(text[:SAMPLE], delimiters=list(DELIMITERS))
        delimiter = (sniffed and sniffed.delimiter) or DELIMITERS[0]

    lines = max(map(text.count, "\r\n"))
    cells = text.count(delimiter)
    for size, limit, what in ((lines, limits.MAX_LINES, "lines"), (cells, 2 * limits.MAX_CELLS, "cells")):
        if size > limit:
            raise InputError(f"{source} has more than the limit of {limit:,} {what}, with the empty ones.")
    return delimiter, _rows(text, delimiter, source)


def _lines(text: str, source: str) -> Iterator[str]:
    """Yield the text's lines. They go through UTF-8, since a StringIO takes four bytes for each character."""
    file = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")
    while line := file.readline(limits.MAX_LINE + 1):
        if len(line) > limits.MAX_LINE:
            raise InputError(f"{source} has a line of more than the limit of {limits.MAX_LINE:,} characters.")
        yield line


def _rows(text: str, delimiter: str, source: str) -> Iterator[list[str]]:
    """Parse the text as CSV. The parser is strict, because a quote that is never closed would swallow later rows."""
    lines = _lines(text, source)
    padded_quote = re.compile(rf'" +(?={re.escape(delimiter)}|[\r\n]|$)')
    if '" ' in text and delimiter != " ":
        lines = (padded_quote.sub('"', line) for line in lines)
    number = 0
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
            number += 1
            yield row
    except csv.Error as error:
        raise InputError(
            f"{source}, row {number + 1}: a quotation mark is out of place or never closed, or a cell is huge "
            f"({error}). Mend that row, or save the table again from a spreadsheet."
        ) from None
