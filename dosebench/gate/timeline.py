"""A history's runs in their order, with what the gate made of each."""

from dataclasses import dataclass
from functools import cached_property

from dosebench.errors import InputError
from dosebench.files import PathLike
from dosebench.gate.bars import Bars
from dosebench.gate.comparison import Comparison, judge
from dosebench.gate.entries import HistoryEntry, Row, ScoreLine
from dosebench.gate.storage import read_entries


@dataclass
class RunTimeline:
    """The entries of a history, judged at one tolerance. A run's position is its index in `runs`."""

    entries: list[HistoryEntry]
    tolerance: float

    def __post_init__(self) -> None:
        self.runs = [entry for entry in self.entries if entry.of is None]
        self.positions = {run.id: position for position, run in enumerate(self.runs)}

    @classmethod
    def read(cls, directory: PathLike, tolerance: float) -> "RunTimeline":
        """Read a history, which must have a run."""
        timeline = cls(read_entries(directory), tolerance)
        if not timeline.runs:
            raise InputError(f"{directory} has no run. Add one with: dosebench history DIRECTORY --add RESULTS.json")
        return timeline

    def name(self, entry: HistoryEntry) -> str:
        """Name the run that an entry is or accepts, as in "run 3 (2025-01-31, 1a2b3c4)"."""
        position = self.positions.get(entry.of or entry.id)
        if position is None:
            run = entry
            title = "an accepted run"
        else:
            run = self.runs[position]
            title = f"run {position + 1}"
        details = f"{run.date:%Y-%m-%d}"
        if run.commit:
            details += f", {run.commit[:7]}"
        return f"{title} ({details})"

    @cached_property
    def series(self) -> dict[Row, dict[int, ScoreLine]]:
        """Each row's lines, by the positions of their runs."""
        series: dict[Row, dict[int, ScoreLine]] = {}
        for position, run in enumerate(self.runs):
            for line in run.lines:
                series.setdefault(line.row, {})[position] = line
        return series

    @cached_property
    def bars(self) -> Bars:
        """The bars that the whole history sets."""
        bars = Bars()
        for entry in self.entries:
            bars.add(entry, self.name(entry))
        return bars

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Each run, judged against the entries before it."""
        bars = Bars()
        comparisons = []
        for entry in self.entries:
            if entry.of is None:
                bars.better |= entry.better
                comparisons.append(judge(bars, entry.lines, entry.metrics, self.tolerance))
            bars.add(entry, self.name(entry))
        return comparisons

    @cached_property
    def today(self) -> Comparison:
        """The last run, judged against the whole history."""
        last = self.runs[-1]
        return judge(self.bars, last.lines, last.metrics, self.tolerance)
