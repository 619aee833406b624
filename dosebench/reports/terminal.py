"""Tables for a terminal, or as plain text."""

import io
import shutil

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from dosebench.reports.table import Cell, Document, Table, printable

_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)
GAP = 2


def to_terminal(document: Document, colour: bool = False) -> str:
    """Render tables and paragraphs to the width of the terminal."""
    width = max(40, shutil.get_terminal_size().columns)
    file = io.StringIO()
    console = Console(file=file, width=width, force_terminal=colour, color_system="standard" if colour else None)
    for index, block in enumerate(document):
        between_paragraphs = isinstance(block, str) and isinstance(document[index - 1], str)
        if index and not between_paragraphs:
            console.print()
        if isinstance(block, str):
            console.print(Text(printable(block)))
        else:
            _print_table(console, block, width)
    return "".join(f"{line.rstrip()}\n" for line in file.getvalue().splitlines())


def _print_table(console: Console, table: Table, width: int) -> None:
    """Print a table's title, its columns in as many parts as the width needs, and its notes."""
    if table.title:
        console.print(Text(printable(table.title), style="bold"))
    for part, columns in enumerate(_column_groups(table, width)):
        gap = [""] if part else []
        console.print(*gap, _rich(table, columns))
    for note in table.notes:
        console.print(Text(printable(note), style="dim"))


def _widths(table: Table) -> list[int]:
    """Measure the widest text of each column, in a terminal's cells."""
    lines = [table.header, *([cell.aligned for cell in row] for row in table.cells)]
    return [max(cell_len(printable(text)) for text in column) for column in zip(*lines, strict=True)]


def _column_groups(table: Table, width: int) -> list[list[int]]:
    """Spread the divisible columns over parts that fit the width. Each part repeats the other columns."""
    widths = [GAP + column_width for column_width in _widths(table)]
    fixed = [index for index in range(len(widths)) if index not in table.divisible]
    groups: list[list[int]] = [[]]
    for index in table.divisible:
        needed = sum(widths[column] for column in (*fixed, *groups[-1], index))
        if groups[-1] and needed > width + GAP:
            groups.append([])
        groups[-1].append(index)
    return [sorted(fixed + group) for group in groups]


def _rich(table: Table, columns: list[int]) -> RichTable:
    """Build rich's table of these columns.

    Figures are set flush right here, since rich would drop the spaces that end an unmarked one.
    """
    rich = RichTable(box=_RULE, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0), header_style="")
    widths = [width if side == "r" else 0 for width, side in zip(_widths(table), table.align, strict=True)]

    def text(content: str, index: int, style: str = "") -> Text:
        content = printable(content)
        return Text(" " * (widths[index] - cell_len(content)) + content, style=style)

    for index in columns:
        rich.add_column(text(table.header[index], index), overflow="fold", no_wrap=table.align[index] == "r")
    for row in table.cells:
        rich.add_row(*(text(row[index].aligned, index, _style(row[index])) for index in columns))
    return rich


def _style(cell: Cell) -> str:
    if cell.alarm:
        return "red"
    return "bold green" if cell.strong else ""
