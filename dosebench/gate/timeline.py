"""A history's runs in their order, with what the gate made of each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from dosebench.errors import InputError
from dosebench.files import PathLike
from dosebench.gate.bars import Bars
from dosebench.gate.comparison import Comparison, judge
from dosebench.gate.entries import Entry, Line, Row
from dosebench.gate.storage import read_entries


@dataclass
class Timeline:
    entries: list[Entry]
    tolerance: float

    def __post_init__(self) -> None:
        self.runs = [entry for entry in self.entries if entry.of is None]
        self.places = {run.id: place for place, run in enumerate(self.runs)}

    @classmethod
    def read(cls, directory: PathLike, tolerance: float) -> "Timeline":
        if not (timeline := cls(read_entries(directory), tolerance)).runs:
            raise InputError(f"{directory} has no run. Add one with: dosebench history DIRECTORY --add RESULTS.json")
        return timeline

    def name(self, entry: Entry) -> str:
        place = self.places.get(entry.of or entry.id)
        run, number = (entry, "an accepted run") if place is None else (self.runs[place], f"run {place + 1}")
        return f"{number} ({', '.join(filter(None, [f'{run.date:%Y-%m-%d}', (run.commit or '')[:7]]))})"

    @cached_property
    def series(self) -> dict[Row, dict[int, Line]]:
        """Each row's lines, by the places of their runs."""
        series: dict[Row, dict[int, Line]] = {}
        for place, run in enumerate(self.runs):
            for line in run.lines:
                series.setdefault(line.row, {})[place] = line
        return series

    @cached_property
    def bars(self) -> Bars:
        bars = Bars()
        for entry in self.entries:
            bars.add(entry, self.name(entry))
        return bars

    @cached_property
    def verdicts(self) -> list[Comparison]:
        """On each run, by the entries before it."""
        return list(self._verdicts(Bars()))

    def _verdicts(self, bars: Bars) -> Iterator[Comparison]:
        for entry in self.entries:
            if entry.of is None:
                bars.better |= entry.better
                yield judge(bars, entry.lines, entry.metrics, self.tolerance)
            bars.add(entry, self.name(entry))

    @cached_property
    def today(self) -> Comparison:
        """On the last run, by the whole history."""
        return judge(self.bars, self.runs[-1].lines, self.runs[-1].metrics, self.tolerance)
