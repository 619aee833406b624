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
from dosebench.results.versus import JudgedChange, contrasts

ALL = "all"
SIGNS = {"better": "*", "tied": "=", "unclear": "?", "worse": " "}
MEANINGS = {"*": "clearly better", "=": OF_BOARDS["="], "?": OF_BOARDS["?"]}
METHOD = "paired t-tests at 5%, with Holm's correction"
_FIGURES = ("mean", "replicates", "change", "change_low", "change_high", "mark")


class Versus:
    """Each method's change from a reference method on each data set, as a table, JSON or CSV."""

    def __init__(self, results: Results, order: Order, reference: str) -> None:
        matrix = Matrix(results, order)
        ranked = {row.method for board in matrix.boards for row in board.ranked(matrix.metric)}
        if reference not in ranked:
            raise InputError(f"--versus: {reference} is not ranked by {matrix.metric} on any of these data sets.")

        self.matrix = matrix
        self.reference = reference
        self.methods = [reference, *(method for method in matrix.methods if method != reference)]
        self.contrasts = contrasts(matrix.boards, matrix.overview, reference)
        # None stands for the column over all data sets.
        self.datasets: list[str | None] = [board.dataset for board in matrix.boards]
        if any(dataset is None for _, dataset in self.contrasts):
            self.datasets.append(None)

    def table(self, for_print: bool = False) -> Table:
        """Make the table. In print it has no note on the marks, since the float explains them."""
        tuned = self.matrix.tuned
        rows: list[Line] = []
        for method in self.methods:
            labels = [method, tuned.text(method)] if tuned else [method]
            rows.append([*labels, *(self._cell(method, dataset) for dataset in self.datasets)])

        names = ["method", "tuned"] if tuned else ["method"]
        header = [*names, *(dataset or ALL for dataset in self.datasets)]
        align = "l" * len(names) + "r" * len(self.datasets)
        title = f"{self.matrix.metric}: change from {self.reference}"
        notes = self._notes(for_print)
        return Table(title, header, rows, align, notes, range(len(names), len(header)), MEANINGS, METHOD)

    def _notes(self, for_print: bool) -> list[str]:
        matrix = self.matrix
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
        return [*notes, *matrix.ideal_notes, *board_notes(matrix.boards), *matrix.tuned.notes]

    def _cell(self, method: str, dataset: str | None) -> Cell:
        """Make the cell of the reference's own score, or of another method's change from it."""
        if method == self.reference:
            if not dataset:
                return Cell("")
            [cell] = score_column([self.matrix.rows.get((dataset, method))], self.matrix.metric)
            return replace(cell, strong=False, mark=" ")

        contrast = self.contrasts.get((method, dataset))
        if not contrast:
            return Cell("-", mark=" ")
        value = contrast.change.value
        ends = contrast.change.interval
        interval = f"({percent(ends[0])}, {percent(ends[1])})" if ends else ""
        is_better = contrast.verdict == "better"
        return Cell(percent(value), value, strong=is_better, mark=SIGNS[contrast.verdict], aside=interval)

    def _figures(self, method: str, dataset: str | None) -> dict[str, Any]:
        """Give one cell as plain values, for JSON and CSV."""
        row = self.matrix.rows.get((dataset, method)) if dataset else None
        sample = row.samples[self.matrix.metric] if row and row.rank else None
        change = _change_figures(self.contrasts.get((method, dataset)))
        values = [sample and sample.mean, sample and sample.n, *change]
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
        """Write a line for each cell. That of the change over all data sets has no data set."""
        rows = []
        for method in self.methods:
            tuning = self.matrix.tuned.figures(method)
            for dataset in self.datasets:
                figures = self._figures(method, dataset)
                rows.append([dataset, method, self.reference, *figures.values(), *tuning.values()])
        return to_csv(["dataset", "method", "versus", *_FIGURES, "tuned", "tuning_budget"], rows)


def _change_figures(contrast: JudgedChange | None) -> list[Any]:
    """List a change, the ends of its interval and its verdict.

    A change from a mean of 0 is infinite, which JSON cannot hold, so it becomes None.
    """
    if not contrast:
        return [None] * 4
    low, high = contrast.change.interval or (None, None)
    values = (contrast.change.value, low, high)
    finite = [value if value is not None and abs(value) < 1e300 else None for value in values]
    return [*finite, contrast.verdict]
