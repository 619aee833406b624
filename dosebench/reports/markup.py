"""Tables as Markdown and CSV. Whatever a cell holds, it stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

from dosebench.reports.table import Cell, Document, printable

_MARKDOWN_SYNTAX = re.compile(
    r"[\\`*\[\]|~$@]"
    r"|(?<![^\W_])_|_(?![^\W_])"  # an underscore at the start or the end of a word
    r"|^[#+-](?=\s)"  # the start of a heading or a list
    r"|:(?=//)"  # an address, which would become a link
)


def markdown_text(text: str) -> str:
    """Escape text for Markdown. An underscore inside a word is no emphasis, so `sqrt_mise` is left as it reads."""
    text = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return _MARKDOWN_SYNTAX.sub(lambda match: "\\" + match[0], text)


def to_markdown(document: Document, level: int = 3) -> str:
    """Render tables and paragraphs as Markdown, with the tables' titles as headings of this level."""

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    def styled(cell: Cell) -> str:
        text = markdown_text(cell.words)
        return f"**{text}**" if text and (cell.strong or cell.alarm) else text

    blocks = []
    for block in document:
        if isinstance(block, str):
            blocks.append(markdown_text(block))
            continue
        if block.title:
            blocks.append(f"{'#' * level} {markdown_text(block.title)}")
        header = line(map(markdown_text, block.header))
        rule = line("---:" if side == "r" else "---" for side in block.align)
        rows = [line(map(styled, row)) for row in block.cells]
        blocks.append("\n".join([header, rule, *rows]))
        blocks += map(markdown_text, block.notes)
    return "\n\n".join(blocks) + "\n"


def spreadsheet_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Numbers are left alone."""
    if not isinstance(value, str) or re.fullmatch(r"-[0-9]+([.,][0-9]+)?", value):
        return value
    return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value


def to_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(map(_cell_text, row))
    return file.getvalue()


def frame_to_csv(frame: Any) -> str:
    """Write a DataFrame as CSV with its text made safe. For many rows of numbers it is faster than `to_csv`."""
    safe = frame.copy(deep=False)
    for index, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biuf":
            safe.isetitem(index, frame.iloc[:, index].map(_cell_text))
    header = [_cell_text(str(name)) for name in frame.columns]
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def _cell_text(value: Any) -> Any:
    return spreadsheet_text(printable(value)) if isinstance(value, str) else value
