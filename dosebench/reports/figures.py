"""What all plots share: a style, a grid of panels and saving."""

import base64
import io
import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.textpath import TextPath

from dosebench.reports.table import printable
from dosebench.results.collection import Results
from dosebench.results.descriptions import untagged

FILE_FORMATS = ("png", "svg", "pdf")
MOST_COLOURS = 60
_PALETTE = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#7b3294",
    "#8c510a",
    "#777777",
    "#a6b700",
)
_STYLE: Any = {
    "text.parse_math": False,  # a name with dollar signs is text
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # TrueType, since many venues refuse Type 3
    "svg.hashsalt": "dosebench",
}


@contextmanager
def style() -> Iterator[None]:
    """Draw in dosebench's style, without matplotlib's warnings of missing glyphs and of layouts that fail."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        yield


@dataclass
class Plot:
    """A figure, with the section of the page that it belongs to and its caption."""

    name: str
    """The stem of its files."""
    section: str
    caption: str
    figure: Figure

    def save(self, format: str) -> bytes:
        """Return the content of a file in this format. It has no date, so the same plot gives the same bytes."""
        file = io.BytesIO()
        metadata: Any = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
        with style():
            self.figure.savefig(file, format=format, dpi=130, metadata=metadata.get(format))
        return file.getvalue()

    @property
    def uri(self) -> str:
        """The plot as a data URI of an SVG, for a page to embed."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.save("svg")).decode()


def colour(index: int) -> str:
    return _palette()[index % len(_palette())]


@cache
def _palette() -> list[str]:
    """List the colours of methods, starting with ten that the colour-blind can tell apart.

    Each later one is the furthest from all before it, among those of a middling brightness, which show on paper.
    """
    candidates = np.array(list(itertools.product(np.linspace(0, 0.9, 7), repeat=3)))
    brightness = candidates @ [0.3, 0.6, 0.1]
    candidates = candidates[np.abs(brightness - 0.45) < 0.27]

    chosen = [to_rgb(code) for code in _PALETTE]
    while len(chosen) < MOST_COLOURS:
        distances = np.linalg.norm(candidates[:, None] - chosen, axis=2)
        chosen.append(candidates[distances.min(1).argmax()])
    return list(map(to_hex, chosen))


class Looks:
    """Each method's colour and name, which are the same in every plot, whichever methods are chosen for it."""

    def __init__(self, results: Results, every_method: Sequence[str] = ()) -> None:
        self._places = {method: place for place, method in enumerate(every_method or results.methods)}
        self._lines: dict[str, int] = {}
        self._criteria = {fit.method: fit.criterion for fit in results.fits if fit.tuned}

    def colour(self, method: str) -> str:
        """Return a method's colour. A sweep's line stands for several methods, so such lines are counted apart."""
        places = self._places if method in self._places else self._lines
        return colour(places.setdefault(method, len(places)))

    def marker(self, method: str) -> str:
        return "os^Dv"[self._places[method] % 5]

    def name(self, method: str, width: int = 28) -> str:
        """Shorten a method's name, and add what it was tuned by unless the name has a tag already."""
        name = short(method, width)
        criterion = self._criteria.get(method)
        if criterion and untagged(method) == method:
            return f"{name} ({short(criterion)})"
        return name


def short(text: str, width: int = 40) -> str:
    """Make a text printable, and cut out its middle if it is longer than `width`."""
    text = printable(text)
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"


def panels(titles: Sequence[str], height: float = 3.0, columns: int = 3) -> tuple[Figure, list[Any]]:
    """Make a figure with a panel for each title, in a grid. `height` is that of a row, in inches."""
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    figure = Figure(figsize=(max(6.0, 3.6 * columns), height * rows + 0.4), layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    for axis, title in zip(axes, titles, strict=True):
        axis.set_title(short(title))
    return figure, axes


def legend(figure: Figure, handles: dict[str, Any]) -> None:
    """Put a legend below the figure, in as many columns as fit. The figure grows by the rows that it takes."""
    if not handles:
        return
    names = [" " + short(name) for name in handles]  # matplotlib hides a label that starts with an underscore
    points = max(TextPath((0, 0), name.replace("$", "S"), size=9).get_extents().width for name in names)
    column_inches = 0.7 + points / 72
    columns = max(1, min(len(names), int(figure.get_figwidth() / column_inches)))
    rows = math.ceil(len(names) / columns)

    figure.set_figheight(figure.get_figheight() + 0.19 * (rows - 1))
    figure.legend(list(handles.values()), names, loc="outside lower center", ncols=columns)


def say_what_is_shown(figure: Figure, *shares: tuple[int, int, str]) -> None:
    """Say above a figure that it leaves something out, if it does. A saved plot has no caption to say so.

    Each share is how many are shown, of how many, and of what.
    """
    parts = [f"{shown} of {total} {what}" for shown, total, what in shares if shown < total]
    if parts:
        figure.suptitle(
            f"Shown: {', and '.join(parts)}. Choose others with --methods and --datasets.", fontsize=8, wrap=True
        )


def log_axis(axis: Any) -> None:
    """Label a logarithmic axis with plain numbers, since its default labels are mathematical text."""
    from matplotlib.ticker import FuncFormatter, NullFormatter

    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
