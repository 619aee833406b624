"""`report --versus`: every row against one method, as in a paper's ablation table."""

import json
from dataclasses import replace
from typing import Any

from dosebench.errors import InputError
from dosebench.reports.markup import to_csv
from dosebench.reports.matrix import Matrix, Order
from dosebench.reports.overview import left_out_notes
from dosebench.reports.scores import MEANINGS as OF_BOARDS
from dosebench.reports.scores import board_notes, score_column
from dosebench.reports.table import Cell, Line, Table, percent
from dosebench.results.collection import Results
from dosebench.results.versus import Contrast, contrasts

ALL = "all"
SIGNS = {"better": "*", "tied": "=", "unclear": "?", "worse": " "}
MEANINGS = {"*": "clearly better", "=": OF_BOARDS["="], "?": OF_BOARDS["?"]}
METHOD = "paired t-tests at 5%, with Holm's correction"
_FIGURES = ("mean", "replicates", "change", "change_low", "change_high", "mark")


class Versus:
    def __init__(self, results: Results, order: Order, reference: str) -> None:
        self.matrix = matrix = Matrix(results, order)
        if reference not in {row.method for board in matrix.boards for row in board.ranked(matrix.metric)}:
            raise InputError(f"--versus: {reference} is not ranked by {matrix.metric} on any of these data sets.")
        self.reference = reference
        self.methods = [reference, *(method for method in matrix.methods if method != reference)]
        self.contrasts = contrasts(matrix.boards, matrix.overview, reference)
        self.datasets: list[str | None] = [board.dataset for board in matrix.boards]
        self.datasets += [None] if any(dataset is None for _, dataset in self.contrasts) else []

    def table(self, for_print: bool = False) -> Table:
        matrix, tuned = self.matrix, self.matrix.tuned
        rows: list[Line] = [
            [method, *([tuned.text(method)] if tuned else []), *(self._cell(method, d) for d in self.datasets)]
            for method in self.methods
        ]
        notes = [
            "The first row gives its mean ± sd. The others give their change from it over the same replicates, with a "
            "95% interval that speaks for that cell alone."
        ]
        if not for_print:
            marks = ", ".join(f"{sign} is {meaning}" for sign, meaning in MEANINGS.items())
            notes.append(f"{marks}. A change without a mark is clearly for the worse, by {METHOD}.")
        if None in self.datasets:
            notes += [f"{ALL}: the geometric mean over the data sets.", *left_out_notes(matrix.overview)]
        if len(self.contrasts) < (len(self.methods) - 1) * len(self.datasets):
            notes.append("A dash is no change: one of the two lacks some score.")
        names = ["method", *(["tuned"] if tuned else [])]
        header = [*names, *(dataset or ALL for dataset in self.datasets)]
        align = "l" * len(names) + "r" * len(self.datasets)
        notes += [*matrix.ideal_notes, *board_notes(matrix.boards), *tuned.notes]
        title = f"{matrix.metric}: change from {self.reference}"
        return Table(title, header, rows, align, notes, range(len(names), len(header)), MEANINGS, METHOD)

    def _cell(self, method: str, dataset: str | None) -> Cell:
        if method == self.reference:
            [cell] = score_column([self.matrix.rows.get((dataset or "", method))], self.matrix.metric)
            return replace(cell, strong=False, mark=" ") if dataset else Cell("")
        if not (found := self.contrasts.get((method, dataset))):
            return Cell("-", mark=" ")
        ends = found.change.interval
        interval = f"({percent(ends[0])}, {percent(ends[1])})" if ends else ""
        value, better = found.change.value, found.verdict == "better"
        return Cell(percent(value), value, strong=better, mark=SIGNS[found.verdict], aside=interval)

    def _figures(self, method: str, dataset: str | None) -> dict[str, Any]:
        row = self.matrix.rows.get((dataset, method)) if dataset else None
        sample = row.samples[self.matrix.metric] if row and row.rank else None
        values = [sample and sample.mean, sample and sample.n, *_change(self.contrasts.get((method, dataset)))]
        return dict(zip(_FIGURES, values, strict=True))

    def to_json(self) -> str:
        rows = [
            {
                "method": method,
                **self.matrix.tuned.figures(method),
                "cells": {dataset: self._figures(method, dataset) for dataset in self.datasets if dataset},
                ALL: self._figures(method, None),
            }
            for method in self.methods
        ]
        content = {"layout": "versus", "metric": self.matrix.metric, "versus": self.reference, "rows": rows}
        return json.dumps(content, indent=1) + "\n"

    def to_csv(self) -> str:
        """The change over all data sets has no data set."""
        rows = (
            [dataset, method, self.reference, *(self._figures(method, dataset) | tuned).values()]
            for method in self.methods
            for tuned in [self.matrix.tuned.figures(method)]
            for dataset in self.datasets
        )
        return to_csv(["dataset", "method", "versus", *_FIGURES, "tuned", "tuning_budget"], rows)


def _change(found: Contrast | None) -> list[Any]:
    """A change from a mean of 0 is infinite, which JSON cannot hold."""
    if not found:
        return [None] * 4
    values = found.change.value, *(found.change.interval or (None, None))
    return [*(value if value is None or abs(value) < 1e300 else None for value in values), found.verdict]
