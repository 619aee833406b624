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
    """Characters that pdfLaTeX's default fonts lack are shown by their code point."""

    def escape(character: str) -> str:
        accented = ord(character) < 256 and unicodedata.normalize("NFD", character)[0].isascii()
        known = accented or character in "ßæÆøØ"
        return _ESCAPES.get(character, character if known else f"(U+{ord(character):04X})")

    return "".join(map(escape, printable(text)))


def to_latex(document: Document) -> str:
    """A fragment to \\input."""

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
        blocks += ["\n".join(lines), *(rf"\noindent {latex_text(note)}" for note in block.notes)]
    return "\n\n".join(blocks) + "\n"


def to_float(table: Table, caption: str | None = None, label: str | None = None, place: int = 1) -> str:
    """One table for a paper, with its marks as type styles. Its title and notes follow the user's caption.

    The label of any table after the first ends with its place.
    """
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/-]+", label):
        raise InputError(f"--label may have only letters, digits and :._/-, as in tab:results, and not '{label}'.")

    def styled(cell: Cell) -> str:
        text = _STYLES.get(cell.mark, "%s") % latex_text(" ".join(cell.text.split()))
        return (
            rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{text}\\[-2pt]{_small(cell.aside)}\end{{tabular}}"
            if cell.aside
            else text
        )

    title = re.sub(
        r"^sqrt\\_([a-z]+)(?=:)", lambda m: rf"$\sqrt{{\mathrm{{{m[1].upper()}}}}}$", latex_text(table.title)
    )
    notes = [latex_text(note[:1].upper() + note[1:]) for note in table.notes]
    if any(cell.mark in _STYLES for row in table.cells for cell in row):
        styles = [f"{_STYLE_NAMES[mark]}: {latex_text(meaning)}." for mark, meaning in table.meanings.items()]
        notes.insert(0, " ".join([*styles, f"Plain: clearly worse, by {latex_text(table.test)}."]))
    headings = list(map(_heading, table.header))
    width = sum(
        max(max(len(cell.text), 0.7 * len(cell.aside)) for cell in column) + 2
        for column in zip(*table.cells, strict=True)
    )
    size, gap = next((size, gap) for most, size, gap in _SIZES if width <= most)
    return _FLOAT % {
        "caption": " ".join([*_sentence(caption or ""), f"{title}.", *notes]),
        "label": (label or "tab:dosebench") + (f"-{place}" if place > 1 else ""),
        "size": size,
        "gap": gap,
        "align": table.align,
        "header": " & ".join(headings),
        "rows": "\n".join(" & ".join(map(styled, row)) + r" \\" for row in table.cells),
    }


def _small(text: str) -> str:
    return rf"\tiny {latex_text(text)}"


def _sentence(text: str) -> list[str]:
    words = " ".join(text.split())
    return [latex_text(words if words[-1] in ".!?:" else f"{words}.")] if words else []


def _heading(name: str) -> str:
    """Options go on a second line, since a long name would widen its column."""
    if not (match := re.fullmatch(r"([^\[]+)\[(.+)\]", name)):
        return latex_text(name)
    options = re.sub(r"^\w+=(?=[A-Za-z][\w-]*$)(?!true|false|null)", "", match[2])  # a lone word speaks for itself
    return rf"\shortstack[r]{{\strut {latex_text(match[1])}\\\smash{{{latex_text(options)}}}\vphantom{{d}}}}"
