"""Results as text, in the layout and the format that were asked for."""

from dataclasses import dataclass, field, replace

from dosebench.errors import InputError, one_of
from dosebench.reports.formats import render
from dosebench.reports.latex import to_float
from dosebench.reports.leaderboard import render_boards
from dosebench.reports.matrix import Matrix, Order
from dosebench.reports.table import Table
from dosebench.reports.versus import Versus
from dosebench.results.collection import Results


@dataclass(frozen=True)
class View:
    """The format and the layout in which results are to be shown."""

    format: str
    layout: str = "boards"
    colour: bool = False
    order: Order = field(default_factory=Order)
    versus: str | None = None
    each_metric: bool = False
    """Whether the metrics were asked for, so that a layout for one metric gives a table for each."""
    caption: str | None = None
    label: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "layout", one_of(self.layout, ("boards", "matrix"), "layout"))

    @property
    def is_boards(self) -> bool:
        return self.layout == "boards" and self.versus is None

    def render(self, results: Results) -> str:
        if self.is_boards or not results.scored():
            return render_boards(results, self.format, self.colour, self.order)

        if self.format in ("json", "csv"):
            first, *others = self._layouts(results)
            if others:
                raise InputError(f"This table has room for one metric in {self.format}. Give --metrics just one.")
            return first.to_json() if self.format == "json" else first.to_csv()

        if self.format == "latex":
            tables = [layout.table(for_print=True) for layout in self._layouts(results)]
            return "\n".join(to_float(table, self.caption, self.label, place) for place, table in enumerate(tables, 1))

        return render(self.tables(results), self.format, self.colour)

    def tables(self, results: Results) -> list[Table]:
        return [layout.table() for layout in self._layouts(results)]

    def _layouts(self, results: Results) -> list[Matrix | Versus]:
        """Lay out each metric that was asked for, or else just the one that ranks."""
        parts = [replace(results, metrics=[name]) for name in results.metrics] if self.each_metric else [results]
        if self.versus:
            return [Versus(part, self.order, self.versus) for part in parts]
        return [Matrix(part, self.order) for part in parts]
