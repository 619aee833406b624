"""Tables as LaTeX that needs no package. Whatever a cell holds, it stays text."""

import math
import re
import unicodedata

from dosebench.errors import InputError
from dosebench.reports.scores import SIGNS
from dosebench.reports.table import Cell, Document, Table, printable

_ESCAPES = {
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
    "√": r"$\surd$",
}
_STYLES = {
    SIGNS["best"]: r"\textbf{%s}",
    SIGNS["tied"]: r"\underline{%s}",
    SIGNS["unclear"]: r"%s\rlap{$^\dagger$}",
}
_STYLE_NAMES = {SIGNS["best"]: "Bold", SIGNS["tied"]: "Underlined", SIGNS["unclear"]: r"$\dagger$"}
# The most characters in a row, for each size of type and gap between columns.
_SIZES = (
    (66, r"\small", "5pt"),
    (80, r"\footnotesize", "4pt"),
    (95, r"\scriptsize", "3pt"),
    (math.inf, r"\tiny", "2pt"),
)
# Rules from booktabs, and shrinking from graphicx, are used where the paper loads them.
_FLOAT = r"""\begin{table*}[t]
\centering
\caption{%(caption)s}
\label{%(label)s}
\providecommand{\toprule}{\hline}\providecommand{\midrule}{\hline}\providecommand{\bottomrule}{\hline}
\providecommand{\resizebox}[3]{#3}
\medskip%(size)s\setlength{\tabcolsep}{%(gap)s}\renewcommand{\bfdefault}{b}\renewcommand{\arraystretch}{1.1}
\sbox0{\begin{tabular}{%(align)s}
\toprule
%(header)s \\
\midrule
%(rows)s
\bottomrule
\end{tabular}}
\ifdim\wd0>\linewidth\makebox[\linewidth]{\resizebox{\linewidth}{!}{\usebox0}}\else\usebox0\fi
\end{table*}
"""


def latex_text(text: str) -> str:
    """Escape text for LaTeX. Characters that pdfLaTeX's default fonts lack are shown by their code point."""

    def escape(character: str) -> str:
        if character in _ESCAPES:
            return _ESCAPES[character]
        is_ascii_or_accented = ord(character) < 256 and unicodedata.normalize("NFD", character)[0].isascii()
        if is_ascii_or_accented or character in "ßæÆøØ":
            return character
        return f"(U+{ord(character):04X})"

    return "".join(map(escape, printable(text)))


def to_latex(document: Document) -> str:
    """Render tables and paragraphs as a fragment to \\input."""

    def styled(cell: Cell) -> str:
        text = latex_text(cell.words)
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
        blocks.append("\n".join(lines))
        blocks += [rf"\noindent {latex_text(note)}" for note in block.notes]
    return "\n\n".join(blocks) + "\n"


def to_float(table: Table, caption: str | None = None, label: str | None = None, place: int = 1) -> str:
    """Render one table as a float for a paper, with its marks as type styles.

    Its title and notes follow the user's caption. The label of any table after the first ends with its place.
    """
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/-]+", label):
        raise InputError(f"--label may have only letters, digits and :._/-, as in tab:results, and not '{label}'.")

    size, gap = _type_size(table)
    return _FLOAT % {
        "caption": _caption(table, caption or ""),
        "label": (label or "tab:dosebench") + (f"-{place}" if place > 1 else ""),
        "size": size,
        "gap": gap,
        "align": table.align,
        "header": " & ".join(map(_heading, table.header)),
        "rows": "\n".join(" & ".join(map(_marked_cell, row)) + r" \\" for row in table.cells),
    }


def _marked_cell(cell: Cell) -> str:
    """Set a cell in the type style of its mark, with any aside in tiny type below it."""
    text = _STYLES.get(cell.mark, "%s") % latex_text(" ".join(cell.text.split()))
    if not cell.aside:
        return text
    aside = rf"\tiny {latex_text(cell.aside)}"
    return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{text}\\[-2pt]{aside}\end{{tabular}}"


def _type_size(table: Table) -> tuple[str, str]:
    """Choose the size of type and the gap between columns, from the number of characters in a row."""

    def cell_width(cell: Cell) -> float:
        return max(len(cell.text), 0.7 * len(cell.aside))

    width = sum(max(map(cell_width, column)) + 2 for column in zip(*table.cells, strict=True))
    return next((size, gap) for most, size, gap in _SIZES if width <= most)


def _caption(table: Table, users_caption: str) -> str:
    """Join the user's caption, the table's title, the meanings of its type styles and its notes."""
    sentences = []
    words = " ".join(users_caption.split())
    if words:
        sentences.append(latex_text(words if words[-1] in ".!?:" else f"{words}."))

    def as_root(match: re.Match[str]) -> str:
        return rf"$\sqrt{{\mathrm{{{match[1].upper()}}}}}$"

    title = re.sub(r"^sqrt\\_([a-z]+)(?=:)", as_root, latex_text(table.title))
    sentences.append(f"{title}.")

    if any(cell.mark in _STYLES for row in table.cells for cell in row):
        sentences += [f"{_STYLE_NAMES[mark]}: {latex_text(meaning)}." for mark, meaning in table.meanings.items()]
        sentences.append(f"Plain: clearly worse, by {latex_text(table.test)}.")
    sentences += [latex_text(note[:1].upper() + note[1:]) for note in table.notes]
    return " ".join(sentences)


def _heading(name: str) -> str:
    """Set a column's heading, with its options on a second line, since a long name would widen the column."""
    match = re.fullmatch(r"([^\[]+)\[(.+)\]", name)
    if not match:
        return latex_text(name)
    # A lone option whose value is a word speaks for itself, so its key is dropped.
    options = re.sub(r"^\w+=(?=[A-Za-z][\w-]*$)(?!true|false|null)", "", match[2])
    return rf"\shortstack[r]{{\strut {latex_text(match[1])}\\\smash{{{latex_text(options)}}}\vphantom{{d}}}}"
