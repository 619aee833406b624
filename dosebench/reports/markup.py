"""Tables as Markdown, LaTeX and CSV. Whatever a cell holds, it stays text."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from dosebench.reports.table import Cell, Document, printable

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*-'"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r'\texttt{"}',
    "±": r"$\pm$",
    "×": r"$\times$",
}


def markdown_text(text: str) -> str:
    """An underscore inside a word is no emphasis, so `sqrt_mise` is left as it reads."""
    text = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*\[\]|~$@]|(?<![^\W_])_|_(?![^\W_])|^[#+-](?=\s)|:(?=//)", lambda match: "\\" + match[0], text)


def to_markdown(document: Document, level: int = 3) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    def styled(cell: Cell) -> str:
        text = markdown_text(cell.text.strip())
        return f"**{text}**" if text and (cell.strong or cell.alarm) else text

    blocks = []
    for block in document:
        if isinstance(block, str):
            blocks.append(markdown_text(block))
            continue
        rule = line("---:" if side == "r" else "---" for side in block.align)
        rows = [line(map(markdown_text, block.header)), rule, *(line(map(styled, row)) for row in block.cells)]
        blocks += [f"{'#' * level} {markdown_text(block.title)}"] if block.title else []
        blocks += ["\n".join(rows), *map(markdown_text, block.notes)]
    return "\n\n".join(blocks) + "\n"


def latex_text(text: str) -> str:
    """Characters that pdfLaTeX's default fonts lack are shown by their code point."""

    def escape(character: str) -> str:
        accented = ord(character) < 256 and unicodedata.normalize("NFD", character)[0].isascii()
        known = accented or character in "ßæÆøØ"
        return _LATEX.get(character, character if known else f"(U+{ord(character):04X})")

    return "".join(map(escape, printable(text)))


def to_latex(document: Document) -> str:
    """A fragment to \\input. It needs no package."""

    def styled(cell: Cell) -> str:
        text = latex_text(cell.text.strip())
        return rf"\textbf{{{text}}}" if cell.strong or cell.alarm else text

    blocks = []
    for block in document:
        if isinstance(block, str):
            blocks.append(rf"\noindent {latex_text(block)}")
            continue
        lines = [
            rf"\begin{{center}}\begin{{tabular}}{{{block.align}}}",
            rf"\multicolumn{{{len(block.header)}}}{{l}}{{\textbf{{{latex_text(block.title)}}}}} \\ \hline",
            " & ".join(map(latex_text, block.header)) + r" \\ \hline",
            *(" & ".join(map(styled, row)) + r" \\" for row in block.cells),
            r"\hline",
            r"\end{tabular}\end{center}",
        ]
        blocks += ["\n".join(lines), *(rf"\noindent {latex_text(note)}" for note in block.notes)]
    return "\n\n".join(blocks) + "\n"


def spreadsheet_text(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front. Numbers are left alone."""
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
    """A DataFrame, which is faster than `to_csv` for many rows of numbers."""
    safe = frame.copy(deep=False)
    for index, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biuf":
            safe.isetitem(index, frame.iloc[:, index].map(_cell_text))
    header = [_cell_text(str(name)) for name in frame.columns]
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def _cell_text(value: Any) -> Any:
    return spreadsheet_text(printable(value)) if isinstance(value, str) else value
