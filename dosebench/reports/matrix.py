"""The matrix layout: methods down, data sets across, for the ranking metric."""

import json
import math
from collections.abc import Sequence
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
from dosebench.results.overview import Overview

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
    def __init__(self, results: Results, order: Order) -> None:
        metric = ranking_metric(results) or results.scored()[0]
        boards = {board.dataset: board for board in leaderboards(replace(results, metrics=[metric]))}
        self.metric = metric
        self.boards = [boards[name] for name in dict.fromkeys([*order.datasets, *boards]) if name in boards]
        self.overview = Overview.of(self.boards, metric, results.sign(metric), results.ideal(metric) is not None)
        self.standings = {standing.method: standing for standing in self.overview.standings}
        self.tuned, self.ideal_notes = TunedColumn(self.boards), ideal_notes(results, [metric])
        self.rows = {(board.dataset, row.method): row for board in self.boards for row in board.rows}
        present = {method for _, method in self.rows}
        self.methods = [m for m in dict.fromkeys([*order.methods, *self.standings, *results.methods]) if m in present]

    def table(self, for_print: bool = False) -> Table:
        """In print, times from several machines would mislead, and the float explains its own marks."""
        spread = len(self.boards) <= ROOM_FOR_SPREAD and any(board.replicates > 1 for board in self.boards)
        columns = {board.dataset: self._scores(board.dataset, spread) for board in self.boards}
        summary = self._summary(with_time=not for_print)
        names = {"method": self.methods} | ({"tuned": list(map(self.tuned.text, self.methods))} if self.tuned else {})
        rows = list(zip(*names.values(), *columns.values(), *summary.values(), strict=True))
        counts = sorted({board.replicates for board in self.boards})
        statistic, noun = "mean ± sd" if spread else "mean", "replicate" if counts == [1] else "replicates"
        title = f"{self.metric}: {statistic} over {' or '.join(map(str, counts))} {noun}"
        notes = [] if for_print or not self.standings else [legend()]
        notes += across.summary_notes(self.overview) if self._summarised else across.left_out_notes(self.overview)
        notes += [*self.ideal_notes, *board_notes(self.boards), *self.tuned.notes]
        if any(self._unranked(dataset, row) for (dataset, _), row in self.rows.items()):
            notes.append("A mean in brackets lacks some replicates, and is not ranked.")
        if any(cell.number is None for column in columns.values() for cell in column):
            notes.append("A dash is no score: the method was not run there, did not apply or failed.")
        if not for_print and any(row.elsewhere for row in self.rows.values()):
            notes.append(ELSEWHERE_NOTE)
        header = [*names, *columns, *summary]
        align = ("l" * len(names)).ljust(len(header), "r")
        return Table(title, header, rows, align, notes, range(len(names), len(header)), MEANINGS, METHOD)

    @property
    def _summarised(self) -> bool:
        return len(self.overview.boards) > 1 and len(self.standings) > 1

    def _scores(self, dataset: str, spread: bool) -> list[Cell]:
        rows = [self.rows.get((dataset, method)) for method in self.methods]
        best = next(board.rows[0] for board in self.boards if board.dataset == dataset)
        cells = []
        for row, cell in zip(rows, score_column(rows, self.metric, spread), strict=True):
            if row and row.rank and (ratio := self.overview.ratio(row, best)):
                cell = replace(cell, shade=min(1.0, math.log(ratio, DARKEST)))
            elif row and self._unranked(dataset, row):
                cell = replace(cell, text=f"({cell.text.strip()})")
            cells.append(cell)
        return cells

    def _unranked(self, dataset: str, row: Row) -> bool:
        replicates = next(board.replicates for board in self.boards if board.dataset == dataset)
        return 0 < len(row.scores[self.metric]) < replicates

    def _summary(self, with_time: bool) -> dict[str, list[Cell]]:
        standings = [self.standings.get(method) for method in self.methods]
        columns: dict[str, list[Cell]] = {}
        if self._summarised and self.overview.has_ratios:
            columns[across.RELATIVE] = [across.relative_cell(s) if s else Cell("-") for s in standings]
        if self._summarised:
            columns["mean rank"] = [across.rank_cell(s) if s else Cell("-") for s in standings]
        if with_time:
            columns["s/fit"] = [time_cell(s.seconds, s.elsewhere) if s else Cell("") for s in standings]
        return columns

    def _figures(self, method: str) -> dict[str, Any]:
        if not (standing := self.standings.get(method)):
            return dict.fromkeys(_SUMMARY) | {"ranked_on": 0} | self.tuned.figures(method)
        low, high = standing.interval or (None, None)
        values = standing.relative, low, high, standing.mean_rank, len(standing.rows), standing.seconds
        return dict(zip(_SUMMARY, (*values, standing.elsewhere), strict=True)) | self.tuned.figures(method)

    def _cell(self, dataset: str, method: str) -> dict[str, Any] | None:
        row = self.rows.get((dataset, method))
        if not (row and (sample := row.samples.get(self.metric))):
            return None
        mark = row.marks.get(self.metric)
        return {"mean": sample.mean, "sd": sample.sd, "replicates": sample.n, "rank": row.rank, "mark": mark}

    def to_json(self) -> str:
        datasets = [board.dataset for board in self.boards]
        rows = [
            {"method": method, "cells": {name: self._cell(name, method) for name in datasets}, **self._figures(method)}
            for method in self.methods
        ]
        content = {"layout": "matrix", "metric": self.metric, "datasets": datasets, "rows": rows}
        return json.dumps(content, indent=1) + "\n"

    def to_csv(self) -> str:
        """A bare number cannot say that it lacks replicates, so such a mean is left out."""

        def mean(dataset: str, method: str) -> float | None:
            cell = self._cell(dataset, method)
            return cell["mean"] if cell and not self._unranked(dataset, self.rows[dataset, method]) else None

        datasets = [board.dataset for board in self.boards]
        rows = ([m, *(mean(dataset, m) for dataset in datasets), *self._figures(m).values()] for m in self.methods)
        return to_csv(["method", *datasets, *_SUMMARY, "tuned", "tuning_budget"], rows)
