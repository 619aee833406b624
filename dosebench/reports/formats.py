"""Choosing a format, and rendering tables in one."""

from pathlib import Path

from dosebench.errors import InputError, one_of
from dosebench.files import PathLike
from dosebench.reports.latex import to_latex
from dosebench.reports.markup import to_markdown
from dosebench.reports.table import Document

TEXT_FORMATS = ("table", "json", "csv", "markdown", "latex")
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_BY_SUFFIX = {
    ".json": "json",
    ".csv": "csv",
    ".md": "markdown",
    ".tex": "latex",
    ".html": "html",
    ".htm": "html",
    ".txt": "table",
    "": "table",
}


def choose_format(format: str | None, out: PathLike | None = None, html: bool = False) -> str:
    """Return the format that was asked for, or else the one that the output's name suggests."""
    suffix = Path(out or "").suffix.lower()
    chosen = format or _BY_SUFFIX.get(suffix)
    if not chosen:
        known = ", ".join(filter(None, _BY_SUFFIX))
        raise InputError(f"No format has the suffix {suffix}. Use {known}, or give --format.")
    allowed = (*TEXT_FORMATS, "html") if html else TEXT_FORMATS
    return one_of(chosen, allowed, "format")


def render(document: Document, format: str, colour: bool = False) -> str:
    """Render tables and paragraphs for a terminal, as Markdown, or else as LaTeX."""
    if format == "table":
        from dosebench.reports.terminal import to_terminal

        return to_terminal(document, colour)
    return to_markdown(document) if format == "markdown" else to_latex(document)
