"""The matrix layout: methods down, data sets across, for the ranking metric."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from dosebench.reports import overview as across
from dosebench.reports.markup import to_csv
from dosebench.reports.scores import (
    ELSEWHERE_NOTE,
    MEANINGS,
    METHOD,
    board_notes,
    ideal_notes,
    legend,
    score_column,
    time_cell,
)
from dosebench.reports.table import Cell, Table
from dosebench.reports.tuned import TunedColumn
from dosebench.results.collection import Results
from dosebench.results.leaderboard import Row, leaderboards, ranking_metric
from dosebench.results.overview import Overview, Standing

# With more data sets than this, there is no room for the spread.
ROOM_FOR_SPREAD = 5
# A cell has its full colour at this many times the best error.
DARKEST = 3.0
_SUMMARY = ("relative", "relative_low", "relative_high", "mean_rank", "ranked_on", "seconds", "timed_elsewhere")


@dataclass(frozen=True)
class Order:
    """The labels that the user listed, which keep their order."""

    methods: Sequence[str] = ()
    datasets: Sequence[str] = ()


class Matrix:
    """Each method's mean on each data set, and its standing across them, as a table, JSON or CSV."""

    def __init__(self, results: Results, order: Order) -> None:
        metric = ranking_metric(results) or results.scored()[0]
        self.metric = metric

        boards = {board.dataset: board for board in leaderboards(replace(results, metrics=[metric]))}
        self.boards = [boards[name] for name in dict.fromkeys([*order.datasets, *boards]) if name in boards]
        self.rows = {(board.dataset, row.method): row for board in self.boards for row in board.rows}
        self._board_of = boards

        by_distance = results.ideal(metric) is not None
        self.overview = Overview.of(self.boards, metric, results.sign(metric), by_distance)
        self.standings = {standing.method: standing for standing in self.overview.standings}
        self.tuned = TunedColumn(self.boards)
        self.ideal_notes = ideal_notes(results, [metric])

        # The methods that the user listed come first, then those with a standing, and then the rest.
        ordered = dict.fromkeys([*order.methods, *self.standings, *results.methods])
        present = {method for _, method in self.rows}
        self.methods = [method for method in ordered if method in present]

    def table(self, for_print: bool = False) -> Table:
        """Make the table.

        In print it has no times, since those from several machines would mislead. Nor has it a legend, since the float
        explains its own marks.
        """
        spread = len(self.boards) <= ROOM_FOR_SPREAD and any(board.replicates > 1 for board in self.boards)
        names = {"method": self.methods}
        if self.tuned:
            names["tuned"] = [self.tuned.text(method) for method in self.methods]
        scores = {board.dataset: self._score_column(board.dataset, spread) for board in self.boards}
        summary = self._summary_columns(with_time=not for_print)

        header = [*names, *scores, *summary]
        rows = list(zip(*names.values(), *scores.values(), *summary.values(), strict=True))
        align = ("l" * len(names)).ljust(len(header), "r")
        has_dash = any(cell.number is None for column in scores.values() for cell in column)
        notes = self._notes(for_print, has_dash)
        return Table(self._title(spread), header, rows, align, notes, range(len(names), len(header)), MEANINGS, METHOD)

    def _title(self, spread: bool) -> str:
        statistic = "mean ± sd" if spread else "mean"
        counts = sorted({board.replicates for board in self.boards})
        noun = "replicate" if counts == [1] else "replicates"
        return f"{self.metric}: {statistic} over {' or '.join(map(str, counts))} {noun}"

    def _notes(self, for_print: bool, has_dash: bool) -> list[str]:
        notes = []
        if self.standings and not for_print:
            notes.append(legend())
        notes += across.summary_notes(self.overview) if self._has_summary else across.left_out_notes(self.overview)
        notes += [*self.ideal_notes, *board_notes(self.boards), *self.tuned.notes]
        if any(self._lacks_replicates(dataset, row) for (dataset, _), row in self.rows.items()):
            notes.append("A mean in brackets lacks some replicates, and is not ranked.")
        if has_dash:
            notes.append("A dash is no score: the method was not run there, did not apply or failed.")
        if not for_print and any(row.elsewhere for row in self.rows.values()):
            notes.append(ELSEWHERE_NOTE)
        return notes

    @property
    def _has_summary(self) -> bool:
        """Whether there are several methods and several shared data sets to compare them across."""
        return len(self.overview.boards) > 1 and len(self.standings) > 1

    def _score_column(self, dataset: str, spread: bool) -> list[Cell]:
        """Make a data set's cells, shaded by their ratio to the best, or in brackets if they lack replicates."""
        rows = [self.rows.get((dataset, method)) for method in self.methods]
        best = self._board_of[dataset].rows[0]
        cells = []
        for row, cell in zip(rows, score_column(rows, self.metric, spread), strict=True):
            ratio = self.overview.ratio(row, best) if row and row.rank else None
            if ratio:
                cell = replace(cell, shade=min(1.0, math.log(ratio, DARKEST)))
            elif row and self._lacks_replicates(dataset, row):
                cell = replace(cell, text=f"({cell.text.strip()})")
            cells.append(cell)
        return cells

    def _lacks_replicates(self, dataset: str, row: Row) -> bool:
        """Whether the row has scores on some of the board's replicates, but not on all."""
        return 0 < len(row.scores[self.metric]) < self._board_of[dataset].replicates

    def _summary_columns(self, with_time: bool) -> dict[str, list[Cell]]:
        standings = [self.standings.get(method) for method in self.methods]

        def column(cell_of: Callable[[Standing], Cell], missing: str) -> list[Cell]:
            return [cell_of(standing) if standing else Cell(missing) for standing in standings]

        columns: dict[str, list[Cell]] = {}
        if self._has_summary and self.overview.has_ratios:
            columns[across.RELATIVE] = column(across.relative_cell, "-")
        if self._has_summary:
            columns["mean rank"] = column(across.rank_cell, "-")
        if with_time:
            columns["s/fit"] = column(lambda standing: time_cell(standing.seconds, standing.elsewhere), "")
        return columns

    def _summary_figures(self, method: str) -> dict[str, Any]:
        """Give a method's standing and its tuning as plain values, for JSON and CSV."""
        tuning = self.tuned.figures(method)
        standing = self.standings.get(method)
        if not standing:
            return dict.fromkeys(_SUMMARY) | {"ranked_on": 0} | tuning
        low, high = standing.interval or (None, None)
        ranked_on = len(standing.rows)
        values = (standing.relative, low, high, standing.mean_rank, ranked_on, standing.seconds, standing.elsewhere)
        return dict(zip(_SUMMARY, values, strict=True)) | tuning

    def _cell_figures(self, dataset: str, method: str) -> dict[str, Any] | None:
        """Give one cell as plain values, or None if it has no score."""
        row = self.rows.get((dataset, method))
        if row is None or self.metric not in row.samples:
            return None
        sample = row.samples[self.metric]
        mark = row.marks.get(self.metric)
        return {"mean": sample.mean, "sd": sample.sd, "replicates": sample.n, "rank": row.rank, "mark": mark}

    def to_json(self) -> str:
        datasets = [board.dataset for board in self.boards]
        rows = []
        for method in self.methods:
            cells = {dataset: self._cell_figures(dataset, method) for dataset in datasets}
            rows.append({"method": method, "cells": cells, **self._summary_figures(method)})
        content = {"layout": "matrix", "metric": self.metric, "datasets": datasets, "rows": rows}
        return json.dumps(content, indent=1) + "\n"

    def to_csv(self) -> str:
        """Write a line for each method. A mean that lacks replicates is left out, since a number cannot say so."""

        def mean(dataset: str, method: str) -> float | None:
            cell = self._cell_figures(dataset, method)
            if cell is None or self._lacks_replicates(dataset, self.rows[dataset, method]):
                return None
            return cell["mean"]

        datasets = [board.dataset for board in self.boards]
        rows = []
        for method in self.methods:
            means = [mean(dataset, method) for dataset in datasets]
            rows.append([method, *means, *self._summary_figures(method).values()])
        return to_csv(["method", *datasets, *_SUMMARY, "tuned", "tuning_budget"], rows)
