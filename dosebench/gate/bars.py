"""What a history holds each row to.

A run counts for a row only if it was made knowing the row's acceptances. So a run from another branch cannot undo an
acceptance, in whichever order the two are merged, and no date matters.
"""

from typing import NamedTuple

from dosebench.gate.entries import Entry, Line, Row
from dosebench.gate.evidence import Bar, Past
from dosebench.results.collection import Results
from dosebench.results.record import Direction
from dosebench.results.statistics import Sample


class Acceptance(NamedTuple):
    entry: str
    line: Line | None
    name: str | None
    shows_metric: bool


class Bars:
    def __init__(self) -> None:
        self.of: dict[Row, dict[str, Bar]] = {}
        """By row, and then by metric."""
        self.better: dict[str, Direction] = {}
        """As the latest run has it. A bar keeps its own direction until the change is accepted."""
        self._in_force: dict[tuple[Row, str], list[Acceptance]] = {}

    @classmethod
    def of_baseline(cls, baseline: Results, lines: list[Line]) -> "Bars":
        bars = cls()
        bars.add_run(lines, baseline.metrics, baseline.better, None, set())
        return bars

    def sign(self, metric: str) -> int:
        return Results([], [], self.better).sign(metric)

    def add(self, entry: Entry, name: str) -> None:
        """Entries must come in their order."""
        self.better |= entry.better
        lines, known = {line.row: line for line in entry.lines}, {entry.id, *entry.after}
        for accepted in entry.accepts:
            for metric in accepted.levels:
                new = Acceptance(entry.id, lines.get(accepted.row), name, metric in entry.metrics)
                self._accept(accepted.row, metric, new, known)
        if entry.of is None:
            self.add_run(entry.lines, entry.metrics, entry.better, name, known)

    def add_run(
        self, lines: list[Line], metrics: list[str], better: dict[str, Direction], name: str | None, known: set[str]
    ) -> None:
        self.better |= better
        for line in lines:
            bars = self.of.setdefault(row := line.row, {})
            for metric in line.scores:
                run = Past(name, line.scored(metric))
                if not run.scores or any(one.entry not in known for one in self._in_force.get((row, metric), ())):
                    continue
                if not all(bar.line.is_comparable(line) for bar in bars.values()):
                    continue
                sign = self.sign(metric)
                bar = bars.setdefault(metric, Bar(line, run, sign, is_gated=False))
                if bar.sign == sign:
                    bar.add(run, line, metric in line.offsets)
                    bar.is_gated |= metric in metrics

    def _accept(self, row: Row, metric: str, new: Acceptance, known: set[str]) -> None:
        """Of acceptances that did not know of each other, each must hold. So the most lenient sets the bar."""
        in_force = [*(one for one in self._in_force.get((row, metric), ()) if one.entry not in known), new]
        self._in_force[row, metric], sign = in_force, self.sign(metric)
        bars = [
            Bar(line, Past(name, line.scored(metric)), sign, shows_metric)
            for _, line, name, shows_metric in in_force
            if line and line.scored(metric)
        ]
        self.of.setdefault(row, {}).pop(metric, None)
        if bars:
            self.of[row][metric] = max(bars, key=lambda bar: sign * Sample.of(list(bar.runs[0].scores.values())).mean)
