"""What a history holds each row to.

A run counts for a row only if it was made knowing the row's acceptances. So a run from another branch cannot undo an
acceptance, in whichever order the two are merged, and no date matters.
"""

from typing import NamedTuple

from dosebench.gate.entries import HistoryEntry, Row, ScoreLine
from dosebench.gate.evidence import Bar, PastRun
from dosebench.results.collection import Results
from dosebench.results.record import Direction
from dosebench.results.statistics import MeanEstimate


class Acceptance(NamedTuple):
    """One entry's acceptance of one row on one metric."""

    entry_id: str
    line: ScoreLine | None
    """The row's scores in that entry, or None if the row has gone."""
    run_name: str | None
    shows_metric: bool


class Bars:
    """The bar of each row on each metric, built up from runs and acceptances."""

    def __init__(self) -> None:
        self.by_row: dict[Row, dict[str, Bar]] = {}
        """The bars by row, and then by metric."""
        self.better: dict[str, Direction] = {}
        """Each metric's direction in the latest run. A bar keeps its own direction until the change is accepted."""
        self._in_force: dict[tuple[Row, str], list[Acceptance]] = {}

    @classmethod
    def of_baseline(cls, baseline: Results, lines: list[ScoreLine]) -> "Bars":
        """Make the bars that a single run sets."""
        bars = cls()
        bars.add_run(lines, baseline.metrics, baseline.better, name=None, known=set())
        return bars

    def sign(self, metric: str) -> int:
        """Return 1 if lower is better, -1 if higher is, and 0 if neither is."""
        return Results([], [], self.better).sign(metric)

    def add(self, entry: HistoryEntry, name: str) -> None:
        """Apply an entry's acceptances, and then its run. Entries must come in their order."""
        self.better |= entry.better
        lines = {line.row: line for line in entry.lines}
        known = {entry.id, *entry.after}
        for accepted in entry.accepts:
            for metric in accepted.levels:
                new = Acceptance(entry.id, lines.get(accepted.row), name, shows_metric=metric in entry.metrics)
                self._accept(accepted.row, metric, new, known)
        if entry.of is None:
            self.add_run(entry.lines, entry.metrics, entry.better, name, known)

    def add_run(
        self,
        lines: list[ScoreLine],
        metrics: list[str],
        better: dict[str, Direction],
        name: str | None,
        known: set[str],
    ) -> None:
        """Add a run's scores to the bars that they count for. `known` has the ids of the acceptances that it knew."""
        self.better |= better
        for line in lines:
            row = line.row
            bars = self.by_row.setdefault(row, {})
            for metric in line.scores:
                run = PastRun(name, line.scored(metric))
                if not run.scores or self._unknown_acceptances(row, metric, known):
                    continue
                if not all(bar.line.is_comparable(line) for bar in bars.values()):
                    continue

                sign = self.sign(metric)
                bar = bars.setdefault(metric, Bar(line, run, sign, is_gated=False))
                if bar.sign == sign:
                    bar.add(run, line, has_offset=metric in line.offsets)
                    bar.is_gated |= metric in metrics

    def _unknown_acceptances(self, row: Row, metric: str, known: set[str]) -> list[Acceptance]:
        """List the acceptances in force whose entries are not among the known ones."""
        in_force = self._in_force.get((row, metric), ())
        return [acceptance for acceptance in in_force if acceptance.entry_id not in known]

    def _accept(self, row: Row, metric: str, new: Acceptance, known: set[str]) -> None:
        """Start a row's bar afresh at an acceptance.

        Of acceptances that did not know of each other, each must hold. So the most lenient sets the bar.
        """
        in_force = [*self._unknown_acceptances(row, metric, known), new]
        self._in_force[row, metric] = in_force

        sign = self.sign(metric)
        bars = [
            Bar(line, PastRun(run_name, line.scored(metric)), sign, is_gated=shows_metric)
            for _, line, run_name, shows_metric in in_force
            if line and line.scored(metric)
        ]

        def leniency(bar: Bar) -> float:
            return sign * MeanEstimate.of(list(bar.runs[0].scores.values())).mean

        self.by_row.setdefault(row, {}).pop(metric, None)
        if bars:
            self.by_row[row][metric] = max(bars, key=leniency)
